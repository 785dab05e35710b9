"""The page that a program manager reads: which method, what it overpays, how sure, and self-reporting."""

from drbaseline.report.answers.ranking import headline_methods, rank
from drbaseline.report.answers.recommendation import finding, which_method
from drbaseline.report.answers.season_table import season_table
from drbaseline.report.answers.self_report_answer import self_report_answer
from drbaseline.report.columns import bounds
from drbaseline.report.document import Answer, FirstPage
from drbaseline.report.results import EXCESS, GAMED, HONEST, PAYMENT_ERROR, Results
from drbaseline.wording import NEGLIGIBLE, counted, exact, listed, long_date, pools, sentences, share

SIMULATED = "Simulated data: no real customer's meter is in this report."
# With fewer, the days of highest load owe more to these meters' luck than to anything that calls an event.
FEW_METERS = 10


def first_page(results: Results) -> FirstPage:
    answers = [each(results) for each in (which_method, _overpayment, _certainty, self_report_answer)]
    table = season_table(results, results.pool_sizes[0])
    return FirstPage(
        results.run["title"], _scope(results), _warnings(results), finding(results), answers, table
    )


def _scope(results: Results) -> str:
    run = results.run
    return (
        f"{counted(run['meters'], 'meter')} judged, on readings from {long_date(run['first_day'])} to "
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
    if results.has_peak_days and results.run["meters"] < FEW_METERS:
        warnings.append(
            f"With only {counted(results.run['meters'], 'meter')}, the days of highest load are partly "
            "chance. Baselines tend to look low on them, which favours methods that run high."
            + _on_random_days(results)
        )
    return warnings


def _on_random_days(results: Results) -> str:
    """Whether the leader keeps its lead where luck did not pick the days."""
    ranking = rank(results, results.pool_sizes[0])
    scores = results.by_method("random_day_scores", pool_size=ranking.pool_size, behaviour=GAMED)
    errors = {method: scores[method][PAYMENT_ERROR] for method in ranking.usable if method in scores}
    if len(errors) < 2 or ranking.best not in errors:
        return ""
    leader = min(errors, key=errors.__getitem__)
    if errors[ranking.best] - errors[leader] <= NEGLIGIBLE:
        return f" {results.name(ranking.best)} leads on random days too."
    return (
        f" On random days {results.name(leader)} leads instead, with a payment error of "
        f"{results.money(errors[leader])} a season against {results.money(errors[ranking.best])} for "
        f"{results.name(ranking.best)}."
    )


def _overpayment(results: Results) -> Answer:
    size = results.pool_sizes[0]
    honest, gamed = results.scores(size, HONEST), results.scores(size, GAMED)
    leader = headline_methods(results, size)[0]
    events = counted(results.settings["program"]["events_per_season"], "event")
    of_leader, *of_others = [
        _honest_and_gamed(results, method, honest[method][EXCESS], gamed[method][EXCESS])
        for method in headline_methods(results, size)
    ]
    floored = gamed[leader]["season_floored_excess_payment"]
    detail = sentences(
        f"That is over a season of {events}, in which a fair payment for the modelled reductions is "
        f"{results.money(gamed[leader]['season_fair_payment'])}.",
        *of_others,
        f"If load above the baseline costs the customer nothing, as in most programs, {results.name(leader)} "
        f"would {_pays(results, floored)} when gamed." * (floored - gamed[leader][EXCESS] > NEGLIGIBLE),
        _swamped(results, leader),
    )
    return Answer("What would it overpay?", f"On balance, {of_leader}", detail)


def _swamped(results: Results, leader: str) -> str:
    """A small net figure can hide that most of the money goes to the wrong customers."""
    first, last = (results.scores(results.pool_sizes[end], GAMED).get(leader) for end in (0, -1))
    if not first or first[PAYMENT_ERROR] <= first["season_fair_payment"] + NEGLIGIBLE:
        return ""
    pooled = ""
    if last and last[PAYMENT_ERROR] < first[PAYMENT_ERROR]:
        pooled = f"; in {pools(results.pool_sizes[-1])} they fall to {results.money(last[PAYMENT_ERROR])}"
    name = results.name(leader)
    return f"Even under {name}, over- and underpayments together exceed the fair payment{pooled}."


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
        return f"pay between {results.money(-low)} too little and {results.money(high)} too much"
    least, most = sorted((abs(low), abs(high)))
    return f"{'overpay' if high > 0 else 'underpay'} by {results.amount(least)} to {results.money(most)}"


def _certainty(results: Results) -> Answer:
    size = results.pool_sizes[0]
    leader = headline_methods(results, size)[0]
    interval = "There are too few days for intervals, so take every figure as rough."
    if ends := bounds(results.scores(size, GAMED)[leader], EXCESS):
        name = results.name(leader)
        interval = f"With 95% confidence, {name}, when gamed, would {_pays_between(results, *ends)}."
    days = " on days of high load" * results.has_peak_days
    detail = sentences(
        f"Methods were tested at {counted(results.n_proxy_events, 'proxy event')}{days}: nothing was called, "
        "so the meter shows the true baseline.",
        f"Gaming is modelled, not observed, {price_sensitivity(results)}{_measured_instead(results)}.",
        history_gaming(results),
    )
    return Answer("How sure is that?", interval, detail)


def _measured_instead(results: Results) -> str:
    rows = results.rows("price_response")
    if not rows or any(row["used"] for row in rows):
        return ""
    measured = [row["elasticity"] for row in rows]
    ends = dict.fromkeys(exact(each, digits=2) for each in (min(measured), max(measured)))
    assumed = results.run["elasticity"]
    weaker = ", which would mean less gaming" * (assumed is not None and min(measured) > assumed)
    return f"; the price trial in this data gives an elasticity of {' to '.join(ends)}{weaker}"


def price_sensitivity(results: Results) -> str:
    consumers, elasticity = results.settings["consumers"], results.run["elasticity"]
    if elasticity is None:
        return f"at an assumed demand slope of {consumers['slope']:g}"
    origin = "estimated" if consumers["elasticity"] == "estimate" else "assumed"
    return f"at an {origin} price elasticity of {exact(elasticity, digits=2)}"


def history_gaming(results: Results) -> str:
    if results.settings["consumers"]["event_rate"]:
        return "The model includes raising load on ordinary days to lift later baselines."
    return (
        "Raising load on ordinary days to lift later baselines is left out, so no method is shown to be "
        "proof against gaming."
    )
