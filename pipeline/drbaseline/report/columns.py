"""Table columns from rows of results."""

from collections.abc import Iterable, Sequence

from drbaseline.report.document import Cell, Column
from drbaseline.report.results import Results, Row
from drbaseline.schemas.define import bound_name
from drbaseline.wording import decimals_for, fixed

_IRREGULAR_BOUNDS = {
    "change_pct": ("low_pct", "high_pct"),
    "control_kwh": ("control_low_kwh", "control_high_kwh"),
}


def words(heading: str, texts: Iterable[str | None]) -> Column:
    return Column(heading, [Cell(text or "") for text in texts])


def identifiers(heading: str, texts: Iterable[str]) -> Column:
    return Column(heading, [Cell(text) for text in texts], unspaced=True)


def method_names(results: Results, methods: Iterable[str]) -> Column:
    return Column("Method", [Cell(results.name(each), colour=results.colour(each)) for each in methods])


def numbers(
    heading: str,
    rows: Sequence[Row | None],
    key: str,
    decimals: int | None = None,
    *,
    signed: bool = False,
    interval: bool = False,
) -> Column:
    """`key` of each row. With no `decimals`, as many as the values need."""
    values = [None if not row or row[key] is None else float(row[key]) for row in rows]
    places = decimals_for(values) if decimals is None else decimals
    details = [interval_text(row, key, places, signed) if row and interval else "" for row in rows]
    cells = [
        Cell(fixed(value, places, signed=signed), detail, number=value)
        for value, detail in zip(values, details, strict=True)
    ]
    return Column(heading, cells, numeric=True)


def bounds(row: Row, key: str) -> tuple[float, float] | None:
    """The 95% interval of `key`, if it has one."""
    names = _IRREGULAR_BOUNDS.get(key) or [bound_name(key, side) for side in ("low", "high")]
    low, high = map(row.get, names)
    return None if low is None or high is None else (low, high)


def interval_text(row: Row, key: str, decimals: int, signed: bool) -> str:
    return " to ".join(fixed(end, decimals, signed=signed) for end in bounds(row, key) or ())
