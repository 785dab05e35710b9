"""Where the line is: the pool size from which self-reporting beats the conventional rule."""

from drbaseline.report.charts.lines import Line, line_chart
from drbaseline.report.columns import numbers, words
from drbaseline.report.document import Basis, Block, Figure, Omitted, Panel, Section, Table
from drbaseline.report.palette import FAINT, INK
from drbaseline.report.panels import pool_size_axis
from drbaseline.report.results import Results, Row
from drbaseline.wording import exact, sentences

TITLE = "Where the line is for self-reporting"


def line(results: Results) -> Section | Omitted:
    lines = results.rows("lines")
    if not lines:
        return Omitted(
            TITLE, results.headline("line") or "It needs a self-reported method among those compared."
        )
    rule = results.name(lines[0]["conventional_method"])
    own = results.rows("line_scores", is_study=True)
    blocks: list[Block] = [*results.finding("line")]
    if len(own) > 1:
        blocks.append(_figure(results, own, lines[0]["conventional_method"]))
    blocks.append(_lines_table(results, lines, rule))
    if own:
        blocks.append(_own_table(own, rule))
    return Section(TITLE, blocks)


def _elasticity(elasticity: float | None) -> str:
    return "the study's slope" if elasticity is None else exact(elasticity, digits=2)


def _figure(results: Results, own: list[Row], conventional: str) -> Figure:
    """Each panel varies one of elasticity and reward, and holds the other at the study's."""
    elasticity, reward = own[0]["elasticity"], own[0]["reward_per_kwh"]
    by_elasticity = _varied(results.rows("line_scores", reward_per_kwh=reward), "elasticity")
    by_reward = _varied(results.rows("line_scores", elasticity=elasticity), "reward_per_kwh")
    panels = [Panel("By elasticity", by_elasticity), Panel(f"By reward ({results.currency}/kWh)", by_reward)]
    note = sentences(
        "Below zero, self-reporting with a fair deadband misplaces less money.",
        "Black is the study's own setting.",
        "The band is its 95% interval." * any(row["difference_low_pct"] is not None for row in own),
    )
    caption = f"Self-reporting's payment error less that of {results.name(conventional)}, both gamed"
    return Figure(caption, panels, Basis.MODELLED, note)


def _varied(rows: list[Row], key: str) -> str:
    lines = []
    for value in dict.fromkeys(row[key] for row in rows):
        points = [row for row in rows if row[key] == value]
        sizes, middle, low, high = (
            [row[name] for row in points]
            for name in ("pool_size", "difference_pct", "difference_low_pct", "difference_high_pct")
        )
        label = _elasticity(value) if key == "elasticity" else exact(value)
        own = points[0]["is_study"]
        lines.append(Line(label, INK if own else FAINT, sizes, middle, band=(low, high) if own else None))
    axis = pool_size_axis(sorted({row["pool_size"] for row in rows}))
    return line_chart(lines, axis, "Difference (% of true load)")


def _from_size(row: Row) -> str:
    clear, ahead = row["clear_from_pool_size"], row["ahead_from_pool_size"]
    if clear is not None:
        return f"{clear:,}"
    return "none" if ahead is None else f"({ahead:,})"


def _lines_table(results: Results, rows: list[Row], rule: str) -> Table:
    cells = {
        (row["elasticity"], row["reward_per_kwh"]): _from_size(row) + " *" * row["is_study"] for row in rows
    }
    elasticities = list(dict.fromkeys(elasticity for elasticity, _ in cells))
    columns = [words("Elasticity", map(_elasticity, elasticities))]
    columns += [
        words(f"Reward {results.price(reward)}/kWh", (cells.get((each, reward)) for each in elasticities))
        for reward in sorted({reward for _, reward in cells})
    ]
    note = sentences(
        "It is clearly better at this size and at every larger one tried.",
        "In brackets it is ahead, but not clearly." * any("(" in cell for cell in cells.values()),
        "A star marks the study's own setting.",
    )
    return Table(f"The pool size from which self-reporting beats {rule}", columns, Basis.MODELLED, note)


def _own_table(rows: list[Row], rule: str) -> Table:
    columns = [
        words("Pool size", (f"{row['pool_size']:,}" for row in rows)),
        numbers("Resources sampled", rows, "resources", 0),
        numbers("Self-reporting", rows, "self_report_error_pct", 1),
        numbers(rule, rows, "conventional_error_pct", 1),
        numbers("Difference", rows, "difference_pct", 1, signed=True, interval=True),
        words("Self-reporting is", (row["verdict"] for row in rows)),
    ]
    caption = "Gamed payment error at the study's own setting, in % of true load"
    return Table(caption, columns, Basis.MODELLED, folded=True)
