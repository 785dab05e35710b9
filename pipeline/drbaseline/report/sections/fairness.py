"""Who is overpaid and who is underpaid, behind the totals."""

from drbaseline.report.answers.ranking import headline_methods, rank
from drbaseline.report.answers.recommendation import control_validation
from drbaseline.report.charts.dots import Dot
from drbaseline.report.columns import method_names, numbers, words
from drbaseline.report.document import Basis, Block, Figure, Omitted, Panel, Paragraph, Section, Table
from drbaseline.report.panels import BEHAVIOURS, method_panel
from drbaseline.report.results import BEHAVIOUR_WORDS, GAMED, HONEST, Results, Row
from drbaseline.report.sections.comparison import NEEDS_LOAD
from drbaseline.report.sections.day_choice import breakdown_table
from drbaseline.scoring.tally import ACCEPTED_BIAS_PCT, ACCEPTED_RRMSE_PCT
from drbaseline.wording import counted, percent, pools, sentences, share

TITLE = "Who is overpaid and underpaid"


def fairness(results: Results) -> Section | Omitted:
    sizes = sorted({row["pool_size"] for row in results.rows("score_spread")})
    if not sizes:
        return Omitted(TITLE, NEEDS_LOAD)
    spread_sizes = [
        size for size in sizes if results.rows("score_spread", pool_size=size)[0]["resources"] > 1
    ]
    validation = control_validation(results, [row["pool_size"] for row in results.rows("control_tests")])
    blocks: list[Block] = [
        Paragraph(_spread(results, sizes[0])),
        Paragraph(sentences(_acceptance(results, sizes), validation)),
    ]
    if spread_sizes:
        panels = [_spread_panel(results, size) for size in sorted({spread_sizes[0], spread_sizes[-1]})]
        note = "The dot is the median resource. The line runs from the 10th to the 90th percentile."
        blocks.append(Figure("Each resource's own bias", panels, Basis.MIXED, note))
    blocks += [_acceptance_table(results, sizes), _payments_table(results, results.pool_sizes[0])]
    if tests := results.rows("control_tests"):
        blocks.append(_control_table(tests))
    if segments := sorted({row["part"] for row in results.rows("score_breakdowns", breakdown="segment")}):
        blocks.append(
            breakdown_table(results, "segment", dict(zip(segments, segments, strict=True)), "Segment", 1)
        )
    if results.pool_sizes[0] in spread_sizes:
        blocks.append(_extremes_table(results))
    return Section(TITLE, blocks)


def _spread(results: Results, size: int) -> str:
    method = headline_methods(results, size)[0]
    honest, gamed = (
        results.by_method("score_spread", pool_size=size, behaviour=each)[method] for each in BEHAVIOUR_WORDS
    )
    name, noun = results.name(method), "meter" if size == 1 else "pool"
    if honest["resources"] == 1:
        bias = (percent(row["bias_p50_pct"], signed=True) for row in (honest, gamed))
        return f"There is one {noun} to score. Under {name} its bias is {' honest and '.join(bias)} gamed."
    low, high = (percent(honest[f"bias_p{each}_pct"], signed=True) for each in (10, 90))
    return (
        f"A small total can hide large transfers between customers. Under {name}, "
        f"{share(honest['overpaid_pct'])} of {counted(honest['resources'], noun)} are overpaid when "
        f"honest and {share(gamed['overpaid_pct'])} when gaming. Honest bias runs from {low} at the 10th "
        f"percentile to {high} at the 90th."
    )


def _acceptance(results: Results, sizes: list[int]) -> str:
    clauses = []
    for size in sorted({sizes[0], sizes[-1]}):
        most = max(
            row["passes_rrmse_pct"] for row in results.rows("score_spread", pool_size=size, behaviour=HONEST)
        )
        clauses.append(f"{share(most)} of {pools(size)}")
    return (
        "Two market operators, PJM and Australia's AEMO, accept a resource's baseline if its RRMSE is under "
        f"{ACCEPTED_RRMSE_PCT:g}%. With honest customers, the method that does best on this test passes "
        f"{' and '.join(clauses)}."
    )


