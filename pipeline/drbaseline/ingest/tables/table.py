"""A table within a grid: its header, the title rows above it, and the rows below."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import accumulate

from drbaseline.ingest.cells.grid import Chunk, Grid, distinct
from drbaseline.ingest.cells.headings import Heading, find_unit, known_names, parse_heading, split_unit
from drbaseline.ingest.cells.numbers import BLANKS, is_number
from drbaseline.ingest.cells.stamps import has_written_date
from drbaseline.ingest.journal import Journal, NotMeterData, quoted, setting
from drbaseline.ingest.tables.known_layouts import find_layout
from drbaseline.ingest.tables.split_dates import find_parts

TIME_ROLES = frozenset({"start", "end", "date", "time"})

_REMARK = re.compile(
    r"(grand |sub ?)?totals?\b|(sum|summe|average|mean|notes?|end of \w+)\b|#(?!\w)|```|\*|data for ", re.I
)
_UNIT_CELL = re.compile(r"[(\[].*[)\]]|[^\d]{1,20}")


class Table:
    def __init__(self, grid: Grid, journal: Journal) -> None:
        self.grid, self.journal = grid, journal
        head = [[cell.strip() for cell in row] for row in grid.head]
        if not any(map(any, head)):
            raise NotMeterData(f"{journal.name}: the file is empty.")
        at = 0 if grid.format == "Parquet" else _find_header(head, journal)
        stacked = _stacked_names(head[at - 1], head[at]) if at else None
        self.titles = [cells for row in head[: at - bool(stacked)] if (cells := _title_cells(row))]
        self.headings = [
            parse_heading(i, text, journal.settings.columns) for i, text in enumerate(stacked or head[at])
        ]
        self.layout = find_layout({heading.key for heading in self.headings})
        self.header_row, self._skip = at + 1, at + 1
        if grid.format != "Parquet":
            self._take_units(head[at - 1] if at else [])
            if at + 1 < len(head) and self._is_units_row(head[at + 1]):
                self._take_units(head[at + 1])
                self._skip += 1
        self.sample = [row for row in head[self._skip :] if any(row)]
        self._time_parts = find_parts(self.headings, self.sample)
        for parts in self._time_parts:
            self.sample = [parts.in_row(row) for row in self.sample]
            for heading in parts.relabelled():
                self.headings[heading.index] = heading

    def all(self, role: str) -> list[Heading]:
        """The columns that can play `role`, best first."""
        return sorted((h for h in self.headings if role in h.ranks), key=lambda heading: heading.ranks[role])

    def one(self, role: str) -> Heading | None:
        found = self.all(role)
        if len(found) > 1 and found[0].text.casefold() == found[1].text.casefold():
            raise self.journal.error(f"two columns are named {quoted(found[0].text)}.", self.header_row)
        return found[0] if found else None

    def cells(self, heading: Heading) -> list[str]:
        """The column's first cells that are not blank."""
        cells = (row[heading.index] for row in self.sample if heading.index < len(row))
        return [cell for cell in cells if cell.lower() not in BLANKS]

    def titled(self, pattern: str) -> list[str]:
        """The values of the title rows whose label's key matches `pattern`."""
        return [row[1] for row in self.titles if len(row) > 1 and re.fullmatch(pattern, _key(row[0]))]

    def title(self, pattern: str) -> str | None:
        return next(iter(self.titled(pattern)), None)

    def chunks(
        self,
        texts: Collection[Heading | None],
        numbers: Collection[Heading | None] = (),
        spare_columns: int = 0,
    ) -> Iterator[Chunk]:
        numeric = {heading.index for heading in numbers if heading}
        wanted = numeric | {heading.index for heading in texts if heading}
        to_join = [parts for parts in self._time_parts if parts.headings[0].index in wanted]
        wanted |= {heading.index for parts in to_join for heading in parts.headings}
        for chunk in self.grid.chunks(self._skip, len(self.headings) + spare_columns, wanted, numeric):
            for parts in to_join:
                chunk = parts.in_chunk(chunk)
            yield chunk

    def texts(self, headings: Collection[Heading]) -> set[str]:
        """Every different text in these columns. This reads the whole table."""
        chunks = self.chunks(headings)
        return {text for chunk in chunks for h in headings for text in distinct(chunk.columns[h.index])[0]}

    def lacks(self, what: str, column: str) -> NotMeterData:
        names = [heading.text for heading in self.headings if heading.text]
        # A short row near the top may be a title, with a name or an address in it.
        is_header = sum(bool(heading.ranks) for heading in self.headings) > 1 or any(
            TIME_ROLES & heading.ranks.keys() for heading in self.headings
        )
        listing = f" Its columns are {', '.join(map(quoted, names[:12]))}." if is_header else ""
        advice = f"Name one {column}, or map it with {setting('columns')}."
        return NotMeterData(
            f"{self.journal.name}, row {self.header_row}: no column for {what}.{listing} {advice}"
        )

    def is_furniture(self, row: list[str], number: int) -> bool:
        """Whether a row that holds no data is a blank, a total, a remark, or a title or header again."""
        cells = [cell.strip() for cell in row if cell.strip()]
        if not cells or self._repeats_title(_title_cells(cells), number):
            return True
        if _REMARK.match(cells[0]) and not any(map(has_written_date, cells[1:])):
            return True
        if [_key(cell) for cell in cells] == [heading.key for heading in self.headings if heading.text]:
            return True
        if any(map(is_number, cells)) or any(map(has_written_date, cells)):
            return False
        if known_names(cells) > 1 and not self.layout.has_sections:
            raise self.journal.error("another header, with other columns. Keep one table to a file.", number)
        return known_names(cells) > 1 or (len(cells) == 1 and len(re.findall(r"[^\W\d]{2,}", cells[0])) > 2)

    def _repeats_title(self, cells: list[str], number: int) -> bool:
        earlier = [row for row in self.titles if cells and row[0] == cells[0]]
        names_customer = earlier and re.search("meter|account|service|location", _key(cells[0]))
        if names_customer and cells not in earlier and not self.all("meter_id"):
            raise self.journal.error("another customer's download begins. Keep one to a file.", number)
        return bool(earlier)

    def _is_units_row(self, row: list[str]) -> bool:
        cells = [cell for cell in row if cell]
        has_times = any(TIME_ROLES & heading.ranks.keys() for heading in self.headings)
        if not cells or not all(_UNIT_CELL.fullmatch(cell) for cell in cells):
            return False
        return all(cell[0] in "([-$%\u00a3\u20ac" for cell in cells) or (
            has_times and any(map(_bare_unit, cells))
        )

    def _take_units(self, row: list[str]) -> None:
        for heading, cell in zip(list(self.headings), row, strict=False):
            if heading.unit is None and not TIME_ROLES & heading.ranks.keys():
                self.headings[heading.index] = replace(heading, unit=_bare_unit(cell))


