"""A strategic consumer's best answer to an averaging rule. Compiled.

It has three levers: more load in the event's hours of like days, less in their adjustment windows, and more
in the event's own window. Each is pulled as far as what a kWh there earns. Under a ratio each lever makes the
others earn more, so the search climbs once from no gaming and once from the most, and keeps the better end.
"""

import math
from typing import NamedTuple

import numpy as np

from drbaseline.arrays import Floats
from drbaseline.compiled import compiled, inlined

Consumer = tuple[float, float, float, float]  # a row of `Demand.table`

# The columns of `Resource.days`.
WEIGHT, RATE, SCORE, IS_ABOVE, NEXT_IS_LIKE, PRIOR_IS_LIKE = range(6)
# A ratio grows without limit as its denominator nears zero, and so would the gain of an elastic consumer.
LEAST_DENOMINATOR_SHARE = 0.5
_MOST_CLIMBS, _BISECTIONS, _GOLDEN_STEPS = 60, 12, 8
_GOLDEN = (math.sqrt(5) - 1) / 2
_TOLERANCE, _SAME_END, _SAME_GROWTH = 1e-7, 1e-4, 1e-14


class Payment(NamedTuple):
    reward: float
    is_ratio: bool
    floor: float  # on the window's load, as a multiple of its like-day mean
    cap: float


class Resource(NamedTuple):
    consumer: Consumer
    loads: Floats  # [days, the event's intervals and then the window's]
    days: Floats  # [days, 6]
    shifts: Floats  # like `loads`: what the latest `_history` added
    n_event: int  # intervals
    open_kwh: Floats  # the event's own window, from the notice on
    actual_kwh: float  # the whole of that window
    ceiling_kwh: float  # a higher baseline would be flagged, and not paid
    days_per_event: float  # gamed days that each of `days` stands for


@inlined
def _growth(consumer: Consumer, earning: float) -> float:
    """What an earning multiplies load by, short of the limit."""
    price, elasticity, _, slope = consumer
    return 1.0 if slope >= 0 or earning >= price or not earning else (1 - earning / price) ** elasticity


@inlined
def _grow(
    consumer: Consumer, loads: Floats, earning: float, growth: float, least_share: float, shifts: Floats
) -> float:
    """Fill `shifts` as `Demand.shift_kwh` would, and give their sum."""
    price, _, limit, slope = consumer
    total = 0.0
    for index in range(len(loads)):
        used = max(loads[index], 0.0)
        wanted = (
            used + slope * earning if slope >= 0 else limit if earning >= price else min(used * growth, limit)
        )
        shifts[index] = max(wanted, used if earning >= 0 else least_share * used) - used
        total += shifts[index]
    return total


@inlined
def _respond(consumer: Consumer, loads: Floats, earning: float, shifts: Floats) -> float:
    return _grow(consumer, loads, earning, _growth(consumer, earning), 0.0, shifts)


@inlined
def _sum(values: Floats) -> float:
    total = 0.0
    for index in range(len(values)):
        total += values[index]
    return total


@compiled
def _copy(source: Floats, target: Floats) -> None:
    for day in range(source.shape[0]):
        for interval in range(source.shape[1]):
            target[day, interval] = source[day, interval]


@compiled
def _spread(consumer: Consumer, loads: Floats, added: float, shifts: Floats) -> float:
    """Fill `shifts` with the cheapest way to add this much, and give what the last kWh costs."""
    price, elasticity, limit, slope = consumer
    if slope >= 0 or added <= 0:
        shifts[:] = max(added, 0.0) / len(loads)
        return shifts[0] / slope if shifts[0] else 0.0
    growth, left = 0.0, added
    for _ in range(len(loads) + 1):
        growing, left = 0.0, added
        for index in range(len(loads)):
            used = max(loads[index], 0.0)
            room = max(limit - used, 0.0)
            shifts[index] = min(used * growth, room)
            left, growing = left - shifts[index], growing + (used if shifts[index] < room else 0.0)
        if left <= _TOLERANCE * added:
            return price * (1 - (1 + growth) ** (1 / elasticity)) if elasticity else price
        if not growing:
            break
        growth += left / growing
    for index in range(len(loads)):  # what is left is wasted in intervals that had no load
        if loads[index] <= 0:
            shifts[index] = min(left, limit)
            left -= shifts[index]
    return price if left <= _TOLERANCE * added else np.inf


