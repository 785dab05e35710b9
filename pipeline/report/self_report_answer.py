"""Whether self-reporting would work here, in words."""

from collections import defaultdict

from pipeline.report.columns import bounds
from pipeline.report.ranking import MOST_LEAVING_PCT, leaving_pct, rank, verdict
from pipeline.report.results import Results
from pipeline.wording import pools, sentences, share

_AGAINST_BEST = {"better": "clearly better", "unclear": "not clearly different", "worse": "clearly worse"}


def self_report_answer(results: Results) -> str:
    judged = list(dict.fromkeys(row["method"] for row in results.rows("participation")))
    return sentences(
        results.headline("line"),
        _against_the_best(results) if judged else "No self-reported method was among those compared.",
        *(_leaving(results, method) for method in judged),
        _with_recruitment(results),
    )


def _with_recruitment(results: Results) -> str:
    """Self-reporting must recruit customers who are then not called, which can cost more than it saves."""
    for best in results.rows("designs", chosen=True):
        standing = "on too few days to be sure"
        if ends := bounds(best, "extra_cost"):
            standing = (
                "clearly less" if ends[1] < 0 else "clearly more" if ends[0] > 0 else "not clearly different"
            )
        return (
            f"With recruitment counted, its cheapest design, for {pools(best['pool_size'])}, costs "
            f"{results.money(best['total_cost'])} a season against "
            f"{results.money(best['total_cost'] - best['extra_cost'])} for a conventional program ("
            f"{standing})."
        )
    return results.headline("design")


def _leaving(results: Results, method: str) -> str:
    leaving = {size: leaving_pct(results, method, size) for size in results.pool_sizes}
    failing = {size: pct for size, pct in leaving.items() if pct > MOST_LEAVING_PCT}
    if not failing:
        return ""
    shares = dict.fromkeys(share(pct) for pct in (min(failing.values()), max(failing.values())))
    where = "" if len(failing) == len(leaving) else f" for {pools(*failing)}"
    return (
        f"{results.name(method)} fails{where}: {' to '.join(shares)} of participants expect to lose money, "
        "and would leave."
    )


def _against_the_best(results: Results) -> str:
    """Beating ten-in-ten is not the same as being the method to use."""
    sizes_by_standing = defaultdict(list)
    for size in results.pool_sizes:
        ranking = rank(results, size)
        reports = [method for method in ranking.usable if results.is_self_report(method)]
        others = [method for method in ranking.usable if method not in reports]
        if reports and others:
            standing = _AGAINST_BEST[verdict(results, reports[0], others[0], size)]
            sizes_by_standing[standing if ranking.tested else "untested, on so few days,"].append(size)
    if not sizes_by_standing:
        return ""
    standings = [f"{standing} {_where(results, sizes)}" for standing, sizes in sizes_by_standing.items()]
    return (
        "Against the best other method, self-reporting that keeps its participants is "
        f"{'; '.join(standings)}."
    )


def _where(results: Results, sizes: list[int]) -> str:
    return "at every pool size" if len(sizes) == len(results.pool_sizes) > 1 else f"for {pools(*sizes)}"
