"""The page that a program manager reads: which method, what it overpays, how sure, and self-reporting."""

from pipeline.report.columns import bounds, method_names, numbers, words
from pipeline.report.document import Basis, FirstPage, Paragraph, Table
from pipeline.report.ranking import rank
from pipeline.report.recommendation import finding, mark, which_method
from pipeline.report.results import GAMED, HONEST, TEN_IN_TEN, Results
from pipeline.report.self_report_answer import self_report_answer
from pipeline.report.wording import (
    NEGLIGIBLE,
    counted,
    decimals_for,
    fixed,
    listed,
    long_date,
    pools,
    sentences,
    share,
)

EXCESS = "season_excess_payment"
SIMULATED = "Simulated data: no real customer's meter is in this report."


def first_page(results: Results) -> FirstPage:
    answers = [
        Paragraph(which_method(results), "Which method?"),
        Paragraph(_overpayment(results), "What would it overpay?"),
        Paragraph(_certainty(results), "How sure is that?"),
        Paragraph(self_report_answer(results), "Would self-reporting work here?"),
    ]
    table = season_table(results, results.pool_sizes[0])
    return FirstPage(
        results.run["title"], _scope(results), _warnings(results), finding(results), answers, table
    )


def season_table(results: Results, pool_size: int) -> Table:
    ranking = rank(results, pool_size)
    honest, gamed = ([results.scores(pool_size, each)[m] for m in ranking.order] for each in (HONEST, GAMED))
    places = decimals_for(row[EXCESS] for row in honest + gamed)
    columns = [
        method_names(results, ranking.order),
        numbers("Overpays, honest", honest, EXCESS, places, signed=True, interval=True),
        numbers("Overpays, gamed", gamed, EXCESS, places, signed=True, interval=True),
        numbers("Payment error, gamed", gamed, "season_payment_error"),
        words("Verdict", (mark(ranking, method) for method in ranking.order)),
    ]
    note = sentences(
        "Overpayment is net: a minus sign underpays, which is no virtue.",
        "Payment error adds over- and underpayments instead of letting them cancel, and ranks the methods.",
        "Small figures are 95% intervals." * ranking.tested,
    )
    caption = f"A season's payments to {pools(pool_size)}, in {results.currency}"
    return Table(caption, columns, Basis.MIXED, note)


def _scope(results: Results) -> str:
    run = results.run
    return (
        f"{counted(run['meters'], 'meter')}, read from {long_date(run['first_day'])} to "
        f"{long_date(run['last_day'])}. Events at {listed(results.settings['evaluation']['window'])}, "
        f"rewarded at {results.price(run['reward_per_kwh'])} per kWh."
    )


def _warnings(results: Results) -> list[str]:
    warnings = [SIMULATED] * results.run["simulated"]
    if foresight := results.settings["consumers"]["foresight"]:
        warnings.append(
            f"What-if: consumers are given {share(100 * foresight)} foresight. Their self-reports read that "
            "share of the load they are judged on, so they are not recommended on these scores."
        )
    if not any(row["true_kwh"] for row in results.rows("scores")):
        warnings.append("The load in the windows judged adds up to zero, so there are no percentages.")
    return warnings


def _overpayment(results: Results) -> str:
    size = results.pool_sizes[0]
    ranking, honest, gamed = rank(results, size), results.scores(size, HONEST), results.scores(size, GAMED)
    leader = ranking.best or ranking.order[0]
    events = counted(results.settings["program"]["events_per_season"], "event")
    each_method = [
        f"{results.name(method)} would {_pays(results, honest[method][EXCESS])} if customers are honest, "
        f"and {_pays(results, gamed[method][EXCESS])} if they game it."
        for method in dict.fromkeys([leader, TEN_IN_TEN])
        if method in gamed
    ]
    floored = gamed[leader]["season_floored_excess_payment"]
    return sentences(
        f"Over a season of {events}, the modelled reductions are worth "
        f"{results.money(gamed[leader]['season_fair_payment'])}.",
        *each_method,
        f"If negative reductions pay zero, as in most programs, {results.name(leader)} gamed would "
        f"{_pays(results, floored)}." * (floored - gamed[leader][EXCESS] > NEGLIGIBLE),
    )


def _pays(results: Results, excess: float) -> str:
    if abs(excess) <= NEGLIGIBLE:
        return "neither overpay nor underpay"
    return f"{'overpay' if excess > 0 else 'underpay'} by {results.money(abs(excess))}"


def _certainty(results: Results) -> str:
    ranking = rank(results, results.pool_sizes[0])
    leader = ranking.best or ranking.order[0]
    events = counted(results.n_proxy_events, "proxy event")
    interval = "There are too few days for intervals, so take every figure as rough."
    if ends := bounds(results.scores(ranking.pool_size, GAMED)[leader], EXCESS):
        low, high = (fixed(end, decimals_for(ends), signed=True) for end in ends)
        interval = (
            f"With 95% confidence, the gamed overpayment of {results.name(leader)} is between {low} and "
            f"{high} {results.currency}."
        )
    return sentences(
        f"The methods were tried on {events}, when nothing was called and the true load was metered.",
        interval,
        f"Gaming is modelled, not observed, {price_sensitivity(results)}.",
        history_gaming(results),
    )


def price_sensitivity(results: Results) -> str:
    consumers, elasticity = results.settings["consumers"], results.run["elasticity"]
    if elasticity is None:
        return f"at an assumed demand slope of {consumers['slope']:g}"
    origin = "estimated" if consumers["elasticity"] == "estimate" else "assumed"
    return f"at an {origin} price elasticity of {fixed(elasticity, decimals_for([elasticity]))}"


def history_gaming(results: Results) -> str:
    if results.settings["consumers"]["event_rate"]:
        return "It includes raising load on ordinary days to lift later baselines."
    return (
        "Raising load on ordinary days to lift later baselines is left out, so no method is shown to be "
        "proof against gaming."
    )
