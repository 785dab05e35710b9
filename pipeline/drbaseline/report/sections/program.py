"""Running a self-report program: its design, what it costs the operator, and whether calls deliver."""

from drbaseline.report.charts.lines import Line, XAxis, line_chart, spaced_ticks
from drbaseline.report.columns import numbers, words
from drbaseline.report.document import Basis, Block, Cell, Column, Figure, Omitted, Panel, Section, Table
from drbaseline.report.palette import ACCENT, FAINT, INK
from drbaseline.report.program.design_chart import MOST_COST_MULTIPLE, trade_off, trade_off_note
from drbaseline.report.results import Results, Row
from drbaseline.wording import exact, sentences

TITLE = "Designing the program"


def program(results: Results) -> Section | Omitted:
    blocks = [*_design(results), *_supply(results), *_operator_cost(results)]
    if not blocks:
        return Omitted(TITLE, "It needs a self-reported method, and customers who respond to the reward.")
    return Section(TITLE, blocks)


def supply_missing(results: Results) -> Omitted | None:
    if results.rows("supply_threshold") or results.headline("supply"):
        return None
    return Omitted("The supply curve", "It needs data.supply, or a curve or threshold price under [supply].")


def _design(results: Results) -> list[Block]:
    blocks: list[Block] = [*results.finding("design", "Design."), *results.finding("calling", "Calling.")]
    designs, calls = results.rows("designs"), results.rows("calls")
    colour = results.colour(results.conventional)
    panels = [Panel("Cost of each design", trade_off(designs, results.currency, colour))] if designs else []
    panels += [Panel("What the group drawn delivers", _calls_chart(calls))] if calls else []
    if panels:
        note = sentences(
            trade_off_note(designs) if designs else "",
            "Calling uses the study's own call probability." * bool(calls),
        )
        blocks.append(
            Figure("The design" + ", and calling at random" * bool(calls), panels, Basis.MODELLED, note)
        )
    if designs:
        blocks.append(_designs_table(results, designs))
    return blocks


def _designs_table(results: Results, designs: list[Row]) -> Table:
    """At each pool size, the cheapest self-report program, an allowed one if any is, and the conventional."""
    rows = []
    for size, kind in dict.fromkeys((row["pool_size"], row["program"]) for row in designs):
        alike = results.rows("designs", pool_size=size, program=kind)
        rows.append(
            min(alike, key=lambda row: (not row["chosen"], bool(row["ruled_out_because"]), row["total_cost"]))
        )
    columns = [
        words("Program", (_program_name(results, row) for row in rows)),
        numbers("Pool size", rows, "pool_size", 0),
        numbers(f"Total cost ({results.currency})", rows, "total_cost"),
        _setting("Call probability", rows, "call_probability"),
        _setting("Penalty lambda", rows, "penalty_lambda"),
        _setting("Deadband (kWh a meter-hour)", rows, "deadband_kwh"),
        numbers("Meters recruited", rows, "meters_recruited", 0),
    ]
    note = (
        "Each delivers the same reduction for a season. Total cost is the fair payment, the payment error "
        "and recruitment, so underpaying is never a saving. A larger lambda is a softer penalty."
    )
    return Table("The cheapest program of each kind at each pool size", columns, Basis.MODELLED, note)


def _setting(heading: str, rows: list[Row], key: str) -> Column:
    """As it would be typed into a study file: rounding could turn a small one into zero."""
    cells = [Cell("" if row[key] is None else exact(row[key], 3), number=row[key]) for row in rows]
    return Column(heading, cells, numeric=True)


def _program_name(results: Results, row: Row) -> str:
    if row["program"] == "conventional":
        return results.name(results.conventional)
    if row["ruled_out_because"]:
        return f"Self-report, ruled out: {row['ruled_out_because']}"
    return "Self-report, chosen" if row["chosen"] else "Self-report"


def _operator_cost(results: Results) -> list[Block]:
    blocks: list[Block] = [*results.finding("operator_cost", "The operator's cost.")]
    if rows := results.rows("operator_costs"):
        # Rare calls need so many recruits that their cost would flatten the rest of the curve.
        most = MOST_COST_MULTIPLE * min(row["cost_with_recruitment"] for row in rows)
        near = [row for row in rows if row["cost_with_recruitment"] <= most]
        panels = [_cost_panel(results, rows, "without"), _cost_panel(results, near, "with")]
        note = (
            "Ideal pays for the reduction and nothing else. "
            "The upright line marks the least cost with recruitment."
        )
        blocks.append(Figure("A season's cost against the call probability", panels, Basis.MODELLED, note))
    return blocks


def _cost_panel(results: Results, rows: list[Row], word: str) -> Panel:
    probabilities = [row["call_probability"] for row in rows]
    lines = [
        Line(label, colour, probabilities, [row[key] for row in rows], dashed=key == "fair_payment")
        for label, colour, key in (
            ("Self-reported", results.colour("self_reported"), f"cost_{word}_recruitment"),
            ("Conventional", results.colour(results.conventional), f"conventional_{word}_recruitment"),
            ("Ideal", INK, "fair_payment"),
        )
    ]
    least = next((row["call_probability"] for row in rows if row["is_least"] and word == "with"), None)
    chart = line_chart(
        lines, XAxis("Call probability (0 to 1)", marked=least), f"Cost ({results.currency} a season)"
    )
    return Panel(f"{word.capitalize()} recruitment cost", chart)


def _supply(results: Results) -> list[Block]:
    blocks: list[Block] = [*results.finding("supply", "When to call.")]
    if curve := results.rows("supply_curve"):
        loads = [row["load_mwh"] for row in curve]
        lines = [Line("Supply curve", ACCENT, loads, [row["price_per_mwh"] for row in curve])]
        lines += [
            Line("Threshold", INK, loads, [row["threshold_price_per_mwh"]] * len(loads), dashed=True)
            for row in results.rows("supply_threshold")
        ]
        chart = line_chart(lines, XAxis("Market load in an hour (MWh)"), f"Price ({results.currency}/MWh)")
        blocks.append(
            Figure("The wholesale price, and where calling pays", [Panel("", chart)], Basis.MODELLED)
        )
    return blocks


def _calls_chart(calls: list[Row]) -> str:
    turns = list(range(1, len(calls) + 1))
    lines = [
        Line("Target", INK, turns, [row["target_kw"] for row in calls], dashed=True),
        Line("With the reserve", FAINT, turns, [row["group_kw"] + row["reserve_kw"] for row in calls]),
        Line("Group alone", ACCENT, turns, [row["group_kw"] for row in calls]),
    ]
    return line_chart(
        lines,
        XAxis("Proxy event (in date order)", spaced_ticks({n: str(n) for n in turns})),
        "Reduction (kW)",
    )
