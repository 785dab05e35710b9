"""What gaming adds, where an adjustment stops being worth having, and the sweep of a rule's settings."""

from drbaseline.report.answers.first_page import history_gaming, price_sensitivity
from drbaseline.report.answers.ranking import rank
from drbaseline.report.charts.dots import DotRow, dot_chart
from drbaseline.report.columns import method_names, numbers, words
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
from drbaseline.report.panels import BEHAVIOURS, dot
from drbaseline.report.results import BEHAVIOUR_WORDS, EXCESS, GAMED, HONEST, PAYMENT_ERROR, Results, Row
from drbaseline.wording import (
    NEGLIGIBLE,
    capitalised,
    counted,
    fixed,
    listed,
    pools,
    sentences,
    share,
    some_of,
)


def gaming(results: Results) -> Section:
    introduction = (
        "Many rules adjust the baseline to match load shortly before the event. A customer with notice can "
        "lift it by using more then. The modelled customer does so until the discomfort matches the gain, "
        f"{price_sensitivity(results)}."
    )
    blocks: list[Block] = [Paragraph(sentences(introduction, history_gaming(results), _most_added(results)))]
    if waste := waste_that_pays(results):
        blocks.append(Paragraph(waste, "Waste pays."))
    by_size = {size: rows for size in results.end_sizes if (rows := _adjusted_rules(results, size))}
    if by_size:
        worth = sentences(*(_worth_adjusting(rows, size) for size, rows in by_size.items()))
        blocks.append(Paragraph(worth, "Does adjusting help?"))
    blocks += [_break_even_table(results, rows, size) for size, rows in by_size.items()]
    return Section("Gaming", blocks)


def waste_that_pays(results: Results) -> str:
    size = results.pool_sizes[0]
    rows = sorted(
        results.rows("reason_counts", reason="waste_pays", pool_size=size),
        key=lambda row: -row["resource_events"],
    )
    if not rows:
        return ""
    judged = results.n_judged(size)
    shares = [
        f"{results.name(row['method'])} ({share(100 * row['resource_events'] / judged)})" for row in rows
    ]
    return (
        f"For {pools(size)}, a kWh wasted before an event earns more than it costs under these methods, "
        f"in this share of cases: {listed(shares)}."
    )


def _most_added(results: Results) -> str:
    size = results.pool_sizes[0]
    honest, gamed = results.scores(size, HONEST), results.scores(size, GAMED)
    added = {method: row[EXCESS] - honest[method][EXCESS] for method, row in gamed.items()}
    worst = max(added, key=added.__getitem__)
    if added[worst] <= NEGLIGIBLE:
        return f"For {pools(size)}, the gaming modelled raises no method's payment."
    most = "up to " * (len(added) > 1) + results.money(added[worst])
    return f"For {pools(size)}, gaming adds {most} a season, under {results.name(worst)}."


def _adjusted_rules(results: Results, size: int) -> list[Row]:
    gamed = results.scores(size, GAMED)
    return [
        row | {"gamed_rrmse_pct": gamed[row["method"]]["rrmse_pct"]}
        for row in results.rows("break_even", pool_size=size)
        if row["adjusted_rrmse_pct"] is not None
    ]


def _standing(row: Row) -> str:
    if row["adjusted_rrmse_pct"] >= row["unadjusted_rrmse_pct"]:
        return "No help, even honest"
    # Not by the break-even, which raises all load evenly. Gaming is uneven, and does more harm for its size.
    return "Lost to gaming" if row["gamed_rrmse_pct"] >= row["unadjusted_rrmse_pct"] else "Still helps"


def _worth_adjusting(rows: list[Row], size: int) -> str:
    standings = [_standing(row) for row in rows]
    n_helping = len(rows) - standings.count("No help, even honest")
    helps = (
        f"For {pools(size)}, it lowers honest RRMSE under {some_of(n_helping, len(rows), 'adjusted rule')}"
    )
    if not n_helping:
        return f"{helps}."
    n_lost = standings.count("Lost to gaming")
    if not n_lost:
        return f"{helps}, and modelled gaming is not shown to undo that."
    return f"{helps}, but modelled gaming undoes that{f' under {n_lost} of them' * (n_lost < n_helping)}."


def _break_even_table(results: Results, rows: list[Row], size: int) -> Table:
    order = rank(results, size).order
    rows = sorted(rows, key=lambda row: order.index(row["method"]))
    limits = [row["break_even_rise_pct"] for row in rows]
    columns = [
        method_names(results, (row["method"] for row in rows)),
        numbers("RRMSE, unadjusted", rows, "unadjusted_rrmse_pct", 1),
        numbers("RRMSE, adjusted", rows, "adjusted_rrmse_pct", 1),
        numbers("RRMSE, gamed", rows, "gamed_rrmse_pct", 1),
        Column(
            "Break-even rise",
            [Cell("over 100" if each is None else fixed(each, 1), number=each) for each in limits],
            numeric=True,
        ),
        numbers("Rise from gaming", rows, "modelled_rise_pct", 1),
        words("Verdict", map(_standing, rows)),
    ]
    note = (
        "The verdict sets the adjusted rule, with all the gaming modelled, against the honest unadjusted "
        "one. The break-even is the even rise in pre-event load at which the adjustment stops helping; "
        "gaming is uneven, and can undo it with less. The two gaming columns are modelled, the rest metered."
    )
    caption = f"Is the adjustment worth having? {capitalised(pools(size))}, in %"
    return Table(caption, columns, None, note, folded=size != results.pool_sizes[-1])


def sweep(results: Results) -> Section | Omitted:
    title = "Tuning a rule"
    sizes = sorted({row["pool_size"] for row in results.rows("sweep_scores")})
    if not sizes:
        return Omitted(title, "It needs numbers of days (m) or caps to try, in evaluation.sweep.")
    ends = sorted({sizes[0], sizes[-1]})
    rule = results.rows("sweep_scores")[0]["method"]
    text = sentences(
        f"{results.name(rule)} was also run with other numbers of days, or other caps on its adjustment.",
        *(_best_variant(results, size) for size in ends),
        "A variant picked on these days will look a little better here than it will be.",
    )
    figure = Figure(
        "Payment error of each variant", [_sweep_panel(results, rule, n) for n in ends], Basis.MIXED
    )
    return Section(title, [Paragraph(text), figure])


def _variant(row: Row) -> str:
    days = counted(row["m"], "day") if row["m"] else "all days"
    return days if row["cap"] is None else f"{days}, cap {100 * row['cap']:g}%"


def _best_variant(results: Results, size: int) -> str:
    best = min(
        results.rows("sweep_scores", pool_size=size, behaviour=GAMED), key=lambda row: row[PAYMENT_ERROR]
    )
    return (
        f"For {pools(size)}, the least gamed payment error is {results.money(best[PAYMENT_ERROR])} a season "
        f"({_variant(best)})."
    )


def _sweep_panel(results: Results, rule: str, size: int) -> Panel:
    honest, gamed = (results.rows("sweep_scores", pool_size=size, behaviour=each) for each in BEHAVIOUR_WORDS)
    rows = [
        DotRow(_variant(pair[0]), results.colours[rule], [dot(row, PAYMENT_ERROR) for row in pair])
        for pair in zip(honest, gamed, strict=True)
    ]
    return Panel(
        capitalised(pools(size)), dot_chart(rows, f"Payment error ({results.currency} a season)", BEHAVIOURS)
    )
