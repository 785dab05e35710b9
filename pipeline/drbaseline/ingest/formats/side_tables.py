"""Reading each input table other than the readings, and telling which one a file is."""

import re
from collections.abc import Callable
from pathlib import PurePath

import numpy as np
import polars as pl

from drbaseline.ingest.cells import clocks
from drbaseline.ingest.cells.headings import KWH_PER_UNIT, OTHER_UNIT, POWER_UNITS, Heading
from drbaseline.ingest.cells.numbers import parse_number
from drbaseline.ingest.formats.side_table_fields import Fields
from drbaseline.ingest.journal import quoted, setting
from drbaseline.ingest.limits import LONGEST_READING_MINUTES
from drbaseline.ingest.tables.row_labels import meter_column
from drbaseline.ingest.tables.table import TIME_ROLES, Table
from drbaseline.ingest.tables.value_columns import NOT_LOAD
from drbaseline.study.data import Kind

COLDEST_C, HOTTEST_C = -90, 60

_VALUE_ROLES = frozenset({"import_kwh", "export_kwh", "kwh", "net", "value", "register", "total"})


def read_table(table: Table, kind: Kind) -> pl.DataFrame:
    """The columns of the view `kind`, and each `row` number. Empty if there are no rows."""
    fields = Fields(table, is_series=kind in ("temperature", "reports"))
    frames = []
    for chunk in table.chunks(table.headings):
        fields.begin(chunk)
        frames.append(_READERS[kind](fields))
    if not frames:
        if not any(heading.ranks for heading in table.headings):
            raise table.lacks(f"a table of {kind}", "meter_id" if kind == "meters" else "start")
        return pl.DataFrame()
    rows = pl.concat(frames)
    if "fold" in rows.columns:
        series = rows.columns[1]
        rows = rows.with_columns(series=pl.col(series).fill_null(""), value=pl.col(rows.columns[-1]))
        rows = rows.sort("series", "start", maintain_order=True)
        _refuse_skipped_hour(table, rows)
        rows = rows.with_columns(clocks.unfold(rows, ["series"])).filter(pl.col("value").is_not_nan())
        rows = rows.drop("fold", "series", "value").sort("row")
    return rows.with_columns(
        clocks.as_instants(pl.col(name)) for name in {"start", "end", "reported_at"} & set(rows.columns)
    )


def _refuse_skipped_hour(table: Table, rows: pl.DataFrame) -> None:
    is_taken = (pl.col("fold") >= 0).any().over("series", "start")
    differs = pl.col("value").drop_nans().n_unique().over("series", "start") > 1
    if (skipped := rows.filter(pl.col("fold") < 0, is_taken, differs)).height:
        raise table.journal.error(
            "the clocks skipped this time, and the hour after it is in the file too. If the file ignores "
            "daylight saving, give it a fixed timezone such as UTC or Etc/GMT+8 (under [data.files], or "
            "--timezone).",
            skipped["row"][0],
        )


def guess_kind(table: Table) -> Kind:
    """From the columns; and from the file's name, where they would fit two tables."""
    roles = {role for heading in table.headings for role in heading.ranks}
    name = PurePath(table.journal.name).name.lower()
    has_values, has_meters = bool(roles & _VALUE_ROLES), "meter_id" in roles
    has_labels, is_named_meters = bool(roles & {"group", "segment", "station"}), name.startswith("meters.")
    if not roles & TIME_ROLES:
        if {"price", "load_mwh"} <= roles:
            return "supply"
        return "meters" if (has_labels and not has_values) or (has_meters and is_named_meters) else "readings"
    is_named_reports = re.match(r"(self.?)?reports(?![a-z])", name)
    if ("reported_kwh" in roles and not has_values) or "reported_at" in roles or is_named_reports:
        return "reports"
    if {"price", "load_mwh"} <= roles and not has_meters and table.all("price")[0].unit == "MWh":
        return "supply"
    if {"event_id", "start", "end"} <= roles and not has_meters:
        return "events"
    if "temperature" in roles and not has_values and re.search("weather|temp", name):
        return "temperature"
    if has_values or len(table.headings) > 12:
        return "readings"
    if "outage" in name or any(heading.key.startswith("outage") for heading in table.headings):
        return "outages"
    if "event_id" in roles or "event" in name:
        return "events"
    if has_meters:
        return "meters" if has_labels and is_named_meters else "readings"
    if roles & {"price", "temperature"} and not any(map(_may_name_a_meter, table.headings)):
        return "prices" if "price" in roles else "temperature"
    return "readings"


