"""Every method's bias and excess payment, with intervals, and bias against precision."""

from collections import defaultdict

from drbaseline.report.answers.ranking import rank
from drbaseline.report.answers.season_table import season_table
from drbaseline.report.charts.shifts import Shift, shift_chart
from drbaseline.report.columns import identifiers, method_names, numbers, words
from drbaseline.report.descriptions import description
from drbaseline.report.document import Basis, Block, Figure, Omitted, Panel, Paragraph, Section, Table
from drbaseline.report.panels import BEHAVIOURS, INTERVALS_NOTE, score_panels
from drbaseline.report.results import BEHAVIOUR_WORDS, EXCESS, Results
from drbaseline.wording import capitalised, counted, listed, percent, pools, sentences

NEEDS_LOAD = "It needs load in the windows judged."


def comparison(results: Results) -> Section:
    tested = any(rank(results, size).tested for size in results.end_sizes)
    note = sentences(
        "Methods are in order of gamed payment error.", INTERVALS_NOTE * tested, _not_usable(results)
    )
    blocks: list[Block] = [
        Paragraph(
            "A program pays for the baseline less the metered load, so a baseline that is too high overpays "
            "and one that is too low underpays. Each method worked out its baseline on days when nothing was "
            "called, from only what it would have known, and was checked against the meter. Honest customers "
            "use what was metered. Gaming customers are modelled: they move load, or shade a report, as far "
            "as it pays them to. A resource is what is settled: one meter, or a pool of meters added up."
        ),
        _methods_table(results),
    ]
    bias = score_panels(results, "bias_pct", "Bias (% of true load)")
    excess = score_panels(results, EXCESS, f"Excess payment ({results.currency} a season)")
    figures = {
        "Bias: how far the baseline is above the true load": bias,
        "Excess payment: what is paid beyond the fair amount": excess,
    }
    if len(bias) == len(excess) == 1:
        figures = {"Bias and excess payment": bias + excess}
    blocks += [Figure(caption, panels, Basis.MIXED, note) for caption, panels in figures.items() if panels]
    blocks.append(_scores_table(results, results.pool_sizes[0]))
    blocks += [season_table(results, size) for size in results.end_sizes[1:]]
    return Section("The methods compared", blocks)


def _methods_table(results: Results) -> Table:
    judged = {row["method"] for row in results.rows("scores")}
    methods = [method for method in results.methods if method in judged]
    columns = [
        method_names(results, methods),
        identifiers("Id", methods),
        words("Its baseline", (capitalised(description(results.methods[method])) for method in methods)),
    ]
    note = (
        "The id names the method in the study file, the workbook and SQL. Rules are given for business days."
    )
    return Table("What each method does", columns, note=note)


def _scores_table(results: Results, size: int) -> Table:
    """The figures as view `scores` has them, for a reader who checks one against the other."""
    order = rank(results, size).order
    columns = [method_names(results, order)]
    for key, measure, decimals in (
        ("bias_pct", "Bias (%)", 1),
        ("excess_payment", f"Excess payment ({results.currency})", 2),
    ):
        for behaviour, word in BEHAVIOUR_WORDS.items():
            rows = [results.scores(size, behaviour)[method] for method in order]
            columns.append(numbers(f"{measure}, {word}", rows, key, decimals, signed=True))
    events = counted(results.n_proxy_events, "proxy event")
    note = (
        "These are bias_pct and excess_payment in view scores, where gamed is called strategic. The first "
        "page and the charts scale money to a season, as in season_excess_payment."
    )
    return Table(f"Bias and excess payment for {pools(size)}, over the {events}", columns, Basis.MIXED, note)


def _not_usable(results: Results) -> str:
    sizes_by_bar = defaultdict(list)
    for size in results.end_sizes:
        for bar in rank(results, size).barred.items():
            sizes_by_bar[bar].append(size)
    return sentences(
        *(
            f"{results.name(method)} is not usable for {pools(*sizes)} ({why})."
            for (method, why), sizes in sizes_by_bar.items()
        )
    )


def bias_and_precision(results: Results) -> Section | Omitted:
    title = "Bias against precision"
    sizes = [size for size in results.pool_sizes if results.has_load(size)]
    if not sizes:
        return Omitted(title, NEEDS_LOAD)
    ends = sorted({sizes[0], sizes[-1]})
    introduction = (
        "Bias is the error that remains when highs and lows cancel. RRMSE (relative root mean squared "
        "error) is the typical error in one interval, as a share of mean load. A method can have little bias "
        "and still pay each customer badly."
    )
    figure = Figure(
        "Where gaming moves each method",
        [_shift_panel(results, size) for size in ends],
        Basis.MIXED,
        "The best methods are low down and near the upright line at zero.",
    )
    text = sentences(introduction, *(_extremes(results, size) for size in ends))
    return Section(title, [Paragraph(text), figure, *(_accuracy_table(results, size) for size in sizes)])


def _shift_panel(results: Results, size: int) -> Panel:
    honest, gamed = (
        {method: (row["bias_pct"], row["rrmse_pct"]) for method, row in results.scores(size, each).items()}
        for each in BEHAVIOUR_WORDS
    )
    shifts = [Shift(results.name(m), results.colours[m], honest[m], gamed[m]) for m in honest]
    return Panel(capitalised(pools(size)), shift_chart(shifts, "Bias (%)", "RRMSE (%)", BEHAVIOURS))


def _extremes(results: Results, size: int) -> str:
    if len(rank(results, size).order) == 1:
        return ""
    words_by_least = defaultdict(list)
    for behaviour, word in BEHAVIOUR_WORDS.items():
        rows = results.scores(size, behaviour).values()
        least = percent(min(row["rrmse_pct"] for row in rows))
        names = [results.name(row["method"]) for row in rows if percent(row["rrmse_pct"]) == least]
        words_by_least[least, listed(names, most=2)].append(word)
    clauses = [
        f"{least} when {' or '.join(when)} ({names})" for (least, names), when in words_by_least.items()
    ]
    return f"For {pools(size)}, the lowest RRMSE is {listed(clauses)}."


def _accuracy_table(results: Results, size: int) -> Table:
    order = rank(results, size).order
    columns = [method_names(results, order)]
    for key, measure in (("bias_pct", "Bias"), ("rrmse_pct", "RRMSE")):
        for behaviour, word in BEHAVIOUR_WORDS.items():
            rows = [results.scores(size, behaviour)[method] for method in order]
            columns.append(
                numbers(f"{measure}, {word}", rows, key, 1, signed=key == "bias_pct", interval=True)
            )
    note = "Small figures are 95% intervals." * rank(results, size).tested
    return Table(
        f"Bias and RRMSE for {pools(size)}, in % of true load", columns, Basis.MIXED, note, folded=True
    )
