"""The rows above a table's header. They may hold a name or an address, so their text is never kept."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from drbaseline.ingest.cells.headings import known_names, named
from drbaseline.ingest.cells.numbers import is_number
from drbaseline.ingest.cells.stamps import has_written_date
from drbaseline.ingest.journal import Journal

NO_BEARING = "says nothing of the meter, the unit or the clock"
_DATED = re.compile(r"\d[-/.]\d\d?[-/.]\d|\d:\d\d:\d|[A-Za-z]{3,} \d\d?,? \d{4}|\d [A-Za-z]{3,} \d{4}")


class Title(NamedTuple):
    row: int
    cells: list[str]  # a label and its value, or any other cells that are not empty

    @property
    def text(self) -> str:
        return ": ".join(self.cells)[:1000]

    @property
    def value(self) -> str:
        return self.cells[1]

    def is_labelled(self, pattern: str) -> bool:
        return len(self.cells) > 1 and bool(re.fullmatch(pattern, named(self.cells[0]).key))


class Titles:
    def __init__(self, rows: list[list[str]], journal: Journal) -> None:
        self.all, self._journal = [*_titles(rows)], journal
        journal.titles = dict.fromkeys((at for at, row in enumerate(rows, 1) if any(row)), NO_BEARING)

    def labelled(self, pattern: str) -> list[Title]:
        """Those whose label's key matches `pattern`."""
        return [title for title in self.all if title.is_labelled(pattern)]

    def remarks(self) -> list[Title]:
        """Those without a date: "Exported 2024-08-01 10:00 EST" says nothing of the rows below."""
        return [title for title in self.all if not _DATED.search(title.text)]

    def use(self, title: Title, purpose: str) -> str:
        """Enter it in the account, and return how to cite it."""
        earlier = self._journal.titles[title.row]
        said = f"gives {purpose}" if earlier == NO_BEARING else f"{earlier} and {purpose}"
        self._journal.titles[title.row] = earlier if purpose in earlier and earlier != NO_BEARING else said
        return f"row {title.row}"


def title_cells(row: list[str]) -> list[str]:
    cells = [cell for cell in row if cell]
    if len(cells) == 1:
        return [
            part.strip() for part in re.split(r": | = |(?<=[a-z]):(?!/)", cells[0].lstrip("# "), maxsplit=1)
        ]
    return cells


def _titles(rows: list[list[str]]) -> Iterator[Title]:
    """A row of labels over a row of their values gives a title for each pair."""
    is_paired = False
    for at, (row, below) in enumerate(zip(rows, [*rows[1:], []], strict=False), 1):
        labels = [cell for cell in row if cell]
        if is_paired or not labels:
            is_paired = False
            continue
        are_labels = len(labels) > 2 and not any(is_number(cell) or has_written_date(cell) for cell in labels)
        is_paired = are_labels and known_names(labels) > 0 and 2 * sum(map(bool, below)) > len(labels)
        if is_paired:
            yield from (Title(at + 1, [*pair]) for pair in zip(row, below, strict=False) if all(pair))
        else:
            yield Title(at, title_cells(row))
