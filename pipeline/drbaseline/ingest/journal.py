"""What comes up while one file is read: notices, and rows that are set aside."""

from dataclasses import dataclass, field
from typing import SupportsInt

import polars as pl

from drbaseline.errors import InputError, Notice
from drbaseline.study.data import FileSettings

REJECTED = pl.Schema({"row": pl.Int64, "meter_id": pl.String, "reason": pl.String, "detail": pl.String})

# With this many bad rows, the share is judged on what has been read so far, to refuse quickly.
BAD_ROWS_TO_JUDGE_EARLY = 100_000
LONGEST_QUOTE = 40


class NotMeterData(InputError):
    """A file with nothing to read in it. Inside an archive or a workbook, it is passed over."""


def quoted(cell: object) -> str:
    """A cell as a message shows it: on one line, and short."""
    text = str(cell).strip()
    return repr(text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "...")


def setting(name: str, *values: str) -> str:
    """How a message names a read setting, for both the study file and the command line."""
    choices = f" to {' or '.join(values)}" if values else ""
    flag = "--column" if name == "columns" else "--" + name.replace("_", "-")
    return f"{name}{choices} (under [data] in the study file, or {flag})"


@dataclass
class Journal:
    name: str  # the file, and the member or sheet within it
    settings: FileSettings
    readings: int = 0  # rows, or cells of a wide table
    notices: dict[str, Notice] = field(default_factory=dict)
    bad: list[pl.DataFrame] = field(default_factory=list)
    bad_readings: list[int] = field(default_factory=list)  # a list, as two threads add to it
    excused: list[pl.DataFrame] = field(default_factory=list)

    def error(self, problem: str, row: int | None = None, column: str | None = None) -> InputError:
        place = [self.name, row and f"row {row}", column is not None and f"column {quoted(column)}"]
        return InputError(f"{', '.join(part for part in place if part)}: {problem}")

    def note(self, code: str, message: str, count: SupportsInt = 1) -> None:
        """Add to the notice `code`. Its total replaces "{count}" in the first message given."""
        if int(count):
            earlier = self.notices.get(code, Notice(code, message, 0))
            self.notices[code] = Notice(code, earlier.message, earlier.count + int(count))

    def reject(
        self, rows: pl.DataFrame, reason: str, *, excused: bool = False, readings_each: int = 1
    ) -> None:
        """Set aside `rows` (row, meter_id, detail). Excused ones do not count against the file."""
        if rows.height:
            kept = rows.with_columns(reason=pl.lit(reason)).select(REJECTED.names()).cast(REJECTED)
            (self.excused if excused else self.bad).append(kept)
            self.bad_readings.append(0 if excused else rows.height * readings_each)
            if sum(map(len, self.bad)) > BAD_ROWS_TO_JUDGE_EARLY:
                self.refuse_if_too_bad()

    def refuse_if_too_bad(self) -> None:
        count, limit_pct = sum(self.bad_readings), self.settings.max_bad_rows_pct
        if 100 * count > limit_pct * self.readings:
            has_clashes = any((rows["reason"] == "clash").any() for rows in self.bad)
            names_no_meter = has_clashes and "meter_named_after_file" in self.notices
            hint = f" If it holds several meters, map meter_id with {setting('columns')}." * names_no_meter
            raise InputError(
                f"{self.name}, {_first(self.bad)}. {count:,} of {self.readings:,} readings "
                f"{'is' if count == 1 else 'are'} bad, which is over {limit_pct:g}% (max_bad_rows_pct), "
                f"so the file was not loaded.{hint}"
            )

    def rejected(self) -> pl.DataFrame:
        rows = pl.concat([pl.DataFrame(schema=REJECTED), *self.bad, *self.excused])
        return rows.unique(maintain_order=True).sort("row", maintain_order=True)

    def all_notices(self) -> list[Notice]:
        notices = [
            Notice(code, f"{self.name}: {found.message.replace('{count}', f'{found.count:,}')}", found.count)
            for code, found in self.notices.items()
        ]
        if count := self.rejected().height:
            message = (
                f"{self.name}: {count:,} row(s) or value(s) set aside; see the view rejected_rows. "
                f"The first is {_first(self.bad + self.excused)}."
            )
            notices.append(Notice("rejected_rows", message, count))
        return notices


def _first(rejected: list[pl.DataFrame]) -> str:
    row, detail = pl.concat(rejected).sort("row", maintain_order=True).select("row", "detail").row(0)
    return f"row {row}{', ' if detail.startswith('column') else ': '}{detail}"
