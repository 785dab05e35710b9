"""The role of a column whose name says nothing, where its cells leave no doubt."""

import re
from collections.abc import Callable
from dataclasses import replace

from drbaseline.ingest.cells.headings import Heading, named
from drbaseline.ingest.cells.quantities import MEASURED, other_quantity
from drbaseline.ingest.cells.stamps import HALF_OF_DAY, parse_clock
from drbaseline.ingest.cells.zones import abbreviations, zone_named

BY_CELLS = "its cells"
YES = ("true", "t", "yes", "y", "1", "1.0", "x", "wahr", "vrai")
NO = ("false", "f", "no", "n", "0", "0.0", "falsch", "faux")


def _one_of(pattern: str) -> Callable[[str], bool]:
    return lambda cell: bool(re.fullmatch(pattern, cell, re.IGNORECASE))


def _is_time_of_day(cell: str) -> bool:
    return bool(re.search(r":|^HE ?\d", cell) or HALF_OF_DAY.search(cell)) and parse_clock(cell).wall >= 0


# Each role, with the rank that it gets and a test that every cell must pass.
_TESTS: dict[str, tuple[int, Callable[[str], bool]]] = {
    "unit": (1, lambda cell: len(cell) > 1 and bool(named(cell).unit) and named(cell).key in ("", "kvarh")),
    "direction": (1, _one_of(r"(import|export)(ed)?|delivered|received|consumption|generation|production")),
    "estimated": (1, _one_of(r"actual|measured|estimated?|substituted|interpolated|(in)?valid|missing")),
    "timezone": (0, lambda cell: bool(zone_named(cell)) or (len(cell) > 2 and cell in abbreviations(None))),
    "time": (3, _is_time_of_day),
}


def by_contents(heading: Heading, cells: list[str], *, has_time_of_day: bool) -> Heading:
    """`cells` are its first that are not blank."""
    if not cells or heading.is_mapped or "ignore" in heading.ranks:
        return heading
    if re.fullmatch(r"(is)?((in)?valid|missing|bad)(reading|read|data|flag)?", heading.key):
        is_yes_or_no = all(cell.lower() in YES + NO for cell in cells)
        return replace(heading, ranks={"estimated": 1}) if is_yes_or_no else heading
    if heading.ranks or heading.unit or (cells[0][-1].isdigit() and ":" not in cells[0][:6]):
        return heading
    if other_quantity(heading) not in MEASURED:
        for role, (rank, test) in _TESTS.items():
            if not (role == "time" and has_time_of_day) and all(map(test, set(cells))):
                return replace(heading, ranks={role: rank}, why=BY_CELLS)
    return heading