def _bare_unit(cell: str) -> str | None:
    """The unit in a cell that holds nothing else."""
    text = cell.strip("()[] ")
    if temperature := re.fullmatch(r"(?:\u00b0|deg ?)([CF])", text, re.IGNORECASE):
        return temperature[1].upper()
    return find_unit(text) if split_unit(text)[1] is None and len(text.split()) < 3 else None


def _key(text: str) -> str:
    return parse_heading(0, text, {}).key


def _title_cells(row: list[str]) -> list[str]:
    cells = [cell for cell in row if cell]
    return [part.strip() for part in cells[0].split(": ", 1)] if len(cells) == 1 else cells


def _stacked_names(upper: list[str], lower: list[str]) -> list[str] | None:
    """One name a column, where the header repeats itself and the row above it names the meters."""
    filled = [cell for cell in lower if cell]
    if len(set(filled)) == len(filled) or any(_plays(cell, {"meter_id"}) for cell in filled):
        return None
    if upper and upper[0] and not _plays(upper[0], {"meter_id", *TIME_ROLES}):
        return None  # a title, perhaps with a name or an address
    upper = [*upper, *[""] * len(lower)][: len(lower)]
    # A merged cell is written once, over the first of its columns.
    meters: list[str] = [*accumulate(upper[1:], lambda earlier, cell: cell or earlier, initial="")]
    values = [at for at, cell in enumerate(lower) if cell and meters[at] and not _plays(cell, TIME_ROLES)]
    names = [
        next((cell for cell in pair if _plays(cell, TIME_ROLES)), "")
        for pair in zip(lower, upper, strict=True)
    ]
    are_alike = len({lower[at] for at in values}) == 1
    for at in values:
        unit = find_unit(lower[at])
        names[at] = f"{meters[at]} {f'({unit})' * bool(unit) if are_alike else lower[at]}"
    return names if len({names[at] for at in values}) == len(values) > 1 else None


def _plays(name: str, roles: Collection[str]) -> bool:
    return not parse_heading(0, name, {}).ranks.keys().isdisjoint(roles)


def _ends(row: list[str]) -> list[str]:
    """A wide table's labels are at one end or the other."""
    return row[:20] + row[20:][-10:]


def _find_header(head: list[list[str]], journal: Journal) -> int:
    """The row that has no date in it and looks most like names of columns."""
    dated = [any(map(has_written_date, _ends(row))) for row in head]
    scores: dict[int, float] = {}
    for at, row in enumerate(head[:100]):
        if dated[at] or not any(row):
            continue
        headings = [parse_heading(0, cell, journal.settings.columns) for cell in _ends(row) if cell]
        known = sum(bool(heading.ranks) for heading in headings)
        has_times = any(TIME_ROLES & heading.ranks.keys() for heading in headings)
        opens_data = at + 1 < len(head) and dated[at + 1] and not (at and dated[at - 1])
        is_units = all(heading.unit and not heading.key for heading in headings)
        if (known and not (is_units and scores)) or (opens_data and not scores and len(row) > 1):
            scores[at] = 2 * known + min(len(headings), 60 if has_times or not scores else 3) + has_times / 2
    if not scores and any(sum(map(has_written_date, _ends(row))) > 2 for row in head[:3]):
        raise NotMeterData(
            f"{journal.name}: has its dates across the top. Transpose it, so that they run down a column."
        )
    if not scores:
        raise NotMeterData(
            f"{journal.name}: not a format that drbaseline reads, or a table with no header row. "
            "A table of readings has columns such as meter_id, start and kwh."
        )
    return max(scores, key=lambda at: scores[at])
