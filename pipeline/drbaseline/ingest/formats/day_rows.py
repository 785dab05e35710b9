"""Tables with a day on each row, and a column for each of its intervals."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from drbaseline.ingest.cells.grid import Chunk
from drbaseline.ingest.cells.headings import Heading
from drbaseline.ingest.cells.numbers import Numbers
from drbaseline.ingest.cells.stamps import DAY, NO_OFFSET
from drbaseline.ingest.columns.account import close_account
from drbaseline.ingest.columns.channels import Channels, skip_other_channels
from drbaseline.ingest.columns.flags import ESTIMATED, Flags
from drbaseline.ingest.columns.meter_ids import Meters
from drbaseline.ingest.columns.units import Multiplier, Units
from drbaseline.ingest.feed import EXPORT, Feed, MeterCodes, rows_frame
from drbaseline.ingest.formats.long_table import SEVERAL_SERIES, read_cells
from drbaseline.ingest.tables.bad_rows import Faults
from drbaseline.ingest.tables.table import Table
from drbaseline.ingest.times.as_written import StampReader, Written, instants
from drbaseline.ingest.times.day_slots import Slots
from drbaseline.ingest.times.numbered_intervals import HOUR_25, place_slots


class DayRows:
    def __init__(self, table: Table, day: Heading, slots: Slots, codes: MeterCodes) -> None:
        self._table, self._day, self._slots = table, day, slots
        self._reader = StampReader(
            table, [day], is_series=True, zone=table.journal.settings.readings_timezone, is_by_day=True
        )
        self._numbers = Numbers(table.journal, table.grid.separator)
        self._meters, self._channels = Meters(table, codes), Channels(table)
        self._flags = Flags(table, [h for h in table.all("estimated") if h not in slots.flags])
        self._multiplier = Multiplier(table, are_totals=False)
        total_unit = next((heading.unit for heading in table.all("total")), None)
        unit_column = table.one("unit")
        self._units = Units(
            table, slots.columns[0].unit or (None if unit_column else total_unit), unit_column
        )
        self._units.assume_kwh([cell for h in slots.columns for cell in table.cells(h)[:5]], "the table")
        self._is_regular = sorted(slots.starts) == [
            *range(0, len(slots.starts) * slots.minutes, slots.minutes)
        ]
        # The long day of a clock change may have more values than the header has columns.
        last = max(heading.index for heading in table.headings if heading.text)
        can_run_on = table.grid.format != "Parquet" and self._is_regular and slots.columns[-1].index == last
        extra = range(60 // slots.minutes if can_run_on and max(slots.starts) + slots.minutes == DAY else 0)
        self._columns = [
            *slots.columns,
            *(Heading(last + 1 + i, "(unnamed)", "", None, False, {}) for i in extra),
        ]
        self._starts = np.array([*slots.starts, *(DAY + i * slots.minutes for i in extra)], np.int32)
        # Hour 25 among the early hours is the one that the clocks repeat.
        self._repeat = slots.starts.index(DAY) if DAY in slots.starts[1:5] and slots.minutes == 60 else None
        table.use(day, "date")
        for heading in slots.columns:
            table.use(heading, "interval", "its name is a time of day, or numbers one")
        for heading in slots.flags:
            table.use(heading, "estimated")
        close_account(table, SEVERAL_SERIES)

    def feed(self) -> Feed:
        form = f"{self._table.grid.format}, a day per row"
        return Feed(
            form,
            self._units.name or "",
            self._chunks(),
            is_power=self._units.is_power,
            register="unlikely",
            register_at_end=True,
        )

    def _chunks(self) -> Iterator[pl.DataFrame]:
        labels = [self._day, self._meters.column, self._units.column, self._reader.zone_column]
        labels += [*self._channels.columns, *self._flags.columns, *self._slots.flags, self._multiplier.column]
        spare = max(self._columns[-1].index + 1 - len(self._table.headings), 0)
        for chunk in self._table.chunks(labels, self._columns, spare):
            yield self._read(
                chunk, Faults(self._table, chunk, self._meters.column, width=len(self._slots.columns))
            )

    def _read(self, chunk: Chunk, faults: Faults) -> pl.DataFrame:
        days = self._reader.dates(chunk, self._day).wall
        faults.skip_furniture(days < 0)
        faults.flag(days < 0, self._day, "bad_time", "is not a date")
        faults.flag_overflows()
        meters = self._meters.read(chunk, faults)
        values = self._flags.without_placeholders(read_cells(self._numbers, chunk, self._columns))
        flags = self._read_flags(chunk, values)
        scale = self._units.read(chunk, faults, ~np.isnan(values).all(axis=1))
        channels = self._channels.read(chunk, faults, meters)
        skip_other_channels(
            self._table, faults, np.isnan(scale) | (False if channels is None else channels < 0)
        )
        if channels is None and re.search("export|received", self._columns[0].key):
            channels = np.array([EXPORT])
        start, fold, exists = self._place(chunk, faults, days // DAY * DAY, ~np.isnan(values))
        is_stray = (~exists & (np.nan_to_num(values) != 0)).any(axis=1)
        faults.flag(is_stray, None, "extra_cells", "has more values than its day has intervals")
        values = self._flags.without_invalid(values, flags)
        scale = scale * self._multiplier.read(chunk, faults)
        keep = faults.checked(values, self._columns) & exists
        if self._slots.minutes == 60 and len(self._slots.columns) == 25 and self._repeat is None:
            self._table.journal.note("hour_25", HOUR_25, np.count_nonzero(keep[:, self._starts == DAY]))
        return rows_frame(
            keep,
            meter=meters[:, None],
            row=chunk.rows[:, None],
            start=start,
            value=np.where(keep, values, np.nan) * scale[:, None],
            minutes=self._slots.minutes,
            channel=None if channels is None else channels[:, None],
            fold=fold,
            estimated=flags == ESTIMATED,
        )

    def _place(
        self, chunk: Chunk, faults: Faults, midnight: np.ndarray, filled: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's instant and fold, and whether its day has such an interval."""
        minutes = self._slots.minutes
        reach = np.where(filled, self._starts + minutes, 0).max(axis=1, keepdims=True) * self._is_regular
        is_unbroken = filled.sum(axis=1, keepdims=True) * minutes == reach
        start, fold = np.zeros(filled.shape, np.int32), np.zeros(filled.shape, np.int8)
        exists = np.ones(filled.shape, bool)
        undated = Written(midnight, np.full(len(midnight), NO_OFFSET))
        zones = [("UTC", faults.usable)] if self._day.is_utc else self._reader.zones(chunk, faults)
        into_day = np.broadcast_to(self._starts.clip(0), filled.shape)
        if self._repeat is not None:
            into_day = np.where(filled[:, [self._repeat]], np.arange(filled.shape[1]) * minutes, into_day)
        lead = min(int(self._starts.min()), 0)  # a column that ends at the day's opening midnight
        for zone, rows in self._reader.local_rows(undated, faults.usable, zones):
            placed = place_slots(midnight[rows, None], into_day[rows], reach[rows], is_unbroken[rows], zone)
            wall, offset = placed.wall + lead * (self._starts < 0), placed.offset
            exists[rows] = placed.wall >= 0
            is_local = (offset == NO_OFFSET) & exists[rows]
            found = instants(Written(wall.ravel(), offset.ravel()), [(zone, is_local.ravel())])
            start[rows], fold[rows] = (part.reshape(wall.shape) for part in found)
        return start, fold, exists

    def _read_flags(self, chunk: Chunk, values: np.ndarray) -> np.ndarray:
        flags = np.zeros(values.shape, np.int8)
        for at, heading in enumerate(self._slots.flags):
            flags[:, at] = self._flags.of_column(chunk, heading, values[:, at : at + 1])
        whole_days = self._flags.of_rows(chunk, values)
        return flags if whole_days is None else np.maximum(flags, whole_days[:, None])
