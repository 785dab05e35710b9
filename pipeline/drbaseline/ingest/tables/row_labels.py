"""What a table says about each row besides time and value: meter, unit, direction and quality."""

import math
import re

import numpy as np

from drbaseline.ingest.cells.grid import Chunk, distinct, per_text
from drbaseline.ingest.cells.headings import (
    KWH_PER_UNIT,
    OTHER_UNIT,
    POWER_UNITS,
    Heading,
    find_unit,
    split_unit,
)
from drbaseline.ingest.cells.numbers import BLANKS
from drbaseline.ingest.feed import EXPORT, IMPORT, MeterCodes, id_from_file_name
from drbaseline.ingest.journal import NotMeterData, quoted, setting
from drbaseline.ingest.tables.bad_rows import ROUNDED_ID, Faults, clean_id, is_rounded_id
from drbaseline.ingest.tables.table import Table

_BLANK, _ROUNDED = -1, -2
_OTHER, _UNKNOWN, _NET = -1, -2, -3
_DIRECTIONS = (
    (r"\bgas\b|water|reactive|varh?\b|voltage|^([qk]\d|r[ie])$", _OTHER),
    (r"export|receiv|reverse|generat|surplus|feed.?in|inject|^(out|rev|rec|ae)$", EXPORT),
    (r"import|deliver|forward|consum|usage|electric|offtake|^(in|fwd|del|ai|)$", IMPORT),
    (r"^net\b", _NET),
)
_ESTIMATED = re.compile(r"(?<!not )estimat|substitut|interpolat|^(e|est|s|f|[esf]\d\d)$", re.IGNORECASE)
_YES = ("true", "t", "yes", "y", "1", "1.0", "x", "wahr", "vrai")


def is_estimated(text: str) -> bool:
    return text.lower() not in ("f", "false") and bool(_ESTIMATED.search(text))


def meter_column(table: Table) -> Heading | None:
    for heading in table.all("meter_id"):
        cells = table.cells(heading)
        is_guess = heading.ranks["meter_id"] > 3
        is_load = any(re.fullmatch(r"-?\d*[.,]\d+", cell) for cell in cells)
        numbers_rows = heading.key == "id" and len(set(cells)) == len(cells) > 1 and _one_row_a_time(table)
        if not (is_guess and (is_load or numbers_rows)) and (cells or heading.ranks["meter_id"] < 1):
            return heading
    return None


def _one_row_a_time(table: Table) -> bool:
    times = [heading.index for role in ("start", "end", "date", "time") for heading in table.all(role)]
    return len({tuple(row[i] for i in times if i < len(row)) for row in table.sample}) == len(table.sample)


def _only_meter(table: Table) -> str:
    """The id in the title rows. Only something like a number will do, never a name."""
    for label in (
        "meter(id|number|no|serial(number)?)?|mpan|nmi|esiid|pod|serviceid",
        "(service)?account(id|number|no)?",
    ):
        found = clean_id(table.title(label) or "")
        if re.fullmatch(r"(?=.*\d)[\w-]{1,40}", found) and not table.journal.settings.meter_id:
            service = re.fullmatch(r"(?:service )?(\d+)", table.title("service") or "", re.IGNORECASE)
            return f"{found}-{service[1]}" if service and "account" in label else found
    return id_from_file_name(table.journal)


class Meters:
    def __init__(self, table: Table, codes: MeterCodes) -> None:
        self._codes, self.column = codes, meter_column(table)
        self._only = None if self.column else _only_meter(table)
        self._known: dict[str, int] = {}

    def read(self, chunk: Chunk, faults: Faults) -> np.ndarray:
        if not self.column:
            return self._codes.encode([self._only or ""])
        texts, which = distinct(chunk.columns[self.column.index])
        if new := [text for text in texts if text not in self._known]:
            # A file that is not grouped by meter will be sorted anyway, so let that be by id.
            for text in sorted(new) if (which[1:] < which[:-1]).any() else new:
                meter_id = clean_id(text)
                is_bad = not meter_id or is_rounded_id(meter_id)
                self._known[text] = (
                    (_ROUNDED if meter_id else _BLANK) if is_bad else self._codes.code(meter_id)
                )
        codes = np.array([self._known[text] for text in texts], np.int32)
        by_row = codes.take(which)
        if codes.min() < 0:
            faults.flag(by_row == _BLANK, self.column, "no_meter", "names no meter")
            faults.flag(by_row == _ROUNDED, self.column, "no_meter", ROUNDED_ID)
        return by_row