def _spread_panel(results: Results, size: int) -> Panel:
    def percentiles(row: Row) -> Dot:
        return Dot(row["bias_p50_pct"], (row["bias_p10_pct"], row["bias_p90_pct"]))

    honest, gamed = (
        results.by_method("score_spread", pool_size=size, behaviour=each) for each in BEHAVIOUR_WORDS
    )
    dots = {method: (percentiles(row), percentiles(gamed[method])) for method, row in honest.items()}
    return method_panel(results, size, dots, "Bias (% of the resource's load)", BEHAVIOURS)


def _acceptance_table(results: Results, sizes: list[int]) -> Table:
    order = list(dict.fromkeys(method for size in sizes for method in rank(results, size).order))
    columns = [method_names(results, order)]
    for size in sorted({sizes[0], sizes[-1]}):
        found = results.by_method("score_spread", pool_size=size, behaviour=HONEST)
        rows = [found.get(method) for method in order]
        columns.append(numbers(f"RRMSE test, {pools(size)}", rows, "passes_rrmse_pct", 0))
        columns.append(numbers(f"Bias test, {pools(size)}", rows, "passes_bias_pct", 0))
    note = (
        f"The RRMSE test is under {ACCEPTED_RRMSE_PCT:g}% (PJM, AEMO). "
        f"The bias test is within {ACCEPTED_BIAS_PCT:g}% (AEMO; unconfirmed)."
    )
    caption = "Honest resources that pass the operators' acceptance tests, in %"
    return Table(caption, columns, Basis.HONEST, note, folded=True)


def _control_table(rows: list[Row]) -> Table:
    tests = {"Enough controls": "passes_controls", "Slope": "passes_slope", "Precision": "passes_precision"}
    columns = [words("Pool size", (f"{row['pool_size']:,}" for row in rows))]
    columns += [
        numbers(name, rows, f"{key}_pct", 0) for name, key in (tests | {"All three": "passes"}).items()
    ]
    note = (
        "The tests ask for 150 controls, a slope of load on baseline from 0.95 to 1.05, and an error under "
        "10% at 90% confidence. These limits are unconfirmed."
    )
    caption = "Resources whose control group passes CAISO's validation, in %"
    return Table(caption, columns, Basis.METERED, note, folded=True)


def _payments_table(results: Results, size: int) -> Table:
    order = rank(results, size).order
    rows = [results.scores(size, GAMED)[method] for method in order]
    columns = [
        method_names(results, order),
        numbers("Overpaid", rows, "overpayment"),
        numbers("Underpaid", rows, "underpayment"),
        numbers("Net", rows, "excess_payment", signed=True),
        numbers("Net, floored", rows, "floored_excess_payment", signed=True),
    ]
    note = (
        f"Totals over the {counted(results.n_judged(size), 'resource-event')} judged, not a season's. "
        "Floored: a negative reduction pays zero, so that noise alone overpays."
    )
    caption = f"Gamed overpayment and underpayment of {pools(size)}, in {results.currency}"
    return Table(caption, columns, Basis.MODELLED, note, folded=True)


def _extremes_table(results: Results) -> Table:
    size = results.pool_sizes[0]
    method = headline_methods(results, size)[0]
    rows = results.rows("resource_extremes", method=method, behaviour=HONEST)
    columns = [
        words("Meter" if size == 1 else "Pool", (row["resource_id"] for row in rows)),
        numbers("Events", rows, "resource_events", 0),
        numbers("Bias (%)", rows, "bias_pct", 1, signed=True),
        numbers("RRMSE (%)", rows, "rrmse_pct", 1),
        numbers(f"Excess payment ({results.currency})", rows, "excess_payment", signed=True),
    ]
    caption = f"The highest and lowest excess payments under {results.name(method)}, when honest"
    return Table(caption, columns, Basis.HONEST, "Totals over the proxy events.", folded=True)
