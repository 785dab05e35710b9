"""Intervals that are numbered within their day: hours 1 to 24, settlement periods 1 to 48."""

import re

import numpy as np
import polars as pl

from drbaseline.ingest.cells import clocks
from drbaseline.ingest.cells.grid import Chunk, per_text
from drbaseline.ingest.cells.headings import Heading
from drbaseline.ingest.cells.stamps import DAY, NO_OFFSET
from drbaseline.ingest.journal import setting
from drbaseline.ingest.tables.table import Table
from drbaseline.ingest.times.as_written import StampReader, Written
from drbaseline.ingest.times.columns import TimeColumns, counts_hours

HOUR_25 = (
    "hour 25 was read as the last of its day. If it is the hour that the clocks repeated, as in some "
    "markets' files, move that day's value to just after the hour it repeats."
)


def slot_minutes(count: int) -> int | None:
    """The interval that gives a day `count` slots, give or take the hour of a clock change."""
    return next((minutes for minutes in (60, 30, 15, 10, 5) if abs(count * minutes - DAY) <= 60), None)


def place_slots(
    midnight: np.ndarray, into_day: np.ndarray, reach: np.ndarray, is_unbroken: np.ndarray, zone: str | None
) -> Written:
    """The times of slots that begin `into_day` minutes after their day's `midnight`.

    A day's slots `reach` so many minutes, and `is_unbroken` if none before that is absent. On the day of a
    clock change, slots that just fill its 23 or 25 hours count elapsed time. Others name the wall clock.
    A slot beyond the end of its day cannot be read.
    """
    known = np.where(midnight < 0, 10_000 * DAY, midnight)
    offset = clocks.utc_offset(known, zone or "UTC")
    length = DAY + offset - clocks.utc_offset(known + DAY, zone or "UTC")
    counts_time = np.where(length > DAY, reach > DAY, (length < DAY) & (reach == length) & is_unbroken)
    is_beyond = into_day >= np.where(counts_time, length, DAY)
    wall = np.where((midnight < 0) | (into_day < 0) | is_beyond, -1, midnight + into_day)
    return Written(
        wall.astype(np.int32), np.where(counts_time, offset, NO_OFFSET) + np.zeros_like(wall, np.int32)
    )


class NumberedIntervals:
    """A column that numbers each day's intervals; or its hours, with another for each hour's intervals."""

    def __init__(self, table: Table, columns: TimeColumns, reader: StampReader, side: str | None) -> None:
        self._day, self._number = columns.stamp.day, columns.stamp.columns[-1]
        self._within, self._reader, journal = columns.within_hour, reader, table.journal
        self._per_number = self._within.count if self._within else 1
        pairs = [
            pl.DataFrame({"day": self._days(chunk), "number": _numbers(chunk, self._number)}).unique(
                maintain_order=True
            )
            for chunk in table.chunks(columns.stamp.columns)
        ]
        seen = pl.concat(pairs).unique(maintain_order=True).filter(pl.col("day") >= 0, pl.col("number") >= 0)
        numbers = seen["number"].to_list() or [0]
        is_hours = counts_hours(self._number)
        self._first = 0 if min(numbers) == 0 or (is_hours and side == "start") else 1
        stated = None if self._within else journal.settings.interval_minutes
        minutes = stated or (60 if is_hours else slot_minutes(max(numbers)))
        if minutes is None:
            raise journal.error(
                f"its length is not clear. Set {setting('interval_minutes')}.", column=self._number.text
            )
        if is_hours and side is None and min(numbers) > 0 and max(numbers) < 24:
            problem = f"may count hours from 0 or from 1. Set {setting('stamps', 'start', 'end')}."
            raise journal.error(problem, column=self._number.text)
        # The hour that hour 25 repeats: the one that it follows in the file, if that is early in the day.
        number = pl.col("number")
        follows = pl.min_horizontal(number.shift(1), number.shift(-1)).filter(number == 25).first()
        repeats = pl.when(follows.is_between(1, 3) & (is_hours and minutes == 60)).then(follows)
        self.minutes = minutes // self._per_number
        slots = pl.col("number").max() + 1 - self._first
        self._by_day = seen.group_by("day").agg(
            reach=slots * minutes, is_unbroken=pl.len() == slots, repeats=repeats
        )
        if is_hours and minutes == 60:
            journal.note("hour_25", HOUR_25, numbers.count(25) - self._by_day["repeats"].count())

    def read(self, chunk: Chunk) -> Written:
        days = self._days(chunk)
        known = pl.DataFrame({"day": days}).join(self._by_day, "day", "left", maintain_order="left")
        reach, is_unbroken = known["reach"].fill_null(0), known["is_unbroken"].fill_null(False)
        number, repeats = _numbers(chunk, self._number), known["repeats"].fill_null(99).to_numpy()
        number = np.where(
            (number == 25) & (repeats < 25), repeats + 1, number + ((number > repeats) & (repeats < 25))
        )
        slot = (number - self._first) * self._per_number
        if self._within:
            within = _numbers(chunk, self._within.heading)
            slot = np.where(within > 0, slot + within - 1, -1)
        is_utc = self._day.is_utc or self._number.is_utc
        zone = "UTC" if is_utc else self._reader.zone
        placed = place_slots(days, slot * self.minutes, reach.to_numpy(), is_unbroken.to_numpy(), zone)
        return placed._replace(offset=np.zeros_like(placed.offset)) if is_utc else placed

    def _days(self, chunk: Chunk) -> np.ndarray:
        return self._reader.dates(chunk, self._day).wall // DAY * DAY


def _numbers(chunk: Chunk, heading: Heading) -> np.ndarray:
    def number(text: str) -> int:
        found = re.fullmatch(r"(?:HE ?)?(\d{1,3})[*Xx]?", text)  # 02X is a repeated hour
        return int(found[1]) if found else -1

    return per_text(chunk.columns[heading.index], number, np.int32)