def _may_name_a_meter(heading: Heading) -> bool:
    return not heading.ranks and bool(re.search(r"\d", heading.key)) and not NOT_LOAD.search(heading.text)


def _meters(fields: Fields) -> pl.DataFrame:
    table = fields.table
    heading = fields.need("meter_id", "the meter's id")
    ids = fields.text(heading)
    not_an_id = r"(?i)^(```|# |(grand )?totals?$)|\w+ \w+ \w+ \w+"
    fields.faults.skip_furniture(
        (ids.str.contains(not_an_id) | (ids == heading.text)).fill_null(True).to_numpy()
    )
    fields.faults.flag_overflows()
    labels = {role: fields.text(table.one(role)) for role in ("group", "segment", "station")}
    return fields.frame(meter_id=fields.required_text(heading), **labels)


def _period(fields: Fields) -> dict[str, np.ndarray | pl.Series]:
    start, _, end = fields.span(needs_end=True)
    _note_if_for_everyone(fields.table)
    return {
        "start": start,
        "end": start if end is None else end,
        "group": fields.text(fields.table.one("group")),
    }


def _note_if_for_everyone(table: Table) -> None:
    """A column of groups or meters under a name that we do not know would widen every row to everyone."""
    unknown = [h for h in table.headings if not h.ranks and h.key != "name" and h.text and table.cells(h)]
    if unknown and not (table.all("group") or table.all("meter_id")):
        table.journal.note(
            "applies_to_everyone",
            f"has no column of groups or meters, so each row applies to everyone. "
            f"If {quoted(unknown[0].text)} is one, map it with {setting('columns')}.",
        )


def _outages(fields: Fields) -> pl.DataFrame:
    heading = next((h for h in fields.table.all("meter_id") if h.key != "id" or h.is_mapped), None)
    return fields.frame(**_period(fields), meter_id=fields.text(heading))


def _events(fields: Fields) -> pl.DataFrame:
    table, rows = fields.table, _outages(fields)
    heading = table.one("event_id") or next((h for h in table.headings if h.key in ("id", "name")), None)
    if heading is None:
        return rows.with_columns(event_id=clocks.as_instants(pl.col("start")).dt.strftime("%Y-%m-%dT%H:%MZ"))
    return rows.with_columns(event_id=fields.required_text(heading).filter(fields.faults.usable))


def _price(fields: Fields, usual_unit: str) -> np.ndarray:
    """The price for one `usual_unit` of energy."""
    heading = fields.need("price", "the price", f"price_per_{usual_unit.lower()}")
    in_cents = re.search(
        r"cent|pence|\u00a2|(?<![a-z])(ct?|p)[/_ ]+(per.)?[km]wh", heading.text, re.IGNORECASE
    )
    unit = heading.unit if heading.unit in KWH_PER_UNIT else usual_unit
    scale = (
        KWH_PER_UNIT[unit or usual_unit]
        / KWH_PER_UNIT[usual_unit]
        * (100 if in_cents and not heading.is_mapped else 1)
    )
    return fields.numbers(heading, required=True) / scale


def _prices(fields: Fields) -> pl.DataFrame:
    return fields.frame(**_period(fields), price_per_kwh=_price(fields, "kWh"))


