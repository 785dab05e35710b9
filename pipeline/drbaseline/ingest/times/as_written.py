"""A table's date and time columns, read as written and then placed in a zone."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from drbaseline.ingest.cells import clocks, stamps
from drbaseline.ingest.cells.grid import Chunk, distinct, per_text
from drbaseline.ingest.cells.headings import Heading
from drbaseline.ingest.cells.stamps import DAY, NO_OFFSET
from drbaseline.ingest.journal import quoted, setting
from drbaseline.ingest.tables.bad_rows import Faults
from drbaseline.ingest.tables.table import TIME_ROLES, Table
from drbaseline.study.data import zone_names

_TICKS_PER_MINUTE = {"s": 60, "ms": 60_000, "us": 60_000_000, "ns": 60_000_000_000}
_REMEMBERED_STAMPS = 1_000_000


class Written(NamedTuple):
    """`stamps.Stamp`, for many rows."""

    wall: np.ndarray
    offset: np.ndarray
    until: np.ndarray | None = None


@cache
def _zones() -> dict[str, str]:
    return {name.casefold(): name for name in zone_names()}


def _zone_named(text: str | None) -> str | None:
    return (
        _zones().get((text or "").casefold())
        if text and ("/" in text or text.upper() in ("UTC", "GMT"))
        else None
    )


def _holds_zones(table: Table, heading: Heading) -> bool:
    cells = table.cells(heading)
    if heading.ranks["timezone"] < 1:
        return bool(cells)
    return bool(cells) and cells[0][0] in "+-" and _fixed_zone(cells[0], None) is not None


def _is_time_of_day(table: Table, heading: Heading) -> bool:
    return bool(TIME_ROLES & heading.ranks.keys()) and not any(
        map(stamps.has_written_date, table.cells(heading)[:1])
    )


def _fixed_clock(table: Table, names: list[str]) -> str | None:
    """From a column's name such as "Start (UTC-8)", or a title such as "All times are in UTC"."""
    if offset := re.search(r"(?:UTC|GMT) ?([+-]\d\d?(:\d\d)?)", " ".join(names), re.IGNORECASE):
        return _fixed_zone(offset[1], None)
    says_utc = r"\b(times|timestamps)( are)?( shown| given)?( in)? (UTC|GMT)\b(?! ?[+/-])"
    return "UTC" if any(re.search(says_utc, row[0], re.IGNORECASE) for row in table.titles) else None


def _zone_hinted(table: Table, names: list[str]) -> str | None:
    """A name such as EST, which people use both for a fixed clock and for one that changes."""
    words = re.findall(
        r"(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])", " ".join([*names, *table.titled("timezone|tz")])
    )
    named = [word for word in words if word in stamps.abbreviations(None)]
    return named[0] if named else None


