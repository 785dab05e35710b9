"""The two charts that sections draw most: methods down the side, and methods across pool size."""

from collections.abc import Mapping, Sequence

from drbaseline.report.answers.ranking import rank
from drbaseline.report.charts.dots import Dot, DotRow, dot_chart
from drbaseline.report.charts.lines import Line, XAxis, line_chart
from drbaseline.report.columns import bounds
from drbaseline.report.document import Panel
from drbaseline.report.results import BEHAVIOUR_WORDS, Results, Row
from drbaseline.wording import capitalised, pools

BEHAVIOURS = ("honest", "gamed")
INTERVALS_NOTE = "Lines are 95% intervals."


def dot(row: Row | None, key: str) -> Dot:
    return Dot(row[key], bounds(row, key)) if row else Dot(None)


def method_panel(
    results: Results,
    pool_size: int,
    dots: Mapping[str, Sequence[Dot]],
    axis_label: str,
    pair_names: tuple[str, str] | None = None,
) -> Panel:
    """In the order of the ranking, so that a method is on the same row from figure to figure."""
    methods = [method for method in rank(results, pool_size).order if method in dots]
    rows = [DotRow(results.name(method), results.colours[method], dots[method]) for method in methods]
    return Panel(capitalised(pools(pool_size)), dot_chart(rows, axis_label, pair_names))


def score_panels(results: Results, key: str, axis_label: str) -> list[Panel]:
    """One score, honest and gamed, at the smallest and the largest pool size that have it."""
    panels = []
    for size in results.end_sizes:
        honest, gamed = (results.scores(size, behaviour) for behaviour in BEHAVIOUR_WORDS)
        dots = {m: (dot(row, key), dot(gamed[m], key)) for m, row in honest.items() if row[key] is not None}
        if dots:
            panels.append(method_panel(results, size, dots, axis_label, BEHAVIOURS))
    return panels


def pool_size_axis(sizes: Sequence[int]) -> XAxis:
    return XAxis("Pool size (meters)", {size: f"{size:,}" for size in sizes}, log=True)


def across_pool_sizes(
    results: Results, rows: Sequence[Row], methods: Sequence[str], key: str, y_label: str
) -> str:
    values = {(row["method"], row["pool_size"]): row[key] for row in rows}
    sizes = sorted({size for _, size in values})
    lines = [
        Line(results.name(method), results.colours[method], sizes, [values.get((method, n)) for n in sizes])
        for method in methods
    ]
    return line_chart(lines, pool_size_axis(sizes), y_label)