class Units:
    """The unit of some value columns: from the settings, their name, a column of units, or a title."""

    def __init__(self, table: Table, named: str | None, column: Heading | None) -> None:
        self._journal = journal = table.journal
        stated = [unit for cell in (table.cells(column) if column else []) if (unit := find_unit(cell))]
        self.column = column if column and (stated or (not named and table.cells(column))) else None
        if self.column and stated and not any(_is_energy(unit) for unit in stated):
            stated = [unit for text in sorted(table.texts([self.column])) if (unit := find_unit(text))]
        in_rows = min(stated, key=lambda unit: (not _is_energy(unit), unit == OTHER_UNIT), default=None)
        self._named, found = named, named or in_rows or _title_unit(table)
        if found == OTHER_UNIT:
            raise NotMeterData(f"{journal.name}: holds no electricity readings in Wh, kWh, MWh, W, kW or MW.")
        self.name = journal.settings.unit or found or table.layout.unit
        if found and self.name != found:
            journal.note(
                "unit_overridden", f"says {found}, but was read in {self.name} as the unit setting asks."
            )

    @property
    def is_power(self) -> bool:
        return self.name in POWER_UNITS

    def assume_kwh(self, values: list[str], what: str) -> None:
        """Take a missing unit as kWh, unless the values are whole hundreds, as watt-hours would be."""
        if self.name or self.column:
            return
        whole = sorted(int(cell) for cell in values if re.fullmatch(r"\d{1,15}", cell, re.ASCII))
        if whole and len(whole) == len(values) and whole[len(whole) // 2] >= 100:
            raise self._journal.error(f"{what} has no unit, and may be in Wh or kWh. Set {setting('unit')}.")
        self.name = "kWh"
        self._journal.note(
            "unit_assumed", f"{what} has no unit, so kWh was assumed. If not, set {setting('unit')}."
        )

    def read(self, chunk: Chunk, faults: Faults, has_value: np.ndarray) -> np.ndarray:
        """What to multiply each row by. NaN for a row that measures something else."""
        usual = KWH_PER_UNIT.get(self.name or "", math.inf)
        if not self.column:
            return np.array([usual])

        def scale(text: str) -> float:
            unit = find_unit(text)
            if unit == OTHER_UNIT or (
                self._journal.settings.unit is None and unit and (unit in POWER_UNITS) != self.is_power
            ):
                return math.nan
            if self._journal.settings.unit or text.lower() in BLANKS:
                return usual
            return KWH_PER_UNIT[unit] if unit and self._named in (None, unit) else math.inf

        scales = per_text(chunk.columns[self.column.index], scale, np.float64)
        cause = f"is not the unit of the values ({self._named or ', '.join(KWH_PER_UNIT)})"
        faults.flag(np.isinf(scales) & has_value, self.column, "bad_unit", cause)
        return np.where(np.isinf(scales), 1.0, scales)


def directions_with_units(table: Table) -> list[Heading]:
    """Columns with cells such as "Active Import Interval (kW)"."""
    return [
        heading
        for heading in table.all("direction")
        if any(split_unit(cell)[1] and _direction(cell) >= 0 for cell in table.cells(heading))
    ]


def _is_energy(unit: str) -> bool:
    return unit.endswith("Wh")


def _title_unit(table: Table) -> str | None:
    if labelled := [*filter(None, map(find_unit, table.titled("uom|units?|unitmeasure(ment)?")))]:
        return labelled[0]
    phrases = (
        re.search(r"(?:\bin |\()([km]?wh|[km]w)\b", row[0], re.I) for row in table.titles if len(row) == 1
    )
    units = {find_unit(phrase[1]) for phrase in phrases if phrase}
    return units.pop() if len(units) == 1 else None


class Channels:
    """Columns that say whether a row is import, export or something else."""

    def __init__(self, table: Table) -> None:
        self._journal = table.journal
        self.columns = [
            heading
            for heading in table.all("direction")
            if heading.ranks["direction"] < 2 or table.layout.name  # a vaguer name needs a telling cell
            or any(_direction(cell) != _UNKNOWN for cell in table.cells(heading))
        ]  # fmt: skip
        self._has_import = any(_direction(c) == IMPORT for h in self.columns for c in table.cells(h))

    def read(self, chunk: Chunk, faults: Faults) -> np.ndarray | None:
        """Each row's channel; negative for one to leave out."""
        channels = None
        for heading in self.columns:
            is_direction = heading.ranks["direction"] < 1
            found = per_text(
                chunk.columns[heading.index], _initial_or_word if is_direction else _direction, np.int16
            )
            if is_direction:
                faults.flag(found == _UNKNOWN, heading, "bad_direction", "is neither import nor export")
            found[(found == _UNKNOWN) | ((found == _NET) & (not self._has_import))] = IMPORT
            channels = (
                found
                if channels is None
                else np.where(np.minimum(channels, found) < 0, _OTHER, np.maximum(channels, found))
            )
        return channels


def _initial_or_word(text: str) -> int:
    """Only in a column of directions is R "received", and not "residential"."""
    return {"d": IMPORT, "c": IMPORT, "r": EXPORT, "g": EXPORT}.get(text.lower(), _direction(text))


def _direction(text: str) -> int:
    if register := re.fullmatch(r"(?:\w+#)?([EB])([1-9])", text):  # Australia's suffixes
        return 2 * (int(register[2]) - 1) + (register[1] == "B")
    return next((code for pattern, code in _DIRECTIONS if re.search(pattern, text.lower())), _UNKNOWN)


def read_estimated(chunk: Chunk, columns: list[Heading]) -> np.ndarray | None:
    flags = []
    for heading in columns:
        is_yes_or_no = heading.ranks["estimated"] < 1

        def says_estimated(text: str, is_yes_or_no: bool = is_yes_or_no) -> bool:
            return is_estimated(text) or (text.lower() in (_YES if is_yes_or_no else ("f",)))

        flags.append(per_text(chunk.columns[heading.index], says_estimated, np.bool_))
    return np.logical_or.reduce(flags) if flags else None


def skip_other_channels(table: Table, faults: Faults, other: np.ndarray) -> None:
    if other.any():
        message = "{count} row(s) of gas, reactive, demand or net channels were left out."
        table.journal.note("other_channels", message, np.count_nonzero(other & faults.usable))
        faults.skip(other)


def unit_unknown(table: Table, heading: Heading) -> Exception:
    return table.journal.error(
        f"{quoted(heading.text)} does not say its unit. "
        f"Set {setting('unit', 'Wh', 'kWh', 'MWh', 'W', 'kW', 'MW')}."
    )
