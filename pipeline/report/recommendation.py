"""Which method to use, in words."""

from collections import defaultdict

from pipeline.report.ranking import Ranking, rank, verdict
from pipeline.report.results import GAMED, HONEST, TEN_IN_TEN, Results
from pipeline.report.wording import listed, pools, sentences

MOST_NAMED = 3


def finding(results: Results) -> str:
    """The report in a sentence, for the smallest pool size."""
    ranking = rank(results, results.pool_sizes[0])
    where, best = pools(ranking.pool_size), ranking.best
    if best is None:
        reasons = [f"{results.name(method)} ({why})" for method, why in ranking.barred.items()]
        return f"No method judged can be recommended for {where}: {listed(reasons)}."
    if ranking.all_equal:
        return f"No method is better than another for {where}: all have the same payment error when gamed."
    name, error = results.name(best), _error(results, best, ranking.pool_size)
    if len(ranking.usable) == 1:
        only = "that can be used" if ranking.barred else "judged"
        return f"{name} is the only method {only} for {where}; gamed, its payment error is {error} a season."
    smallest = (
        f"smallest payment error{' of the usable methods' if ranking.order[0] != best else ''} when gamed"
    )
    measured = f"{smallest}, {error} a season{_against_ten_in_ten(results, ranking)}"
    if ranking.winner:
        return f"For {where}, use {name}: it has clearly the {measured}."
    if not ranking.tested:
        return f"There are too few proxy days to name a winner for {where}; {name} had the {measured}."
    return (
        f"For {where} there is no clear winner: {name} has the {measured}, "
        f"but the data cannot tell it from {_names(results, ranking.tied, 'or')}."
    )


def which_method(results: Results) -> str:
    """What the finding leaves unsaid: other pool sizes, honest customers, and what the leaders need."""
    first, *others = (rank(results, size) for size in results.pool_sizes)
    sizes_by_standing = defaultdict(list)
    for ranking in others:
        sizes_by_standing[_standing(results, ranking)].append(ranking.pool_size)
    by_size = [f"For {pools(*sizes)}, {standing}." for standing, sizes in sizes_by_standing.items()]
    leaders = list(dict.fromkeys(each.best for each in (first, *others) if each.best and not each.all_equal))
    return sentences(
        f"For {pools(first.pool_size)}, {_standing(results, first)}.",
        _if_honest(results, first),
        *by_size,
        needs(results, leaders),
    )


def needs(results: Results, methods: list[str]) -> str:
    """What the scores of these methods take for granted."""
    assumptions = {
        "other meters": "some meters are held back from each event",
        "weather": "actual temperature stands in for a weather forecast",
    }
    methods_by_needs = defaultdict(list)
    for method in methods:
        reads = results.methods[method]["reads"]
        methods_by_needs[
            listed([need for read, need in assumptions.items() if read in reads], "and that")
        ].append(method)
    return sentences(
        *(
            f"The scores of {listed([results.name(each) for each in alike])} assume that {need}."
            for need, alike in methods_by_needs.items()
            if need
        )
    )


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
    return f"{name} leads but cannot be told from {_names(results, ranking.tied, 'or', most=1)}"


def _if_honest(results: Results, gamed: Ranking) -> str:
    honest = rank(results, gamed.pool_size, HONEST)
    if not gamed.best or not honest.best or len(gamed.usable) == 1 or honest.all_equal:
        return ""
    if honest.best == gamed.best:
        return "It also leads if nobody games."
    clear = verdict(results, honest.best, gamed.best, gamed.pool_size, HONEST) == "better"
    ahead = "does clearly better" if clear else "leads, though not clearly"
    return f"If nobody games, {results.name(honest.best)} {ahead}."


def _against_ten_in_ten(results: Results, ranking: Ranking) -> str:
    if TEN_IN_TEN not in ranking.order or ranking.best == TEN_IN_TEN:
        return ""
    return f" against {_error(results, TEN_IN_TEN, ranking.pool_size)} for {results.name(TEN_IN_TEN)}"


def _error(results: Results, method: str, pool_size: int) -> str:
    return results.money(results.scores(pool_size, GAMED)[method]["season_payment_error"])


def _names(results: Results, methods: list[str], conjunction: str, most: int = MOST_NAMED) -> str:
    return listed([results.name(method) for method in methods], conjunction, most)
