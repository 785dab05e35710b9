"""The verdicts in words."""

import math
from collections.abc import Iterable, Sequence

from drbaseline.report.descriptions import description
from drbaseline.report.results import EXCESS, GAMED, HONEST, Results, Row
from drbaseline.report.tables import bounds
from drbaseline.schemas.verdicts import Verdict, Why
from drbaseline.wording import NEGLIGIBLE, counted, listed, pools, rough, sentences, share


def decision(results: Results, verdicts: Sequence[Row], gaming_share: float) -> str:
    """One sentence, from the verdicts at one pool size."""
    best = next((row for row in verdicts if row["recommended"]), None)
    if best is None:
        return "This run is from an earlier release, which gave no verdict: run the study again for one."
    name, when = results.name(best["method"]), who_games(gaming_share)
    pay = "Keep paying" if best["method"] == results.named_rule else "Pay"
    if best["verdict"] == Verdict.LEAST_BIASED:
        if best["reason"] in (Why.LEAVING, Why.NO_NET_CUT):
            return f"Pay on none of these methods: even under {name}, {best['reason']}."
        if len(verdicts) == 1:
            return f"{name}, the only method compared, is too biased {when}."
        return f"{pay} on {name}, with care: every method fails {when}, and it is the least biased."
    if len(verdicts) == 1:
        return f"{pay} on {name}, the only method compared: it shows no clear bias {when}."
    if not any(row["verdict"] == Verdict.ELIGIBLE for row in verdicts):
        return f"{pay} on {name}: it is the only method that holds up {when}."
    return f"{pay} on {name}: it is the most accurate method that holds up {when}."


def who_games(gaming_share: float) -> str:
    if gaming_share in (0, 1):
        return "if customers game it" if gaming_share else "if nobody games it"
    return f"if {share(100 * gaming_share)} of customers game it"


def what_it_is(results: Results) -> str:
    if not (method := results.recommended):
        return ""
    row = results.verdicts()[method]
    held_back = (
        f"It needs {counted(row['holdback_meters'], 'meter')} left uncalled, whose cut would be worth "
        f"{results.money(row['holdback_cost'])}."
    )
    text = description(results.methods[method])
    return sentences(f"Its baseline is {text}.", held_back * bool(row["holdback_meters"]))


def fault(results: Results, row: Row) -> str:
    """Why a method is out, as a clause."""
    replayed = results.by_method("replayed_scores", pool_size=row["pool_size"]).get(row["method"])
    if row["reason"] == Why.REAL_EVENTS and replayed:
        return f"what customers do around real events puts it {_high_or_low(replayed['bias_pct'])}"
    if row["reason"] == Why.BIASED and abs(row["bias_pct"]) > results.settings["evaluation"]["max_bias_pct"]:
        return f"its baseline is {_high_or_low(row['bias_pct'])}"
    if row["reason"] == Why.BIASED and replayed:
        return f"for honest customers its baseline is {_high_or_low(replayed['bias_pct'])}"
    return str(row["reason"])


def _high_or_low(bias_pct: float) -> str:
    return f"{rough(abs(bias_pct))}% too {'high' if bias_pct > 0 else 'low'}"


def worth(results: Results) -> str:
    if not results.recommended:
        return ""
    verdicts = results.verdicts()
    best, current = verdicts[results.recommended], verdicts.get(results.current)
    parts = []
    if current and current is not best:
        saved, name = current["payment_error"] - best["payment_error"], results.name(results.current)
        out = f", which fails: {fault(results, current)}" * (current["verdict"] == Verdict.RULED_OUT)
        change = (
            f"{results.money(abs(saved))} {'less' if saved > 0 else 'more'}"
            if abs(saved) > NEGLIGIBLE
            else "No less"
        )
        parts.append(f"{change} is paid wrongly than under {name}{out}.")
    if best["verdict"] == Verdict.LEAST_BIASED:
        parts.append(f"Its own fault: {fault(results, best)}.")
    return sentences(*parts, _pooled(results, best))


def _pooled(results: Results, best: Row) -> str:
    """Where errors outweigh the fair payment, no choice of method is enough."""
    if best["payment_error"] <= best["fair_payment"] + NEGLIGIBLE:
        return ""
    for size in results.pool_sizes[1:]:
        row = results.verdicts(size).get(best["method"])
        if row and row["payment_error"] < row["fair_payment"]:
            pooled = results.money(row["payment_error"])
            return f"Errors still exceed the fair payment; {pools(size)} bring them to {pooled}."
    return "Errors still exceed the fair payment."