@inlined
def _cost(
    consumer: Consumer, load: float, shift: float, latest: tuple[float, float]
) -> tuple[float, tuple[float, float]]:
    """Of one shift. Most grow their load alike, so `latest` passes on a growth and its cost for each kWh."""
    price, elasticity, _, slope = consumer
    if shift and slope >= 0:
        return shift * shift / (2 * slope), latest
    if not (shift and load > 0 and elasticity):
        return price * shift, latest
    if abs(shift - latest[0] * load) > _SAME_GROWTH * load:
        power, log_ratio = 1 + 1 / elasticity, math.log1p(shift / load)
        latest = (
            shift / load,
            price * (shift / load - (math.expm1(power * log_ratio) / power if power else log_ratio)),
        )
    return load * latest[1], latest


@compiled
def _level(who: Resource, level: float, earning: float) -> float:
    """Hold kept days down to `level`, and lift the dropped ones to it. Gives the gain from more."""
    gain, latest, growth = 0.0, 0.0, 1.0
    for day in range(len(who.days)):
        its, loads, shifts = who.days[day], who.loads[day, : who.n_event], who.shifts[day, : who.n_event]
        if its[IS_ABOVE]:
            gain -= _spread(who.consumer, loads, level - its[SCORE], shifts)
        elif its[WEIGHT]:
            if its[RATE] * earning != latest:
                latest = its[RATE] * earning
                growth = _growth(who.consumer, latest)
            if its[SCORE] + _grow(who.consumer, loads, latest, growth, 0.0, shifts) > level:
                gain += latest - _spread(who.consumer, loads, level - its[SCORE], shifts)
    return gain


@compiled
def _stay_below_dropped_days(who: Resource, earning: float) -> None:
    """Where a rule drops its highest days, a kept day that passed one would be dropped in its place."""
    low, high = np.inf, -np.inf
    for day in range(len(who.days)):
        if who.days[day, IS_ABOVE]:
            low, who.shifts[day] = min(low, who.days[day, SCORE]), 0.0
        elif who.days[day, WEIGHT]:
            high = max(high, who.days[day, SCORE] + _sum(who.shifts[day, : who.n_event]))
    if high <= low:
        return
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if _level(who, middle, earning) > 0 else (low, middle)
    _level(who, low, earning)


@compiled
def _window_history(who: Resource, pay: Payment, in_event: float, in_window: float) -> float:
    """The window's like-day mean, when a kWh of the two means earns `in_event` and loses `in_window`."""
    least_share, honest, gamed = LEAST_DENOMINATOR_SHARE * pay.is_ratio, 0.0, 0.0
    latest, growth = 0.0, 1.0  # most days earn alike, and a power is slow
    for day in range(len(who.days)):
        its, loads, shifts = who.days[day], who.loads[day, who.n_event :], who.shifts[day, who.n_event :]
        if its[WEIGHT]:
            earning = its[RATE] * (in_event * its[PRIOR_IS_LIKE] - in_window)
            honest += its[WEIGHT] * _sum(loads)
            if earning != latest:
                latest, growth = earning, _growth(who.consumer, earning)
            gamed += its[WEIGHT] * _grow(who.consumer, loads, earning, growth, least_share, shifts)
    return max(honest + gamed, least_share * honest) if pay.is_ratio else honest + gamed


@compiled
def _event_history(who: Resource, pay: Payment, in_event: float, in_window: float) -> float:
    """The same for the event's hours."""
    latest, growth = 0.0, 1.0
    for day in range(len(who.days)):
        its, loads, shifts = who.days[day], who.loads[day, : who.n_event], who.shifts[day, : who.n_event]
        if its[WEIGHT]:
            earning = its[RATE] * (in_event - in_window * its[NEXT_IS_LIKE])
            if earning != latest:
                latest, growth = earning, _growth(who.consumer, earning)
            _grow(who.consumer, loads, earning, growth, LEAST_DENOMINATOR_SHARE * pay.is_ratio, shifts)
    _stay_below_dropped_days(who, in_event)
    mean = 0.0
    for day in range(len(who.days)):
        if who.days[day, WEIGHT]:
            mean += who.days[day, WEIGHT] * (
                _sum(who.loads[day, : who.n_event]) + _sum(who.shifts[day, : who.n_event])
            )
    return mean


