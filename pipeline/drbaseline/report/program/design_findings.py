"""The line and the best design, in words."""

import math
from collections import Counter

from drbaseline.design.designs import CONVENTIONAL, SELF_REPORT
from drbaseline.report.program.findings import Finding, Row, money
from drbaseline.study.settings import Study
from drbaseline.wording import amount, counted, fixed, listed, percent, pools, sentences, share, some_of


def line_finding(study: Study, rule: str, scores: list[Row], lines: list[Row]) -> Finding:
    own = {row["pool_size"]: row for row in scores if row["is_study"]}
    line = next(row for row in lines if row["is_study"])
    clear, ahead = line["clear_from_pool_size"], line["ahead_from_pool_size"]
    shown = dict.fromkeys([min(own), clear or ahead or max(own)])
    basis = (
        "Cost here is money paid wrongly, over or under. Both sides are gamed, and every self-reporter has "
        f"the deadband it needs to gain from joining. The test covers {pools(*own)}, and only this one rule: "
        "another method may beat both."
    )
    foresight = study.consumers.foresight
    what_if = f"As a what-if, consumers foresee {share(100 * foresight)} of their error." if foresight else ""
    detail = sentences(*(_at_size(own[size]) for size in shown), _elsewhere(lines), basis, what_if)
    return _line_headline(rule, own, clear, ahead), detail


def _line_headline(rule: str, own: dict[int, Row], clear: int | None, ahead: int | None) -> str:
    if size := clear or ahead:
        where = f"in pools of {size:,} or more"
        if size == 1:
            where = "at every pool size tried" if len(own) > 1 else "for single meters"
        if clear:
            return (
                f"Self-reporting costs less than {rule} {where}, counting wrong payments but not recruitment."
            )
        return f"Self-reporting may cost less than {rule} {where}, but the data cannot say so clearly."
    if better := [size for size, row in own.items() if row["verdict"] == "better"]:
        return f"Self-reporting costs less than {rule} for {pools(*better)}, but not in larger pools."
    if any(row["verdict"] == "unclear" for row in own.values()):
        return f"Self-reporting never clearly costs less than {rule}, at any pool size tried."
    return f"Self-reporting never costs less than {rule}: it costs more at every pool size tried."


def _at_size(row: Row) -> str:
    low, high = row["difference_low_pct"], row["difference_high_pct"]
    bounds = (
        f"95% interval {fixed(low, 1, signed=True)} to {fixed(high, 1, signed=True)}"
        if math.isfinite(low)
        else "too few days for an interval"
    )
    return (
        f"For {pools(row['pool_size'])} ({row['resources']:,} sampled), self-reporting's errors come to "
        f"{percent(row['self_report_error_pct'])} of load against {percent(row['conventional_error_pct'])}, "
        f"a difference of {fixed(row['difference_pct'], 1, signed=True)} points ({bounds})."
    )


def _elsewhere(lines: list[Row]) -> str:
    others = [row["clear_from_pool_size"] for row in lines if not row["is_study"]]
    found = sorted({size for size in others if size})
    if not others:
        return ""
    pairings = some_of(len(others) - others.count(None), len(others), "other pairing")
    sizes = listed([f"{size:,}" for size in found], "or")
    return (
        f"It clearly costs less at {pairings} of elasticity and reward"
        f"{f', from a pool size of {sizes}' * bool(found)}."
    )


def no_design(why: str) -> Finding:
    return f"There is no design: {why}.", ""


def design_finding(study: Study, rule: str, designs: list[Row]) -> Finding:
    tried = [row for row in designs if row["program"] == SELF_REPORT]
    best = next((row for row in tried if row["chosen"]), None)
    if best is None:
        reasons = Counter(row["ruled_out_because"] for row in tried).most_common()
        detail = listed([f"for {n:,}, {why}" for why, n in reasons])
        return (
            f"There is no design within the study's limits at which {_gainers(study)} gain.",
            f"Of {len(tried):,} tried: {detail}.",
        )
    conventional = next(
        row for row in designs if (row["program"], row["pool_size"]) == (CONVENTIONAL, best["pool_size"])
    )
    headline = (
        f"The cheapest self-report program at which {_gainers(study)} gain uses {pools(best['pool_size'])}, "
        f"a call probability of {best['call_probability']:.3g}, a penalty lambda of "
        f"{best['penalty_lambda']:g} and a deadband of {best['deadband_kwh']:g} kWh per meter and hour; "
        f"recruitment included, it {_verdict(best)} {rule}."
    )
    cost = (
        f"To deliver {amount(best['target_kw'])} kW at {counted(study.program.events_per_season, 'event')} "
        f"it recruits {counted(best['meters_recruited'], 'meter')} and costs "
        f"{money(study, best['total_cost'])}: {amount(best['fair_payment'])} for the reduction, "
        f"{amount(best['payment_error'])} paid wrongly, over or under, and "
        f"{amount(best['recruitment_cost'])} to recruit. The gamed conventional program costs "
        f"{money(study, conventional['total_cost'])} at that pool size{_difference(best)}."
    )
    return headline, sentences(cost, _break_even(study, best, designs), _losers(best), _edge(best, tried))


def _losers(best: Row) -> str:
    leaving, losing = (round(best[each] * best["resources"] / 100) for each in ("leaving_pct", "losing_pct"))
    noun = "meter" if best["pool_size"] == 1 else "pool"
    if best["resources"] == 1:
        return (
            f"The one {noun} sampled would expect {'a' if leaving else 'no'} loss from joining, and would "
            f"{'have' if losing else 'not have'} lost money on the days tested."
        )
    return (
        f"Of {counted(best['resources'], noun)} sampled, {leaving or 'none'} would expect a loss from "
        f"joining, and {losing or 'none'} would have lost money on the days tested."
    )


def _gainers(study: Study) -> str:
    leaving_pct = study.design.max_leaving_pct
    return f"at least {100 - leaving_pct:g}% of participants" if leaving_pct else "participants"


def _verdict(best: Row) -> str:
    if best["extra_cost_high"] < 0:
        return "costs less than"
    if best["extra_cost_low"] > 0:
        return "costs more than"
    return "cannot be told in cost from"


def _difference(best: Row) -> str:
    extra, low, high = (best[f"extra_cost{end}"] for end in ("", "_low", "_high"))
    if math.isnan(low):
        return ", on too few days for an interval"
    decimals = 0 if abs(extra) >= 100 else 2
    values = [fixed(each, decimals, signed=True) for each in (extra, low, high)]
    return ", so the difference is {} (95% interval {} to {})".format(*values)


def _break_even(study: Study, best: Row, designs: list[Row]) -> str:
    """The recruitment cost at which some allowed design would match the conventional program."""
    if best["extra_cost"] <= 0:
        return ""
    price = study.program.recruitment_cost_per_meter
    most = max(
        price - row["extra_cost"] / (row["meters_recruited"] * (1 - row["call_probability"]))
        for row in designs
        if row["program"] == SELF_REPORT and not row["ruled_out_because"]
    )
    if most <= 1e-9:
        return "No design tried would cost less even if recruits were free."
    return (
        f"Self-reporting would cost less if a recruit cost under {money(study, most)}, not {amount(price)}."
    )


def _edge(best: Row, tried: list[Row]) -> str:
    rarest = min(row["call_probability"] for row in tried)
    is_edge = best["call_probability"] == rarest < max(row["call_probability"] for row in tried)
    return "That is the lowest call probability tried; design.groups tries others." if is_edge else ""
