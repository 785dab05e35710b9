"""Whether self-reporting would work here, in words."""

from collections import defaultdict

from drbaseline.report.answers.ranking import leaving_pct, most_leaving_pct, rank, verdict
from drbaseline.report.columns import bounds
from drbaseline.report.document import Answer
from drbaseline.report.results import Results
from drbaseline.wording import pools, sentences, share

_QUESTION = "Would self-reporting work here?"
_AGAINST_BEST = {
    "better": "clearly better",
    "unclear": "not clearly different",
    "worse": "clearly worse",
    "untested": "untested, on so few days,",
}


def self_report_answer(results: Results) -> Answer:
    judged = list(dict.fromkeys(row["method"] for row in results.rows("participation")))
    if not judged:
        return Answer(_QUESTION, "No self-reported method was among those compared.")
    standings = _sizes_by_standing(results)
    against_best = "; ".join(
        f"{_AGAINST_BEST[standing]} {_where(results, sizes)}" for standing, sizes in standings.items()
    )
    detail = sentences(
        results.headline("line"),
        f"Against the best other method, self-reporting is {against_best}." * bool(standings),
        _with_recruitment(results),
        *(_leaving(results, method) for method in judged),
    )
    return Answer(_QUESTION, _in_short(results, judged, standings), detail)


def _in_short(results: Results, judged: list[str], standings: dict[str, list[int]]) -> str:
    if results.settings["consumers"]["foresight"]:
        return "A what-if cannot say."
    if not any(set(judged) & set(rank(results, size).usable) for size in results.pool_sizes):
        return "Not on this study's terms."
    if set(standings) == {"worse"}:
        return "No: another method pays more accurately."
    if any((row["extra_cost_low"] or 0) > 0 for row in results.rows("designs", chosen=True)):
        return "Not once the cost of recruiting is counted."
    if "better" in standings:
        return f"Yes, {_where(results, standings['better'])}."
    return "It could, but with no clear gain." if "unclear" in standings else "This study cannot say."


def _sizes_by_standing(results: Results) -> dict[str, list[int]]:
    """Against the best other method: beating ten-in-ten is not the same as being the method to use."""
    sizes_by_standing = defaultdict(list)
    for size in results.pool_sizes:
        ranking = rank(results, size)
        reports = [method for method in ranking.usable if results.is_self_report(method)]
        others = [method for method in ranking.usable if method not in reports]
        if reports and others:
            standing = verdict(results, reports[0], others[0], size) if ranking.tested else "untested"
            sizes_by_standing[standing].append(size)
    return dict(sizes_by_standing)


def _with_recruitment(results: Results) -> str:
    """Self-reporting must recruit customers who are then not called, which can cost more than it saves."""
    for best in results.rows("designs", chosen=True):
        standing = "on too few days to be sure"
        if ends := bounds(best, "extra_cost"):
            standing = (
                "clearly less" if ends[1] < 0 else "clearly more" if ends[0] > 0 else "not clearly different"
            )
        return (
            f"With recruitment counted, the cheapest self-report program, for {pools(best['pool_size'])}, "
            f"costs {results.money(best['total_cost'])} a season ({standing}), against "
            f"{results.money(best['total_cost'] - best['extra_cost'])} under "
            f"{results.name(results.conventional)}."
        )
    return results.headline("design")


def _leaving(results: Results, method: str) -> str:
    leaving = {size: leaving_pct(results, method, size) for size in results.pool_sizes}
    failing = {size: pct for size, pct in leaving.items() if pct > most_leaving_pct(results)}
    shown = failing or {size: pct for size, pct in leaving.items() if pct}
    if not shown:
        return ""
    shares = dict.fromkeys(share(pct) for pct in (min(shown.values()), max(shown.values())))
    where = "" if len(shown) == len(leaving) else f" for {pools(*shown)}"
    return (
        f"At the study's own call probability, penalty and deadband, {results.name(method)} "
        f"{'fails' if failing else 'loses some'}{where}: {' to '.join(shares)} of participants expect to "
        "lose money, and would leave."
    )


def _where(results: Results, sizes: list[int]) -> str:
    return "at every pool size" if len(sizes) == len(results.pool_sizes) > 1 else f"for {pools(*sizes)}"