@inlined
def _limit_kwh(usual: float, multiple: float) -> float:
    return multiple if math.isinf(multiple) else usual + (multiple - 1) * abs(usual)


@inlined
def _most_kwh(who: Resource, pay: Payment, mean: float, usual: float) -> float:
    """The window's load beyond which nothing more is paid."""
    share = who.n_event / (who.loads.shape[1] - who.n_event)
    at_ceiling = (
        usual * who.ceiling_kwh / max(mean, 0.0) if pay.is_ratio else usual + (who.ceiling_kwh - mean) / share
    )
    return min(_limit_kwh(usual, pay.cap), at_ceiling)


@compiled
def _profit(who: Resource, pay: Payment, mean: float, usual: float, added: float, spare: Floats) -> float:
    noticed = min(max(who.actual_kwh + added, _limit_kwh(usual, pay.floor)), _most_kwh(who, pay, mean, usual))
    share = who.n_event / (who.loads.shape[1] - who.n_event)
    profit = pay.reward * (mean * noticed / usual if pay.is_ratio else mean + share * (noticed - usual))
    latest = 0.0, 0.0
    if added:
        _spread(who.consumer, who.open_kwh, added, spare)
        for interval in range(len(spare)):
            cost, latest = _cost(who.consumer, who.open_kwh[interval], spare[interval], latest)
            profit -= cost
    for interval in range(who.loads.shape[1] if who.days_per_event else 0):
        for day in range(len(who.days)):
            # A window that is also another like day's event hours is paid for there.
            if interval < who.n_event or not who.days[day, PRIOR_IS_LIKE]:
                cost, latest = _cost(
                    who.consumer, who.loads[day, interval], who.shifts[day, interval], latest
                )
                profit -= who.days_per_event * cost
    return profit


@compiled
def _climb(
    who: Resource, pay: Payment, start: tuple[float, float, float], most_in_event: float, spare: Floats
) -> tuple[float, float, float]:
    """Pull each lever in turn until none moves. Gives the two like-day means and the kWh added on the day.

    `start` is the two means and the day's window. A kWh of the first mean earns `most_in_event` at most.
    """
    mean, usual, actual = start
    in_event, on_the_day, factor, added = pay.reward, 0.0, 1.0, 0.0
    moved = np.inf
    for _ in range(_MOST_CLIMBS):
        before = mean, usual, added
        if pay.is_ratio:
            factor = max(min(actual, _most_kwh(who, pay, mean, usual)) / usual, 0.0)
            in_event, on_the_day = pay.reward * factor, pay.reward * max(mean, 0.0) / usual
        else:
            on_the_day = pay.reward * who.n_event / (who.loads.shape[1] - who.n_event)
        added = _respond(who.consumer, who.open_kwh, on_the_day, spare)
        mean = _event_history(who, pay, min(in_event, most_in_event), on_the_day * factor)
        usual, actual = _window_history(who, pay, in_event, on_the_day * factor), who.actual_kwh + added
        moved_before, moved = moved, abs(mean - before[0]) + abs(usual - before[1]) + abs(added - before[2])
        # A bisection within can leave it stepping to and fro.
        tolerance = _TOLERANCE if moved < moved_before else _SAME_END
        if not pay.is_ratio or moved <= tolerance * (abs(mean) + usual):
            break
    if actual <= _most_kwh(who, pay, mean, usual):
        return mean, usual, added
    # The cap is reached, by whichever mix of the two windows costs least.
    low, high = 0.0, on_the_day
    for _ in range(_BISECTIONS if who.days_per_event else 0):
        middle = (low + high) / 2
        usual = _window_history(who, pay, in_event, middle * factor)
        reached = who.actual_kwh + _respond(who.consumer, who.open_kwh, middle, spare)
        low, high = (middle, high) if reached < _most_kwh(who, pay, mean, usual) else (low, middle)
    usual = _window_history(who, pay, in_event, high * factor)
    return mean, usual, min(max(_most_kwh(who, pay, mean, usual) - who.actual_kwh, 0.0), added)


@compiled
def _keep_if_better(
    who: Resource, pay: Payment, play: tuple[float, float, float], spare: Floats, best: Floats, shifts: Floats
) -> float:
    """Gives the play's profit. `best` holds the best profit, with its window's mean and its kWh added."""
    profit = _profit(who, pay, play[0], play[1], play[2], spare)
    if profit >= best[0]:
        best[0], best[1], best[2] = profit, play[1], play[2]
        _copy(who.shifts, shifts)
    return profit