class StampReader:
    """Reads the `columns` of one table, which all put day and month in the same order."""

    def __init__(
        self, table: Table, columns: list[Heading], *, is_series: bool, zone: str | None = None
    ) -> None:
        """`zone` is the user's word on the file's own clock."""
        self._table, self._columns, self._is_series = table, columns, is_series
        settings = table.journal.settings
        self._order: str | None = settings.date_order
        self.zone_column = next((h for h in table.all("timezone") if _holds_zones(table, h)), None)
        stated = _zone_named(table.title("timezone|tz"))
        names = [h.text for h in table.headings if h in columns or _is_time_of_day(table, h)]
        own = zone or stated or _fixed_clock(table, names)
        self.zone = own or settings.timezone or table.layout.timezone
        self._doubtful_zone = None if own else _zone_hinted(table, names)
        in_rows = _zone_named(table.cells(self.zone_column)[0]) if self.zone_column else None
        self.stated_zone = in_rows or stated or table.layout.timezone
        self._places: dict[str, int] = {}
        self._stamps = np.empty((3, 0), np.int32)

    def dates(self, chunk: Chunk, heading: Heading) -> Written:
        cells = chunk.columns[heading.index]
        written = _typed(cells) if pa.types.is_timestamp(cells.type) else self._from_text(cells)
        return _in_utc(written) if heading.is_utc else written

    def with_clock(self, days: Written, chunk: Chunk, heading: Heading) -> Written:
        """The dates of `days` at the times of day in `heading`."""
        texts, which = distinct(chunk.columns[heading.index])
        parsed = np.array([stamps.parse_clock(text, self.zone) for text in texts], np.int32)
        clock, offset, until = parsed.T.take(which, axis=1)
        midnight = days.wall // DAY * DAY
        wall = np.where((days.wall < 0) | (clock < 0), -1, midnight + clock)
        written = Written(
            wall, offset, np.where(until < 0, -1, midnight + until) if (until >= 0).any() else None
        )
        return _in_utc(written) if heading.is_utc or any(h.is_utc for h in self._columns[:1]) else written

    def zones(self, chunk: Chunk, faults: Faults) -> list[tuple[str, np.ndarray]]:
        """Each zone or fixed offset that the zone column names, with its rows."""
        if not self.zone_column:
            return []
        texts, which = distinct(chunk.columns[self.zone_column.index])
        names = [_zone_named(text) or _fixed_zone(text, self.zone) for text in texts]
        unknown = np.array([bool(text) and not name for text, name in zip(texts, names, strict=True)])
        faults.flag(
            unknown[which], self.zone_column, "bad_zone", "is not a time zone such as America/Chicago"
        )
        return [(name, which == at) for at, name in enumerate(names) if name]

    def local_rows(
        self, written: Written, usable: np.ndarray, zones: list[tuple[str, np.ndarray]]
    ) -> list[tuple[str, np.ndarray]]:
        """The usable rows that give no offset, by the zone they are in."""
        left = (written.offset == NO_OFFSET) & usable
        groups = []
        for zone, rows in zones:
            groups.append((zone, left & rows))
            left &= ~rows
        if left.any():
            if self.zone is None:
                raise self._table.journal.error(
                    "its times have no UTC offset. Give their zone with --timezone, such as "
                    f"America/Chicago, or with {setting('readings_timezone')}."
                )
            if self._doubtful_zone:
                self._table.journal.note(
                    "zone_named",
                    f"says {quoted(self._doubtful_zone)}, but was read as wall-clock time in {self.zone}. "
                    f"If it keeps another clock, or one all year, set {setting('readings_timezone')}.",
                )
            groups.append((self.zone, left))
        return groups

    def _from_text(self, cells: pa.Array) -> Written:
        texts, which = distinct(cells)
        if len(self._places) > _REMEMBERED_STAMPS:
            self._places, self._stamps = {}, self._stamps[:, :0]
        if new := [text for text in dict.fromkeys(texts) if text not in self._places]:
            self._order = self._order or self._find_order(new)
            parsed = [stamps.parse_stamp(text, self._order or "mdy", self.zone) for text in new]
            self._places.update(zip(new, range(len(self._places), len(self._places) + len(new)), strict=True))
            self._stamps = np.hstack([self._stamps, np.array(parsed, np.int32).T])
        wall, offset, until = self._stamps[:, [self._places[text] for text in texts]]
        return Written(
            wall.take(which), offset.take(which), until.take(which) if (until >= 0).any() else None
        )

    def _find_order(self, texts: list[str]) -> str | None:
        table, journal = self._table, self._table.journal
        if not (dates := stamps.numeric_dates(texts)):
            return None
        if order := stamps.proven_order(dates, journal):
            return order
        dates = stamps.numeric_dates(table.texts(self._columns))
        return stamps.proven_order(dates, journal) or stamps.likely_order(
            dates, journal, table.layout.date_order, is_series=self._is_series
        )


def instants(written: Written, local_rows: list[tuple[str, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Instants and folds, as `clocks.localise` gives them."""
    start, fold = written.wall - written.offset, np.zeros(len(written.wall), np.int8)
    for zone, rows in local_rows:
        where = slice(None) if rows.all() else rows
        start[where], fold[where] = clocks.localise(written.wall[where], zone)
    return start, fold


def minutes_in(chunk: Chunk, heading: Heading, bare_minutes: float | None) -> np.ndarray:
    """Lengths such as 15, "15min", "PT1H" or "0:15"; 0 if unreadable. A bare 1 is `bare_minutes`."""
    return per_text(chunk.columns[heading.index], lambda text: parse_length(text, bare_minutes), np.int32)


def parse_length(text: str, bare_minutes: float | None = None) -> int:
    if clock := re.fullmatch(r"(?:1899-12-31 )?(\d\d?):(\d\d)(?::00)?", text):
        return 60 * int(clock[1]) + int(clock[2])
    found = re.fullmatch(r"(?:pt)?(\d{1,6}(?:[.,]\d+)?)[ -]?(?:([smh])[a-z()]*)?", text.lower(), re.ASCII)
    if not found:
        return 0
    number = float(found[1].replace(",", "."))
    if found[2] or bare_minutes:
        return round(number * {"s": 1 / 60, "m": 1, "h": 60}.get(found[2], bare_minutes or 1))
    return round(number * 60 if number < 5 else number / 60 if number % 300 == 0 else number)


def _typed(cells: pa.Array) -> Written:
    per_minute = _TICKS_PER_MINUTE[cells.type.unit]
    minutes = cells.view(pa.int64()).fill_null(-1).to_numpy() + per_minute // 2
    minutes //= per_minute
    wall = minutes.astype(np.int32)
    if minutes.min() < stamps.EARLIEST or minutes.max() > stamps.LATEST:
        wall[(minutes < stamps.EARLIEST) | (minutes > stamps.LATEST)] = -1
    return Written(wall, np.full(len(wall), 0 if cells.type.tz else NO_OFFSET, np.int16))


def _in_utc(written: Written) -> Written:
    return written._replace(offset=np.where(written.offset == NO_OFFSET, 0, written.offset))


def _fixed_zone(text: str, zone: str | None) -> str | None:
    """The zone that stays at one offset: Etc/GMT+8 for PST or -08:00."""
    offset = stamps.parse_stamp(f"2000-01-01 00:00 {text}", zone=zone).offset
    return _zone_named(f"Etc/GMT{-offset // 60:+d}") if offset % 60 == 0 else None
