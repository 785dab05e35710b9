"""How errors change when meters are settled together."""

from drbaseline.report.answers.ranking import featured, rank
from drbaseline.report.columns import numbers, words
from drbaseline.report.document import Basis, Block, Figure, Omitted, Panel, Paragraph, Section, Table
from drbaseline.report.panels import across_pool_sizes
from drbaseline.report.results import GAMED, HONEST, PAYMENT_ERROR, TEN_IN_TEN, Results
from drbaseline.wording import listed, percent, pools, sentences

TITLE = "Pool size"


def pool_size(results: Results) -> Section | Omitted:
    if len(results.pool_sizes) < 2:
        return Omitted(TITLE, "It needs two or more evaluation.pool_sizes, and the meters to fill them.")
    methods = featured(results)
    introduction = (
        "A pool's meters are added up and settled as one, so their chance errors partly cancel. An error "
        "that they share, such as a hot day or gaming, does not."
    )
    blocks: list[Block] = [Paragraph(sentences(introduction, _change_in_rrmse(results, methods)))]
    if all(results.has_load(size) for size in results.end_sizes):
        panels = [
            Panel(
                title, across_pool_sizes(results, results.rows("scores", behaviour=each), methods, key, label)
            )
            for title, each, key, label in (
                ("Precision, honest", HONEST, "rrmse_pct", "RRMSE (% of true load)"),
                ("Bias, gamed", GAMED, "bias_pct", "Bias (% of true load)"),
            )
        ]
        blocks.append(Figure("The main methods at each pool size", panels, Basis.MIXED))
    return Section(TITLE, [*blocks, _leaders_table(results)])


def _change_in_rrmse(results: Results, methods: list[str]) -> str:
    smallest, largest = results.end_sizes
    before, after = (results.scores(size, HONEST) for size in (smallest, largest))
    method = next((each for each in (TEN_IN_TEN, *methods) if each in before and each in after), None)
    if method is None or not (results.has_load(smallest) and results.has_load(largest)):
        return ""
    return (
        f"The honest RRMSE of {results.name(method)} is {percent(before[method]['rrmse_pct'])} for "
        f"{pools(smallest)} and {percent(after[method]['rrmse_pct'])} for {pools(largest)}."
    )


def _leaders_table(results: Results) -> Table:
    rankings = [rank(results, size) for size in results.pool_sizes]
    leaders = [results.scores(each.pool_size, GAMED).get(each.best or "") for each in rankings]
    columns = [
        words("Pool size", (f"{size:,}" for size in results.pool_sizes)),
        words("Leader", (results.name(each.best) if each.best else "None usable" for each in rankings)),
        numbers(f"Payment error ({results.currency} a season)", leaders, PAYMENT_ERROR, interval=True),
        words(
            "Cannot be told from",
            (listed([results.name(m) for m in each.tied]) or "None" for each in rankings),
        ),
    ]
    note = (
        "Methods are compared on the same resampled days and resources, so two can be told apart even where "
        "their own intervals overlap."
    )
    return Table("The usable method with the least gamed payment error", columns, Basis.MODELLED, note)