@compiled
def _is_at_ceiling(who: Resource, pay: Payment, play: tuple[float, float, float]) -> bool:
    most = _most_kwh(who, pay, play[0], play[1])
    return most < _limit_kwh(play[1], pay.cap) and who.actual_kwh + play[2] >= most - _TOLERANCE * abs(most)


@compiled
def _best(who: Resource, pay: Payment, spare: Floats, best: Floats, best_shifts: Floats) -> None:
    """Fill `best` as `_keep_if_better` does, and `best_shifts` with the history's."""
    price, _, limit, slope = who.consumer
    start = _event_history(who, pay, 0.0, 0.0), _window_history(who, pay, 0.0, 0.0), who.actual_kwh
    honest_usual = start[1]
    best[0], best[1], best[2] = -np.inf, honest_usual, 0.0
    floor = _limit_kwh(honest_usual, pay.floor)
    if who.actual_kwh < floor:  # the first kWh earn nothing, so both windows may be best left alone
        mean = _event_history(who, pay, pay.reward * (pay.floor if pay.is_ratio else 1.0), 0.0)
        _keep_if_better(who, pay, (mean, honest_usual, 0.0), spare, best, best_shifts)
    play = _climb(who, pay, start, np.inf, spare)
    _keep_if_better(who, pay, play, spare, best, best_shifts)
    if pay.is_ratio and who.days_per_event and slope < 0 and not _is_at_ceiling(who, pay, play):
        start = limit * who.n_event, LEAST_DENOMINATOR_SHARE * honest_usual, start[2] + limit * len(spare)
        first, play = play, _climb(who, pay, start, np.inf, spare)
        if abs(play[0] - first[0]) + abs(play[1] - first[1]) > _SAME_END * (abs(first[0]) + first[1]):
            _keep_if_better(who, pay, play, spare, best, best_shifts)
    if who.days_per_event and _is_at_ceiling(who, pay, play):
        # All three levers are more than enough, so seek how little of the history is needed.
        low, high = 0.0, np.inf
        for day in range(len(who.days)):
            high = min(high, price / who.days[day, RATE])
        inner, most = _GOLDEN * high, -np.inf
        for step in range(_GOLDEN_STEPS):
            tried = low + high - inner if step else inner
            play = _climb(who, pay, start, tried, spare)
            profit = _keep_if_better(who, pay, play, spare, best, best_shifts)
            worse = inner if profit > most else tried
            if profit > most:
                inner, most = tried, profit
            low, high = (worse if worse < inner else low), (worse if worse > inner else high)


@compiled
def _answer_all(
    pay: Payment,
    demands: Floats,
    loads: Floats,
    days: Floats,
    n_event: int,
    open_kwh: Floats,
    known: Floats,
    results: tuple[Floats, Floats, Floats, Floats],
) -> None:
    shifts, best, trial, spare = results
    for each in range(len(loads)):
        consumer = demands[each, 0], demands[each, 1], demands[each, 2], demands[each, 3]
        actual, ceiling, days_per_event = known[each, 0], known[each, 1], known[each, 2]
        _copy(shifts[each], trial)
        who = Resource(
            consumer, loads[each], days[each], trial, n_event, open_kwh[each], actual, ceiling, days_per_event
        )
        if known[each, 3]:
            _best(who, pay, spare, best[each], shifts[each])
        else:
            _event_history(who, pay, pay.reward, 0.0)
            _copy(trial, shifts[each])
            best[each, 1] = _window_history(who, pay, 0.0, 0.0)


def best_answers(
    pay: Payment, demands: Floats, loads: Floats, days: Floats, n_event: int, open_kwh: Floats, known: Floats
) -> tuple[Floats, Floats]:
    """Each argument after `pay` is by resource. `known` has actual_kwh, ceiling_kwh, days_per_event and 1
    where the rule adjusts. Gives the shifts to `loads`, and [the window's mean, kWh added on the day].
    """
    shifts, best = np.zeros(loads.shape), np.zeros((len(loads), 3))
    scratch = np.zeros(loads.shape[1:]), np.zeros(open_kwh.shape[1])
    _answer_all(pay, demands, loads, days, n_event, open_kwh, known, (shifts, best, *scratch))
    return shifts, best.T[1:]
