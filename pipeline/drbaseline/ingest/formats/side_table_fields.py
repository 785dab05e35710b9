"""The columns of events, prices and the other small tables, where one bad row refuses the file."""

import re

import numpy as np
import polars as pl

from drbaseline.ingest.cells import clocks
from drbaseline.ingest.cells.grid import Chunk, distinct
from drbaseline.ingest.cells.headings import Heading
from drbaseline.ingest.cells.numbers import Numbers
from drbaseline.ingest.cells.stamps import DAY
from drbaseline.ingest.journal import setting
from drbaseline.ingest.tables.bad_rows import ROUNDED_ID, Faults, clean_id, is_rounded_id
from drbaseline.ingest.tables.table import Table
from drbaseline.ingest.times.as_written import StampReader, Written, instants, minutes_in, parse_length
from drbaseline.ingest.times.columns import TimeColumns, find_time_columns, length_unit_minutes
from drbaseline.ingest.times.row_spans import NOT_A_TIME, read_span


class Fields:
    """Reads a table chunk by chunk. Call `begin` with each, then ask for its columns."""

    chunk: Chunk
    faults: Faults

    def __init__(self, table: Table, *, is_series: bool) -> None:
        self.table = table
        self._times = find_time_columns(table)
        dates = [*(self._times.dates if self._times else []), *table.all("reported_at")]
        self._reader = StampReader(table, dates, is_series=is_series)
        self._numbers = Numbers(table.journal, table.grid.separator)

    def begin(self, chunk: Chunk) -> None:
        self.chunk, self.faults = chunk, Faults(self.table, chunk, strict=True)

    def need(self, role: str, what: str, name: str | None = None) -> Heading:
        if heading := self.table.one(role):
            return heading
        raise self.table.lacks(what, name or role)

    def text(self, heading: Heading | None) -> pl.Series:
        """Null where the cell is empty, or there is no such column."""
        if heading is None:
            return pl.repeat(None, self.chunk.size, dtype=pl.String, eager=True)
        texts, which = distinct(self.chunk.columns[heading.index])
        self.faults.flag(
            np.array([is_rounded_id(text) for text in texts])[which], heading, "no_meter", ROUNDED_ID
        )
        return pl.Series([clean_id(text) or None for text in texts], dtype=pl.String).gather(which)

    def required_text(self, heading: Heading) -> pl.Series:
        texts = self.text(heading)
        self.faults.flag(texts.is_null().to_numpy(), heading, "blank", "leaves it unnamed")
        return texts

    def raw_numbers(self, heading: Heading) -> np.ndarray:
        return self._numbers.read(self.chunk.columns[heading.index])

    def numbers(self, heading: Heading, *, required: bool) -> np.ndarray:
        values = self.raw_numbers(heading)
        self.faults.checked(values[:, None], [heading])
        self.faults.flag(np.isnan(values) & required, heading, "blank", "is not a number")
        return np.where(self.faults.usable, values, np.nan)

    def span(self, *, needs_end: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Each row's start, its fold (see `clocks.localise`) and its end, if the table gives one."""
        times = self._columns()
        start, end = read_span(self._reader, times, self.chunk, self.faults)
        at, fold = self._instants(start)
        heading = (times.end or times.stamp).columns[-1]
        if end is not None:
            finish, end_fold = self._instants(end)
            finish += np.where((finish <= at) & (end_fold > 0) & (end.wall != start.wall), end_fold, 0)
        elif times.length:
            heading, finish = times.length, at + self._minutes(times.length)
        elif needs_end:
            raise self.table.lacks("the end", "end")
        else:
            return at, fold, None
        self.faults.flag(finish <= at, heading, "bad_length", "does not give an end after the start")
        if needs_end and end is not None:
            self._note_doubts(start, end, fold)
        return at, fold, finish

    def moments(self, heading: Heading | None) -> pl.Series:
        """Minutes since 1970; null where the cell is empty, or there is no such column."""
        is_given = self.text(heading).is_not_null()
        if heading is None:
            return pl.repeat(None, self.chunk.size, dtype=pl.Int32, eager=True)
        written = self._reader.dates(self.chunk, heading)
        self.faults.flag((written.wall < 0) & is_given.to_numpy(), heading, "bad_time", NOT_A_TIME)
        return pl.select(pl.when(is_given).then(pl.Series(self._instants(written)[0]))).to_series()

    def frame(self, **columns: np.ndarray | pl.Series) -> pl.DataFrame:
        """The chunk's rows of data, with their `row` numbers."""
        return pl.DataFrame({"row": self.chunk.rows, **columns}).filter(self.faults.usable)

    def _columns(self) -> TimeColumns:
        if self._times is None or self._times.side == "end":
            raise self.table.lacks("the start", "start")
        return self._times

    def _instants(self, written: Written) -> tuple[np.ndarray, np.ndarray]:
        zones = self._reader.zones(self.chunk, self.faults)
        return instants(
            written, self._reader.local_rows(written, self.faults.usable & (written.wall >= 0), zones)
        )

    def _minutes(self, heading: Heading) -> np.ndarray:
        unit = length_unit_minutes(heading)
        if unit is None and any(
            re.fullmatch(r"[\d.,]+", cell) and parse_length(cell) for cell in self.table.cells(heading)
        ):
            problem = (
                f"may be in minutes or hours. Say which in its name, or map an end with {setting('columns')}."
            )
            raise self.table.journal.error(problem, self.table.header_row, heading.text)
        return minutes_in(self.chunk, heading, unit)

    def _note_doubts(self, start: Written, end: Written, fold: np.ndarray) -> None:
        journal, usable = self.table.journal, self.faults.usable
        message = "{count} start(s) are in an hour that the clocks skip or repeat. Add a UTC offset."
        journal.note("time_at_clock_change", message, np.count_nonzero(fold[usable]))
        if (
            usable.any()
            and not ((start.wall | end.wall)[usable] < 0).any()
            and not (np.append(start.wall[usable], end.wall[usable]) % DAY).any()
        ):
            last_day = clocks.as_datetime(end.wall[usable][0]).date()
            journal.note("whole_days", f"ends are at midnight, so an end of {last_day} leaves that day out.")
