"""The trade-off in designing a self-report program, for the report and the `design` command."""

import math

from drbaseline.report.charts.lines import Line, XAxis, line_chart
from drbaseline.report.palette import MUTED
from drbaseline.report.results import Row
from drbaseline.wording import capitalised, pools, sentences

MOST_POOL_SIZES, MOST_TICKS = 4, 7
# Recruiting many groups can cost so much that it would flatten the part of the chart that matters.
MOST_COST_MULTIPLE, MIN_PROBABILITIES = 4, 3
# The colour of self-reports with a deadband, then shades of it.
_SIZE_COLOURS = ("#009e73", "#003d2c", "#00694d", "#4fb89b")


def trade_off(designs: list[Row], currency: str, conventional_colour: str) -> str:
    """An SVG of total cost against call probability: a line for each pool size, at its best penalty."""
    tried = [row for row in designs if row["program"] == "self_report"]
    shown = [row for row in tried if not row["ruled_out_because"]] or tried
    best = _best(designs)
    least = {
        (row["pool_size"], row["call_probability"]): row
        for row in sorted(shown, key=lambda row: -row["total_cost"])
    }
    at_best_size = [row for (size, _), row in least.items() if size == best["pool_size"]]
    at_best_size.sort(key=lambda row: row["total_cost"])
    n_near = sum(row["total_cost"] <= MOST_COST_MULTIPLE * best["total_cost"] for row in at_best_size)
    points = sorted(at_best_size[: max(n_near, MIN_PROBABILITIES)], key=lambda row: row["call_probability"])
    x = [row["call_probability"] for row in points]

    sizes = sorted({size for size, _ in least}, key=lambda size: (size != best["pool_size"], size))[
        :MOST_POOL_SIZES
    ]
    lines = []
    for size, colour in zip(sizes, _SIZE_COLOURS, strict=False):
        own_x = [each for each in x if (size, each) in least]
        lines.append(
            Line(capitalised(pools(size)), colour, own_x, [least[size, each]["total_cost"] for each in own_x])
        )
    if best["recruitment_cost"]:
        lines.append(
            Line("Recruitment alone", MUTED, x, [row["recruitment_cost"] for row in points], dashed=True)
        )
    conventional = next(
        row for row in designs if (row["program"], row["pool_size"]) == ("conventional", best["pool_size"])
    )
    lines.append(
        Line(
            "Conventional, gamed", conventional_colour, x, [conventional["total_cost"]] * len(x), dashed=True
        )
    )
    marked = best["call_probability"] if best["chosen"] else None
    x_axis = XAxis("Call probability", _ticks(x, best["call_probability"]), log=True, marked=marked)
    return line_chart(lines, x_axis, f"Total cost of a season ({currency})")


def trade_off_note(designs: list[Row]) -> str:
    best = _best(designs)
    return sentences(
        "Each solid line is self-reporting at one pool size, with its best penalty and deadband.",
        f"The dashed lines are for {pools(best['pool_size'])}.",
        "The upright line marks the design chosen."
        if best["chosen"]
        else "None is within the study's limits.",
    )


def _best(designs: list[Row]) -> Row:
    tried = [row for row in designs if row["program"] == "self_report"]
    return min(tried, key=lambda row: (not row["chosen"], bool(row["ruled_out_because"]), row["total_cost"]))


def _ticks(probabilities: list[float], best: float) -> dict[float, str]:
    """The best, and as many of the others as have room for a label."""
    room, kept = math.log(probabilities[-1] / probabilities[0]) / MOST_TICKS, [best]
    for each in probabilities:
        if all(abs(math.log(each / other)) > room for other in kept):
            kept.append(each)
    return {each: f"1/{1 / each:.0f}" for each in sorted(kept)}
