"""The page that a program manager reads: which method, what it overpays, how sure, and self-reporting."""

from pipeline.report.columns import bounds
from pipeline.report.document import FirstPage, Paragraph
from pipeline.report.ranking import headline_methods
from pipeline.report.recommendation import finding, which_method
from pipeline.report.results import EXCESS, GAMED, HONEST, Results
from pipeline.report.season_table import season_table
from pipeline.report.self_report_answer import self_report_answer
from pipeline.wording import (
    NEGLIGIBLE,
    amount,
    counted,
    exact,
    listed,
    long_date,
    sentences,
    share,
)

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
        warnings.append("The load in the windows judged adds up to zero, so the ranking says little.")
    return warnings


def _overpayment(results: Results) -> str:
    size = results.pool_sizes[0]
    honest, gamed = results.scores(size, HONEST), results.scores(size, GAMED)
    leader = headline_methods(results, size)[0]
    events = counted(results.settings["program"]["events_per_season"], "event")
    each_method = [
        _honest_and_gamed(results, method, honest[method][EXCESS], gamed[method][EXCESS])
        for method in headline_methods(results, size)
    ]
    floored = gamed[leader]["season_floored_excess_payment"]
    return sentences(
        f"Over a season of {events}, the modelled reductions are worth "
        f"{results.money(gamed[leader]['season_fair_payment'])}.",
        *each_method,
        f"If negative reductions pay zero, as in most programs, {results.name(leader)} gamed would "
        f"{_pays(results, floored)}." * (floored - gamed[leader][EXCESS] > NEGLIGIBLE),
    )


def _honest_and_gamed(results: Results, method: str, honest: float, gamed: float) -> str:
    if_honest, if_gamed = _pays(results, honest), _pays(results, gamed)
    if if_honest == if_gamed:
        return f"{results.name(method)} would {if_honest}, honest or gamed."
    return (
        f"{results.name(method)} would {if_honest} if customers are honest, and {if_gamed} if they game it."
    )


def _pays(results: Results, excess: float) -> str:
    if abs(excess) <= NEGLIGIBLE:
        return "neither overpay nor underpay"
    return f"{'overpay' if excess > 0 else 'underpay'} by {results.money(abs(excess))}"


def _pays_between(results: Results, low: float, high: float) -> str:
    if _pays(results, low) == _pays(results, high):
        return _pays(results, low)
    if low < 0 < high:
        return f"be between underpaying {results.money(-low)} and overpaying {results.money(high)}"
    least, most = sorted((abs(low), abs(high)))
    return f"{'overpay' if high > 0 else 'underpay'} by {amount(least)} to {results.money(most)}"


def _certainty(results: Results) -> str:
    size = results.pool_sizes[0]
    leader = headline_methods(results, size)[0]
    interval = "There are too few days for intervals, so take every figure as rough."
    if ends := bounds(results.scores(size, GAMED)[leader], EXCESS):
        interval = f"With 95% confidence, {results.name(leader)} gamed would {_pays_between(results, *ends)}."
    return sentences(
        f"The test ran on {counted(results.n_proxy_events, 'proxy event')}, when nothing was called and the "
        "true load was metered.",
        interval,
        f"Gaming is modelled, not observed, {price_sensitivity(results)}{_measured_instead(results)}.",
        history_gaming(results),
    )


def _measured_instead(results: Results) -> str:
    rows = results.rows("price_response")
    if not rows or any(row["used"] for row in rows):
        return ""
    measured = [row["elasticity"] for row in rows]
    ends = dict.fromkeys(exact(each, digits=2) for each in (min(measured), max(measured)))
    return f"; the price trial in this data gives an elasticity of {' to '.join(ends)}"


def price_sensitivity(results: Results) -> str:
    consumers, elasticity = results.settings["consumers"], results.run["elasticity"]
    if elasticity is None:
        return f"at an assumed demand slope of {consumers['slope']:g}"
    origin = "estimated" if consumers["elasticity"] == "estimate" else "assumed"
    return f"at an {origin} price elasticity of {exact(elasticity, digits=2)}"


def history_gaming(results: Results) -> str:
    if results.settings["consumers"]["event_rate"]:
        return "It includes raising load on ordinary days to lift later baselines."
    return (
        "Raising load on ordinary days to lift later baselines is left out, so no method is shown to be "
        "proof against gaming."
    )
