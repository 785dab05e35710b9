"""Green Button XML: which blocks are a meter's electricity, and in what unit."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from drbaseline.ingest.cells.headings import KWH_PER_UNIT, OTHER_UNIT, POWER_UNITS, find_unit
from drbaseline.ingest.cells.numbers import parse_number
from drbaseline.ingest.cells.stamps import EARLIEST, LATEST
from drbaseline.ingest.feed import EXPORT, IMPORT, MOST_PARTS, Feed, MeterCodes, id_from_file_name, rows_frame
from drbaseline.ingest.formats.espi import ESTIMATED_QUALITIES, Document, Links, Resource
from drbaseline.ingest.journal import Journal, NotMeterData, quoted, setting
from drbaseline.ingest.limits import LONGEST_READING_MINUTES
from drbaseline.ingest.tables.bad_rows import LARGEST_VALUE

_UNITS = {"72": "Wh", "38": "W"}
_MEAN_POWER = ("", "0", "2", "12")  # qualifiers: none, average and normal. Others are peaks.
FORWARD, NET, REVERSE = "1", "4", "19"
REGISTER_BEHAVIOURS = ("1", "2", "3", "9")  # bulk quantity, continuous cumulative, cumulative, summation
_ZONES = {
    -18000: "America/New_York",
    -21600: "America/Chicago",
    -25200: "America/Denver",
    -28800: "America/Los_Angeles",
}


class _Block(NamedTuple):
    readings: Resource
    point: Resource | None
    fields: dict[str, str]  # of its ReadingType
    unit: str

    @property
    def direction(self) -> str:
        return self.fields.get("flowDirection", "0").lstrip("0") or FORWARD

    @property
    def usual_seconds(self) -> float:
        return parse_number(
            self.fields.get("intervalLength") or self.readings.fields.get("secondsPerInterval", "")
        )

    @property
    def band(self) -> tuple[str, ...]:
        """Its time of use and tier. Empty if it is the whole."""
        parts = (self.fields.get(name, "").lstrip("0") for name in ("tou", "consumptionTier"))
        return band if any(band := tuple(parts)) else ()

    @property
    def drawbacks(self) -> tuple[bool, ...]:
        """Reasons to prefer another series of the same meter and direction."""
        return self.unit in POWER_UNITS, self.may_be_register, bool(self.band)

    @property
    def may_be_register(self) -> bool:
        return (
            self.unit not in POWER_UNITS and self.fields.get("accumulationBehaviour") in REGISTER_BEHAVIOURS
        )


def read_green_button(path: Path, journal: Journal, codes: MeterCodes) -> Feed:
    document = Document(path, journal)
    if not document.resources:
        raise NotMeterData(f"{journal.name}: XML, but not Green Button usage data.")
    electric = [block for block in _blocks(document, journal) if _is_electric(block)]
    blocks = _chosen([block for block in electric if _is_energy(block)], document)
    n_unread = len({id(block.point) for block in electric} - {id(block.point) for block in blocks})
    journal.note(
        "points_left_out", "{count} usage point(s) have no energy by interval, and were left out.", n_unread
    )
    if any(block.unit in POWER_UNITS for block in blocks):
        journal.note(
            "power_as_energy", "has a usage point with only power, which was read as each interval's mean."
        )
    if not blocks:
        raise NotMeterData(
            f"{journal.name}: holds no electricity readings by interval. Gas, water, demand and billing "
            "totals are not read."
        )
    return Feed(
        "Green Button XML",
        blocks[0].unit,
        _chunks(document, blocks, journal, codes),
        timezone=_check_zone(document, journal),
        register="likely" if any(block.may_be_register for block in blocks) else "no",
        register_at_end=True,
        revises_itself=True,
    )


def _blocks(document: Document, journal: Journal) -> Iterator[_Block]:
    points, series, types = (Links(document, kind) for kind in ("UsagePoint", "MeterReading", "ReadingType"))
    all_alike = all(each.fields == types.all[0].fields for each in types.all)
    for block in document.resources:
        if block.kind != "IntervalBlock" or block.last_reading <= block.first_reading:
            continue
        owner = series.linked_or_last(block) or block
        found = (
            types.linked(owner) or types.linked(block) or (types.all[0] if types.all and all_alike else None)
        )
        if (
            not found
            and len(types.all) == len(series.all)
            and owner is not block
            and not owner.hrefs("related")
        ):
            found = types.all[series.all.index(owner)]
        fields = found.fields if found else {}
        yield _Block(block, points.linked_or_last(owner), fields, _unit(block, fields, document, journal))


def _unit(block: Resource, reading_type: dict[str, str], document: Document, journal: Journal) -> str:
    if "uom" in reading_type:
        return _UNITS.get(reading_type["uom"], OTHER_UNIT)
    if stated := block.fields.get("unitOfMeasure"):
        return find_unit(stated) or OTHER_UNIT
    if journal.settings.unit:
        return journal.settings.unit
    problem = f"no ReadingType gives the unit of these readings. Set {setting('unit')}."
    raise journal.error(problem, document.lines[block.first_reading])


def _is_electric(block: _Block) -> bool:
    service = block.point.fields.get("kind", "0") if block.point else "0"
    is_electric = service in ("0", "") and block.fields.get("commodity", "1") in ("0", "1", "2", "")
    return is_electric and block.readings.fields.get("serviceType", "").upper() != "GAS"


def _is_energy(block: _Block) -> bool:
    is_mean_power = block.unit in POWER_UNITS and block.fields.get("dataQualifier", "") in _MEAN_POWER
    return (block.unit.endswith("Wh") or is_mean_power) and block.direction in (FORWARD, NET, REVERSE)


def _chosen(blocks: list[_Block], document: Document) -> list[_Block]:
    """Intervals before billing totals and registers, and forward and reverse channels before the net one."""
    durations = np.frombuffer(document.durations)
    blocks = [b for b in blocks if not (durations[_span(b)] > 60 * LONGEST_READING_MINUTES).all()]
    least: dict[tuple[int, bool], tuple[bool, ...]] = {}
    for block in blocks:
        side = id(block.point), block.direction == REVERSE
        least[side] = min(least.get(side, block.drawbacks), block.drawbacks)
    blocks = [
        block for block in blocks if block.drawbacks == least[id(block.point), block.direction == REVERSE]
    ]
    directions = {(id(block.point), block.direction) for block in blocks}

    def is_wanted(block: _Block) -> bool:
        has_forward, has_net = ((id(block.point), way) in directions for way in (FORWARD, NET))
        return block.direction != NET if has_forward or not has_net else block.direction == NET

    return [block for block in blocks if is_wanted(block)]


def _span(block: _Block) -> slice:
    return slice(block.readings.first_reading, block.readings.last_reading)


def _meter_ids(blocks: list[_Block], journal: Journal) -> list[str]:
    """The usage point's id, after its customer's if it is only something like "01"."""
    paths = [
        "".join(block.point.hrefs("self")[:1])
        if block.point
        else block.readings.fields.get("servicePointId", "")
        for block in blocks
    ]
    names = {
        path: re.search(r"(?:([^/]+)/)?UsagePoint/([^/]+)$|([^/]+)$", path, re.IGNORECASE)
        for path in set(paths)
    }
    uses = Counter(found[2] for found in names.values() if found)
    if len({id(block.point) for block, path in zip(blocks, paths, strict=True) if not path}) > 1:
        raise journal.error("its usage points have no links, so their meters cannot be told apart.")
    ids = {}
    for path, found in names.items():
        if not found or (journal.settings.meter_id and len(names) == 1):
            ids[path] = id_from_file_name(journal)
            continue
        customer, point = found[1], found[2] or found[3]
        stands_alone = len(point) > 5 and re.search(r"\d", point) and uses[point] < 2
        ids[path] = point if stands_alone or customer in (None, "resource") else f"{customer}-{point}"
    return [ids[path] for path in paths]


def _chunks(
    document: Document, blocks: list[_Block], journal: Journal, codes: MeterCodes
) -> Iterator[pl.DataFrame]:
    counts = np.array([block.readings.last_reading - block.readings.first_reading for block in blocks])
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    at = np.repeat([block.readings.first_reading for block in blocks], counts) + within

    def each(values: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.repeat(values, counts)

    seconds = np.frombuffer(document.durations)[at]
    seconds = np.where(np.isnan(seconds) | (seconds == 0), each([b.usual_seconds for b in blocks]), seconds)
    if np.isnan(seconds).all():
        if not journal.settings.interval_minutes:
            raise journal.error(f"its readings state no duration. Set {setting('interval_minutes')}.")
        seconds[:] = 60 * journal.settings.interval_minutes
    epoch = np.frombuffer(document.starts)[at]
    with np.errstate(invalid="ignore", over="ignore"):
        in_turn = (
            each([parse_number(block.readings.fields.get("start", "")) for block in blocks])
            + within * seconds
        )
        epoch = np.where(np.isnan(epoch), in_turn, np.where(epoch > 1e11, epoch / 1000, epoch))
        values = np.frombuffer(document.values)[at] * each(
            [_kwh_per_value(block, journal) for block in blocks]
        )
        values *= np.where(each([block.unit in POWER_UNITS for block in blocks]), seconds / 3600, 1)
    start, minutes = np.round(epoch / 60), np.round(seconds / 60)
    meters = each(codes.encode(_meter_ids(blocks, journal)))
    lines = np.frombuffer(document.lines, np.uint32)[at]
    journal.readings += len(at)
    keep = np.ones(len(at), bool)
    for is_bad, reason, cause in (
        (~((start >= EARLIEST) & (start <= LATEST)), "bad_time", "the start is not seconds since 1970"),
        (
            ~((minutes > 0) & (minutes <= LONGEST_READING_MINUTES)),
            "bad_length",
            "the duration is not from a minute to a day",
        ),
        (np.abs(values) > LARGEST_VALUE, "bad_number", "the value is not a number"),
    ):
        rows = is_bad & keep
        details = [f"{cause} (reading {place + 1} of the file)" for place in at[rows]]
        journal.reject(
            pl.DataFrame(
                {"row": lines[rows], "meter_id": codes.decode(pl.Series(meters[rows])), "detail": details}
            ),
            reason,
        )
        keep &= ~is_bad
    quality = np.frombuffer(document.qualities, np.int8)[at]
    by_default = each([block.fields.get("defaultQuality") in ESTIMATED_QUALITIES for block in blocks])
    bands, totals = sorted({block.band for block in blocks}), [block.may_be_register for block in blocks]
    if len(bands) > MOST_PARTS:
        raise journal.error(f"has more than the limit of {MOST_PARTS} time-of-use series.")
    yield rows_frame(
        keep,
        meter=meters,
        row=lines,
        start=np.where(keep, start, 0),
        value=values,
        minutes=np.where(keep, minutes, 0),
        channel=each(
            [2 * bands.index(b.band) + (EXPORT if b.direction == REVERSE else IMPORT) for b in blocks]
        ),
        may_be_total=each(totals) if len(set(totals)) > 1 else None,
        estimated=np.where(quality < 0, by_default, quality),
    )


def _kwh_per_value(block: _Block, journal: Journal) -> float:
    power = block.fields.get("powerOfTenMultiplier") or "0"
    if not re.fullmatch(r"[+-]?(\d|1[0-2])", power, re.ASCII):
        raise journal.error(f"{quoted(power)} is not a powerOfTenMultiplier.")
    return float(10.0 ** int(power) * KWH_PER_UNIT[block.unit])


def _check_zone(document: Document, journal: Journal) -> str | None:
    """The zone that the feed suggests. Warns if its offset is not that of the zone given."""
    stated = next((r.fields for r in document.resources if r.kind == "LocalTimeParameters"), {})
    offset = parse_number(stated.get("tzOffset", ""))
    if not abs(offset) < 86400:
        return None
    if zone := journal.settings.timezone:
        seasons = (datetime(2024, month, 1, tzinfo=ZoneInfo(zone)).utcoffset() for month in (1, 7))
        if (
            offset not in [season.total_seconds() for season in seasons if season is not None]
            and zone != "UTC"
        ):
            journal.note(
                "zone_differs",
                f"says that its meter is at UTC{offset / 3600:+g}, which is not the time zone {zone}. "
                "Its times were taken as true UTC. Some utilities write local time there, which would "
                "shift every reading.",
            )
    is_arizona = offset == -25200 and stated.get("dstOffset") == "0"
    return "America/Phoenix" if is_arizona else _ZONES.get(int(offset))
