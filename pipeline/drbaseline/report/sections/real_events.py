"""The events that were really called: what each method would have paid, and the load's impact by hour."""

from drbaseline.report.answers.ranking import rank
from drbaseline.report.charts.dots import Dot, DotRow, dot_chart
from drbaseline.report.columns import method_names, numbers
from drbaseline.report.document import (
    Basis,
    Block,
    Cell,
    Column,
    Figure,
    Omitted,
    Panel,
    Paragraph,
    Section,
    Table,
)
from drbaseline.report.panels import INTERVALS_NOTE, dot
from drbaseline.report.results import HONEST, Results, Row
from drbaseline.report.sections.load_impacts import load_impacts
from drbaseline.wording import counted, fixed, listed, sentences

TITLE = "Real events"
_BASIS_WORDS = {"meter": "", "report": "filed reports", "modelled_report": "modelled reports"}


def real_events(results: Results) -> Section | Omitted:
    totals = _in_rank_order(results, results.rows("settlement"))
    if not totals:
        return Omitted(TITLE, "It needs data.events, with readings from the meters that were called.")
    blocks: list[Block] = [Paragraph(_settled(results, totals)), _settlement_table(results, totals)]
    blocks += results.finding("control_check", "Beside the control group.")
    if checks := _in_rank_order(results, results.rows("control_checks", event_id=None)):
        blocks += _control_blocks(results, checks)
    return Section(TITLE, [*blocks, *load_impacts(results)])


def control_missing(results: Results) -> Omitted | None:
    if not results.rows("settlement") or results.rows("control_checks") or results.headline("control_check"):
        return None
    return Omitted("Real events beside a control group", "It needs meters that are never called.")


def _in_rank_order(results: Results, rows: list[Row]) -> list[Row]:
    places = {method: place for place, method in enumerate(rank(results, results.pool_sizes[0]).order)}
    return sorted(rows, key=lambda row: places.get(row["method"], len(places)))


def _settled(results: Results, totals: list[Row]) -> str:
    paid = sorted(float(row["amount"]) for row in totals if row["basis"] == "meter" and row["paid_lines"])
    span = " to ".join(dict.fromkeys(fixed(each, 2) for each in paid[:1] + paid[-1:]))
    flagged = [
        f"{row['status'].replace('_', ' ')} ({row['lines']:,})" for row in results.rows("flagged_lines")
    ]
    return sentences(
        f"The data has {counted(max(row['events'] for row in totals), 'real event')}. "
        "Each called meter was settled alone, under every method.",
        f"Self-reports aside, the total owed is {span} {results.currency}." * bool(paid),
        "The true reduction cannot be metered, so these totals show how far the methods disagree, not which "
        "is right." * (len(totals) > 1),
        "A ledger line is one meter at one event. One that cannot be settled is flagged and holds no money; "
        f"over all methods, the reasons are {listed(flagged)}." * bool(flagged),
    )


def _methods(results: Results, rows: list[Row]) -> Column:
    names = method_names(results, (row["method"] for row in rows))
    cells = [
        Cell(_labelled(results, row), colour=cell.colour) for row, cell in zip(rows, names.cells, strict=True)
    ]
    return Column(names.heading, cells)


def _labelled(results: Results, row: Row) -> str:
    basis = _BASIS_WORDS[row["basis"]]
    return results.name(row["method"]) + f" ({basis})" * bool(basis)


def _settlement_table(results: Results, rows: list[Row]) -> Table:
    columns = [
        _methods(results, rows),
        numbers("Reduction (kWh)", rows, "reduction_kwh"),
        numbers("Owed", rows, "amount", 2),
        numbers("Owed, floored", rows, "floored_amount", 2),
        numbers("Penalties", rows, "penalty", 2),
        numbers("Lines settled", rows, "settled_lines", 0),
        numbers("Lines flagged", rows, "flagged_lines", 0),
    ]
    if not any(row["penalty"] for row in rows):
        columns = [column for column in columns if column.heading != "Penalties"]
    note = (
        "Owed is payments less penalties, so a minus sign is owed by customers. Floored counts a negative "
        "payment as zero. Methods that flag different lines are not settling the same meters."
    )
    return Table(f"Settlement under each method, in {results.currency}", columns, Basis.ESTIMATED, note)


def _control_blocks(results: Results, rows: list[Row]) -> list[Block]:
    on_proxy_days = results.scores(results.pool_sizes[0], HONEST)
    reductions = [(dot(row, "control_kwh"), dot(row, "measured_kwh")) for row in rows]
    biases = [(dot(on_proxy_days.get(row["method"]), "bias_pct"), dot(row, "bias_pct")) for row in rows]

    def panel(title: str, pairs: list[tuple[Dot, Dot]], axis_label: str, names: tuple[str, str]) -> Panel:
        dots = [
            DotRow(results.name(row["method"]), results.colour(row["method"]), pair)
            for row, pair in zip(rows, pairs, strict=True)
        ]
        return Panel(title, dot_chart(dots, axis_label, names))

    panels = [
        panel("Reduction measured", reductions, "Reduction (kWh)", ("by the control group", "by the method")),
        panel("Bias", biases, "Bias (% of load)", ("proxy days, honest", "real events")),
    ]
    modelled = [results.name(row["method"]) for row in rows if row["basis"] == "modelled_report"]
    note = sentences(
        "On real events, bias is against the load that the control group implies.",
        INTERVALS_NOTE * any(row["bias_low_pct"] is not None for row in rows),
        f"The reports are modelled for {listed(modelled)}." * bool(modelled),
    )
    columns = [
        _methods(results, rows),
        numbers("Measured (kWh)", rows, "measured_kwh"),
        numbers("Control group (kWh)", rows, "control_kwh", interval=True),
        numbers("Bias (%)", rows, "bias_pct", 1, signed=True, interval=True),
    ]
    caption = "Each method's measured reduction beside the control group's"
    return [
        Figure("Each method beside the control group", panels, Basis.ESTIMATED, note),
        Table(
            caption, columns, Basis.ESTIMATED, "Both are for the meters that the method settled.", folded=True
        ),
    ]
