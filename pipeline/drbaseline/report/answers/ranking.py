"""Which method the data supports. Methods are ranked by the size of their error, never by lowest payment."""

from dataclasses import dataclass

from drbaseline.report.results import GAMED, PAYMENT_ERROR, TEN_IN_TEN, Results
from drbaseline.wording import NEGLIGIBLE, share

# A self-report is scored as if everyone stayed in the program. Past this share, that score is not on offer.
_MOST_LEAVING_PCT = 10.0
MOST_FEATURED = 5


@dataclass(frozen=True)
class Ranking:
    pool_size: int
    order: list[str]  # every method judged, smallest payment error first
    barred: dict[str, str]  # why a method cannot be recommended, whatever its score
    best: str | None  # the first that is not barred
    tied: list[str]  # those not barred that the data cannot tell from the best
    tested: bool  # whether there were days enough for intervals
    all_equal: bool

    @property
    def usable(self) -> list[str]:
        return [method for method in self.order if method not in self.barred]

    @property
    def winner(self) -> str | None:
        """The method that is clearly better than every other usable one."""
        return self.best if len(self.usable) > 1 and not self.tied else None


def rank(results: Results, pool_size: int, behaviour: str = GAMED) -> Ranking:
    scores = results.scores(pool_size, behaviour)
    errors = {method: row[PAYMENT_ERROR] for method, row in scores.items()}
    order = sorted(errors, key=errors.__getitem__)
    barred = {
        method: why for method in order if (why := _barred_because(results, method, pool_size, behaviour))
    }
    usable = [method for method in order if method not in barred]
    best = usable[0] if usable else None
    tied = [
        each for each in usable[1:] if verdict(results, usable[0], each, pool_size, behaviour) != "better"
    ]
    tested = all(row["season_payment_error_low"] is not None for row in scores.values())
    all_equal = len(order) > 1 and errors[order[-1]] - errors[order[0]] <= NEGLIGIBLE
    return Ranking(pool_size, order, barred, best, tied, tested, all_equal)


def verdict(results: Results, method: str, other: str, pool_size: int, behaviour: str = GAMED) -> str:
    """better, worse or unclear: the paired comparison of their payment errors."""
    return results.verdicts.get((method, other, pool_size, behaviour), "unclear")


def leaving_pct(results: Results, method: str, pool_size: int, behaviour: str = GAMED) -> float:
    rows = results.rows("participation", method=method, pool_size=pool_size, behaviour=behaviour)
    return rows[0]["leaving_pct"] if rows else 0.0


def most_leaving_pct(results: Results) -> float:
    """Never less than the study lets a design lose, or the report would rule out what the design chose."""
    return float(max(_MOST_LEAVING_PCT, results.settings["design"]["max_leaving_pct"]))


def headline_methods(results: Results, pool_size: int) -> list[str]:
    """The leader, then ten-in-ten if that was judged too."""
    ranking = rank(results, pool_size)
    return [
        each
        for each in dict.fromkeys([ranking.best or ranking.order[0], TEN_IN_TEN])
        if each in ranking.order
    ]


def featured(results: Results) -> list[str]:
    """The few methods that line charts follow: the best, the incumbent and the self-reports."""
    rankings = [rank(results, size) for size in results.end_sizes]
    judged = [method for ranking in rankings for method in ranking.order]
    wanted = [ranking.best for ranking in rankings]
    wanted += [TEN_IN_TEN, "self_reported_deadband", "self_reported", "forecast", *judged]
    return [method for method in dict.fromkeys(wanted) if method and method in judged][:MOST_FEATURED]


def _barred_because(results: Results, method: str, pool_size: int, behaviour: str) -> str:
    if not results.is_self_report(method):
        return ""
    leaving = leaving_pct(results, method, pool_size, behaviour)
    if leaving > most_leaving_pct(results):
        return f"{share(leaving)} would leave"
    return "a what-if" if results.settings["consumers"]["foresight"] else ""