def how_sure(results: Results) -> str:
    method = results.leading[0]
    behaviour = GAMED if results.gaming_share else HONEST
    row, days = results.scores(behaviour)[method], counted(results.n_proxy_events, "test event")
    if not bounds(row, EXCESS):
        return f"Not very: {days} cannot give a range, so take every figure as rough."
    season = ""
    if ends := bounds(row, "next_season"):
        when = "If all game, expect" if 0 < results.gaming_share < 1 else "On balance, expect"
        season = f"{when} a new season to {_pays_between(results, *ends)}."
    return sentences(_lead(results, behaviour, days) or f"It rests on {days}.", _doubt(results), season)


def _doubt(results: Results) -> str:
    """A wide interval lets a method pass with a bias beyond the limit."""
    best = results.verdicts().get(results.recommended or "")
    if not best or best["verdict"] != Verdict.RECOMMENDED or best["bias_pct"] is None:
        return ""
    is_beyond = abs(best["bias_pct"]) > results.settings["evaluation"]["max_bias_pct"]
    return f"Its baseline was {_high_or_low(best['bias_pct'])}, which may be chance." * is_beyond


def _lead(results: Results, behaviour: str, days: str) -> str:
    """Paired comparisons are for all gaming or none."""
    rivals = [method for method, row in results.verdicts().items() if row["verdict"] == Verdict.ELIGIBLE]
    if not rivals or results.gaming_share not in (0, 1):
        return ""
    compared = results.rows(
        "comparisons", method=results.recommended, pool_size=results.pool_size, behaviour=behaviour
    )
    beaten = {row["other_method"] for row in compared if row["verdict"] == "better"}
    if close := [results.name(method) for method in rivals if method not in beaten]:
        return f"On {days}, {listed(close, most=1)} did about as well."
    return f"On {days}, its lead was clear."


def _pays_between(results: Results, low: float, high: float) -> str:
    if max(abs(low), abs(high)) <= NEGLIGIBLE:
        return "pay what is fair"
    if low < 0 < high:
        return f"pay between {rough(-low)} too little and {results.money(high)} too much"
    least, most = sorted((abs(low), abs(high)))
    between = f"{rough(least)} to " * (rough(least) != rough(most))
    return f"{'overpay' if high > 0 else 'underpay'} by {between}{results.money(most)}"


def what_would_change(results: Results) -> str:
    if not results.recommended or len(results.verdicts()) == 1:
        return ""
    best, rewards, changes = results.verdicts()[results.recommended], _by_reward(results), []
    if (turn := best["changes_at_share"]) is not None:
        side = " or fewer" * (turn > 0) if turn < results.gaming_share else " or more" * (turn < 1)
        changes.append((f"if {share(100 * turn)}{side} game", best["changes_to"]))
    by_size = {pools(size): _passing(results.verdicts(size).values()) for size in results.pool_sizes[1:]}
    for others in (
        [(f"at {results.price(reward)} per kWh", method) for reward, method in rewards.items()],
        [(f"for {size}", method) for size, method in by_size.items()],
    ):
        changes += [(when, method) for when, method in others if method != _passing([best])][:1]
    if not changes:
        tried = ["share who game", *["reward"] * (len(rewards) > 1), *["pool size"] * bool(by_size)]
        return sentences(_waste(results), f"Nothing that was tried: not the {listed(tried, 'or')}.")
    whens: dict[str | None, list[str]] = {}
    for when, method in changes:
        whens.setdefault(method, []).append(when)
    chosen = [f"{results.name(method)} {listed(each, 'or')}" for method, each in whens.items() if method]
    return sentences(
        _waste(results),
        f"Choose {'; '.join(chosen)}." * bool(chosen),
        f"No method holds up {listed(whens[None], 'or')}." if None in whens else "",
    )


def _passing(verdicts: Iterable[Row]) -> str | None:
    return next((row["method"] for row in verdicts if row["verdict"] == Verdict.RECOMMENDED), None)


def _waste(results: Results) -> str:
    """If a kWh on an ordinary day earns more from later events than it costs, every baseline runs away."""
    program, own = results.settings["program"], results.rows("what_ifs", is_study=True)
    retail_price, event_rate = program["retail_price_per_kwh"], results.settings["consumers"]["event_rate"]
    earning = (own[0] if own else program)["reward_per_kwh"]
    if not results.gaming_share or event_rate * earning < retail_price:
        return ""
    least = results.price(float(f"{retail_price / event_rate:.2g}"))
    return f"Pay less or call fewer events: from {least} per kWh, wasting energy on ordinary days pays."


def _by_reward(results: Results) -> dict[float, str | None]:
    """The method that passes at each reward, nearest the study's first, with all else the study's."""
    rows = results.rows(
        "what_ifs", recommended=True, pool_size=results.pool_size, gaming_share=results.gaming_share
    )
    own = next((row for row in rows if row["is_study"]), None)
    if own is None:
        return {}
    rows.sort(key=lambda row: abs(math.log(row["reward_per_kwh"] / own["reward_per_kwh"])))
    return {row["reward_per_kwh"]: _passing([row]) for row in rows if row["elasticity"] == own["elasticity"]}
