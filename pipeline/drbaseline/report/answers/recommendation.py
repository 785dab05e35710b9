"""Which method to use, in words."""

from collections import defaultdict

from drbaseline.report.answers.ranking import Ranking, rank, verdict
from drbaseline.report.descriptions import description
from drbaseline.report.document import Answer
from drbaseline.report.results import EXCESS, GAMED, HONEST, PAYMENT_ERROR, TEN_IN_TEN, Results
from drbaseline.wording import NEGLIGIBLE, listed, pools, sentences, share

MOST_NAMED = 3


def finding(results: Results) -> str:
    """The report in two sentences, for the smallest pool size."""
    ranking = rank(results, results.pool_sizes[0])
    where, best = pools(ranking.pool_size), ranking.best
    if best is None:
        reasons = [f"{results.name(method)} ({why})" for method, why in ranking.barred.items()]
        return f"No method judged can be recommended for {where}: {listed(reasons)}."
    if ranking.all_equal:
        return f"No method is better than another for {where}: all have the same payment error when gamed."
    name = results.name(best)
    money = (
        "if customers game it to lift their baselines, its over- and underpayments add up to "
        f"{_error(results, best, ranking.pool_size)} a season{_against_ten_in_ten(results, ranking)}."
    )
    if len(ranking.usable) == 1:
        only = "that can be used" if ranking.barred else "judged"
        return f"{name} is the only method {only} for {where}: {money}"
    if ranking.winner:
        usable = "usable " * bool(ranking.barred)
        return f"For {where}, use {name}: {money} That is clearly the least of any {usable}method."
    if not ranking.tested:
        return f"For {where}, {name} leads: {money} There are too few days to name a winner."
    return (
        f"For {where}, {name} leads: {money} There is no clear winner, as the data cannot tell {name} from "
        f"{_any_of(results, ranking.tied)}."
    )


def which_method(results: Results) -> Answer:
    """What the finding leaves unsaid: other pool sizes, honest customers, and what the leaders need."""
    first, *others = (rank(results, size) for size in results.pool_sizes)
    sizes_by_standing = defaultdict(list, {_advice(results, first): [first.pool_size]})
    leaders = [first]
    for ranking in others:
        # One method for every size is simpler to run, so another is named only if it is clearly ahead.
        if first.best and ranking.tested and ranking.tied and _is_unbeaten(results, first.best, ranking):
            standing = f"no usable method clearly beats {results.name(first.best)}"
        else:
            standing = _standing(results, ranking)
            leaders.append(ranking)
        sizes_by_standing[standing].append(ranking.pool_size)
    advice, *by_size = (f"For {pools(*sizes)}, {standing}." for standing, sizes in sizes_by_standing.items())
    named = list(dict.fromkeys(each.best for each in leaders if each.best and not each.all_equal))
    leader = [method for method in named if method == first.best]
    detail = sentences(
        *(f"{results.name(method)} is {description(results.methods[method])}." for method in leader),
        *(f"Its score {listed(taken)}." for method in leader if (taken := _granted(results, method))),
        _if_honest(results, first),
        *by_size,
        needs(results, [method for method in named if method not in leader]),
        control_validation(results, [each.pool_size for each in leaders if each.best == "control_group"]),
    )
    return Answer("Which method?", advice, detail)


def needs(results: Results, methods: list[str]) -> str:
    """What the scores of these methods take for granted."""
    names_by_need = defaultdict(list)
    for method in methods:
        for need in _granted(results, method):
            names_by_need[need].append(results.name(method))
    return sentences(*(f"For {listed(names)}, the score {need}." for need, names in names_by_need.items()))


def _granted(results: Results, method: str) -> list[str]:
    # A method that may read these does without them in a study that has none.
    has_others = results.run["meters"] > 1 or bool(results.settings["evaluation"]["group"])
    has_weather = any(row["max_temperature_c"] is not None for row in results.rows("proxy_events"))
    reads = results.methods[method]["reads"]
    granted = {
        "assumes that some meters are held back from each event at random": has_others
        and "other meters" in reads,
        "uses actual temperature in place of a weather forecast": has_weather and "weather" in reads,
    }
    return [words for words, applies in granted.items() if applies]


def control_validation(results: Results, sizes: list[int]) -> str:
    sizes_by_share = defaultdict(list)
    for row in results.rows("control_tests"):
        if row["pool_size"] in sizes:
            sizes_by_share[share(row["passes_pct"])].append(row["pool_size"])
    shares = "; ".join(f"{passing} of {pools(*each)}" for passing, each in sizes_by_share.items())
    return f"The control group passes CAISO's validation for {shares}." * bool(shares)


def mark(ranking: Ranking, method: str) -> str:
    """The method's standing, for a table."""
    if method in ranking.barred:
        return f"No: {ranking.barred[method]}"
    if len(ranking.usable) == 1:
        return "Only choice"
    if not ranking.tested:
        return "Too few days"
    if method == ranking.winner:
        return "Best"
    return "Joint best" if method == ranking.best or method in ranking.tied else "Worse"


def _is_unbeaten(results: Results, method: str, ranking: Ranking) -> bool:
    verdicts = (verdict(results, method, other, ranking.pool_size) for other in ranking.usable)
    return method in ranking.usable and "worse" not in verdicts


def _advice(results: Results, ranking: Ranking) -> str:
    if ranking.best and ranking.tied and ranking.tested and not ranking.all_equal:
        return f"choose {results.name(ranking.best)}, or another that the table marks joint best"
    return _standing(results, ranking)


def _standing(results: Results, ranking: Ranking) -> str:
    if ranking.best is None:
        return "no method judged can be recommended"
    if ranking.all_equal:
        return "all methods have the same error"
    name = results.name(ranking.best)
    if len(ranking.usable) == 1:
        return f"{name} is the only choice"
    if ranking.winner:
        return f"{name} is clearly best"
    if not ranking.tested:
        return f"{name} leads, on too few days to be sure"
    return f"{name} leads, though not clearly"


def _if_honest(results: Results, gamed: Ranking) -> str:
    honest = rank(results, gamed.pool_size, HONEST)
    if not gamed.best or not honest.best or len(gamed.usable) == 1 or honest.all_equal or gamed.all_equal:
        return ""
    if honest.best == gamed.best:
        return "It also leads if nobody games."
    clear = verdict(results, honest.best, gamed.best, gamed.pool_size, HONEST) == "better"
    ahead = "does clearly better" if clear else "has an unclear lead"
    before, after = (results.scores(gamed.pool_size, each)[gamed.best] for each in (HONEST, GAMED))
    offset = before[EXCESS] < 0 and after[PAYMENT_ERROR] < before[PAYMENT_ERROR] - NEGLIGIBLE
    luck = f"; gaming happens to offset what {results.name(gamed.best)} underpays" * (clear and offset)
    return f"If nobody games, {results.name(honest.best)} {ahead}{luck}."


def _against_ten_in_ten(results: Results, ranking: Ranking) -> str:
    if TEN_IN_TEN not in ranking.order or ranking.best == TEN_IN_TEN:
        return ""
    return f", against {_error(results, TEN_IN_TEN, ranking.pool_size)} for {results.name(TEN_IN_TEN)}"


def _error(results: Results, method: str, pool_size: int) -> str:
    return results.money(results.scores(pool_size, GAMED)[method][PAYMENT_ERROR])


def _any_of(results: Results, methods: list[str]) -> str:
    return listed([results.name(method) for method in methods], "or", MOST_NAMED)
