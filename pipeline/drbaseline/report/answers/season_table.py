"""The table of what each method would overpay in a season."""

import json

from drbaseline.report.answers.ranking import rank
from drbaseline.report.answers.recommendation import mark
from drbaseline.report.charts.outliers import largest_to_scale
from drbaseline.report.columns import method_names, numbers, words
from drbaseline.report.document import Basis, Table
from drbaseline.report.results import EXCESS, GAMED, HONEST, PAYMENT_ERROR, Results, Row
from drbaseline.wording import listed, pools, sentences


def season_table(results: Results, pool_size: int) -> Table:
    ranking = rank(results, pool_size)
    order = [*ranking.usable, *ranking.barred]
    honest, gamed = ([results.scores(pool_size, each)[m] for m in order] for each in (HONEST, GAMED))
    places = results.season_decimals(pool_size)
    columns = [
        method_names(results, order),
        numbers("Overpays, honest", honest, EXCESS, places, signed=True, interval=True),
        numbers("Overpays, gamed", gamed, EXCESS, places, signed=True, interval=True),
        numbers("Payment error, gamed", gamed, PAYMENT_ERROR),
        words("Verdict", (mark(ranking, method) for method in order)),
    ]
    note = sentences(
        "Overpays is the net excess payment: a minus sign underpays, which is no virtue.",
        "Payment error adds over- and underpayments instead of letting them cancel, and ranks the methods.",
        "Small figures are 95% intervals. Verdicts compare methods on the same days, so a small but steady "
        "gap can be clear." * ranking.tested,
        _far_out(results, gamed),
    )
    caption = f"A season's payments to {pools(pool_size)}, in {results.currency}"
    return Table(caption, columns, Basis.MIXED, note)


def _far_out(results: Results, gamed: list[Row]) -> str:
    """Why a figure is many times the others, where the rule's own terms explain it."""
    largest = largest_to_scale(row[PAYMENT_ERROR] for row in gamed)
    far = [row["method"] for row in gamed if row[PAYMENT_ERROR] > largest]
    names = [results.name(method) for method in far if _has_uncapped_ratio(results.methods[method])]
    return (
        f"Under {listed(names)} the adjustment is a ratio with no cap: where usual load before the event is "
        "near zero, as in a solar home, a little extra use multiplies the baseline."
    ) * bool(names)


def _has_uncapped_ratio(method: Row) -> bool:
    parameters = json.loads(method["parameters"])
    return (parameters.get("adjustment"), parameters.get("adjustment_cap")) == ("ratio", "none")
