"""Telling a file's format from its content."""

from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

from pipeline.ingest.archives import ZIP, unpacked
from pipeline.ingest.day_rows import DayRows, find_slots
from pipeline.ingest.delimited import Delimited
from pipeline.ingest.feed import Feed, MeterCodes
from pipeline.ingest.green_button import read_green_button
from pipeline.ingest.grid import Grid
from pipeline.ingest.journal import Journal, NotMeterData, quoted
from pipeline.ingest.long_table import LongTable
from pipeline.ingest.nem12 import Nem12, is_nem
from pipeline.ingest.parquet import PARQUET, Parquet
from pipeline.ingest.table import Table
from pipeline.ingest.text import opening_text, read_opening
from pipeline.ingest.time_columns import find_time_columns, has_times, holds_billing_periods
from pipeline.ingest.workbook import OLD_EXCEL, Sheet, sheets
from pipeline.study.data import FileSettings


@dataclass(frozen=True)
class Part:
    """A file, a member of an archive, or a sheet."""

    path: Path
    journal: Journal
    sheet: Sheet | None = None

    @property
    def is_xml(self) -> bool:
        return self.sheet is None and opening_text(self.path).startswith("<")

    def grid(self) -> Grid:
        if self.sheet:
            return self.sheet
        if read_opening(self.path, 4) == PARQUET:
            return Parquet(self.path, self.journal)
        opening = opening_text(self.path)
        if self.is_xml or opening.startswith("%PDF") or "\x00" in opening.rstrip("\x00")[:512]:
            raise NotMeterData(f"{self.journal.name}: not a table in CSV, Excel or Parquet.")
        return Delimited(self.path, self.journal)


def parts(path: Path, name: str, settings: FileSettings, scratch: Path) -> Generator[Part]:
    for member, member_name in unpacked(path, name, scratch):
        if read_opening(member, 4) in (ZIP, OLD_EXCEL):  # the only zip left packed is a workbook
            for sheet, sheet_name in sheets(member, member_name):
                yield Part(member, Journal(sheet_name, settings), sheet)
        else:
            yield Part(member, Journal(member_name, settings))


def _note_unmapped(table: Table) -> None:
    """Only a warning, as a study's map of columns also serves its other files."""
    for name, header in table.journal.settings.columns.items():
        is_of_readings = name in ("meter_id", "start", "kwh", "import_kwh", "export_kwh")
        if is_of_readings and not any(heading.is_mapped for heading in table.all(name)):
            table.journal.note("column_not_found", f"has no column {quoted(header)} to read as {name}.")


def open_feed(part: Part, codes: MeterCodes) -> Feed:
    """The readings in `part`. A new format needs a reader that returns a `Feed`, and a line here."""
    if part.is_xml:
        return read_green_button(part.path, part.journal, codes)
    grid = part.grid()
    if is_nem(grid):
        return Nem12(grid, part.journal, codes).feed()
    table = Table(grid, part.journal)
    _note_unmapped(table)
    times = find_time_columns(table)
    if times is None:
        raise table.lacks("the time of each reading", "start")
    if not table.sample:
        raise NotMeterData(f"{part.journal.name}: has a header but no rows.")
    if holds_billing_periods(table, times):
        raise NotMeterData(f"{part.journal.name}: holds billing periods, not readings by interval.")
    is_by_day = not times.stamp.clock and not has_times(table, times.stamp.day)
    if is_by_day and (slots := find_slots(table)):
        return DayRows(table, times.stamp.day, slots, codes).feed()
    return LongTable(table, times, codes).feed()