def _supply(fields: Fields) -> pl.DataFrame:
    heading = fields.need("load_mwh", "the system load")
    fields.faults.skip_furniture(~np.isfinite(fields.raw_numbers(fields.table.headings[0])))
    fields.faults.flag_overflows()
    if heading.unit == OTHER_UNIT:
        raise fields.table.journal.error("is not in kWh or MWh.", fields.table.header_row, heading.text)
    loads = fields.numbers(heading, required=True) / (1000 / KWH_PER_UNIT.get(heading.unit or "", 1000))
    fields.faults.flag(loads < 0, heading, "negative", "is a negative load")
    return fields.frame(load_mwh=loads, price_per_mwh=_price(fields, "MWh"))


def _temperature(fields: Fields) -> pl.DataFrame:
    scaled = [heading for heading in fields.table.all("temperature") if _named_scale(heading)]
    heading = (
        scaled[0]
        if scaled
        else fields.need("temperature", "the temperature", "temperature_c or temperature_f")
    )
    start, fold, _ = fields.span(needs_end=False)
    degrees = fields.numbers(heading, required=False)
    degrees = np.where(np.isin(degrees, (-99, -999, -9999, -99.9, -999.9, 999.9, 9999.9)), np.nan, degrees)
    is_fahrenheit = _scale(fields.table, heading) == "F"
    celsius = (degrees - 32) / 1.8 if is_fahrenheit else degrees
    cause = f"is not an outdoor temperature in {'Fahrenheit' if is_fahrenheit else 'Celsius'}"
    fields.faults.flag((celsius < COLDEST_C) | (celsius > HOTTEST_C), heading, "bad_number", cause)
    blanks = np.count_nonzero(np.isnan(celsius) & fields.faults.usable)
    fields.table.journal.note("blank_values", "{count} value(s) are blank, and count as missing.", blanks)
    return fields.frame(
        station=fields.text(fields.table.one("station")), start=start, fold=fold, temperature_c=celsius
    )


def _named_scale(heading: Heading) -> str | None:
    found = re.search(
        r"(?<![a-z])([cf])(?![a-z])|(?:deg|temp|temperature|tmp)([cf])$|(c)elsius|(f)ahrenheit",
        heading.text.lower(),
    )
    return (
        heading.unit if heading.unit in ("C", "F") else found[found.lastindex or 0].upper() if found else None
    )


def _scale(table: Table, heading: Heading) -> str:
    if scale := _named_scale(heading) or table.journal.settings.temperature_unit:
        return scale
    if sum(HOTTEST_C < parse_number(cell) < 140 for cell in table.cells(heading)) > 2:
        return "F"
    raise table.journal.error(
        "may be in Celsius or Fahrenheit. Name it temperature_c or temperature_f, or set "
        f"{setting('temperature_unit', 'C', 'F')}.",
        table.header_row,
        heading.text,
    )


def _reports(fields: Fields) -> pl.DataFrame:
    table = fields.table
    heading = table.one("reported_kwh") or fields.need("kwh", "the energy reported")
    meter = meter_column(table) or fields.need("meter_id", "the meter's id")
    start, fold, end = fields.span(needs_end=False)
    minutes = (
        pl.repeat(None, len(start), dtype=pl.Int32, eager=True) if end is None else pl.Series(end - start)
    )
    fields.faults.flag(
        (minutes > LONGEST_READING_MINUTES).fill_null(False).to_numpy(),
        None,
        "bad_length",
        "covers more than a day",
    )
    if (unit := heading.unit or "kWh") not in KWH_PER_UNIT or (unit in POWER_UNITS and end is None):
        raise table.journal.error("needs to be energy: Wh, kWh or MWh.", table.header_row, heading.text)
    kwh = fields.numbers(heading, required=True) * KWH_PER_UNIT[unit]
    return fields.frame(
        meter_id=fields.required_text(meter),
        start=start,
        fold=fold,
        minutes=minutes,
        reported_at=fields.moments(table.one("reported_at")),
        kwh=kwh * minutes.to_numpy() / 60 if unit in POWER_UNITS else kwh,
    )


_READERS: dict[Kind, Callable[[Fields], pl.DataFrame]] = {
    "meters": _meters,
    "events": _events,
    "prices": _prices,
    "temperature": _temperature,
    "reports": _reports,
    "outages": _outages,
    "supply": _supply,
}
