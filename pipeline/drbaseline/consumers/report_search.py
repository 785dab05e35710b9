"""A self-reporter's best report and fair deadband, found by Newton's method. Compiled.

`loads` are [resources, intervals, scenarios], and `demands` is a `Demand.table`. The *marginal* is what the
penalty on an uncalled consumer falls by for one more kWh. The best report makes its mean equal `target`.
"""

import math

import numpy as np

from drbaseline.arrays import Floats
from drbaseline.compiled import compiled

Consumer = tuple[float, float, float, float, float]  # price, elasticity, limit, slope, penalty lambda

_MOST_STEPS = 100
_TOLERANCE = 1e-15
# The next step would be about this cubed.
_LAST_STEP = 3e-3
# Of the marginal's mean, before a last step. A gain is flat at the best report, so a rough one gives it well.
_FINE, _ROUGH = 1e-5, 3e-2
# The fair deadband aims at a gain of this share of the first loss, so that rounding cannot leave a loss.
_GAIN_MARGIN = 1e-6


@compiled
def _consumer(demand: Floats, penalty_lambda: float) -> Consumer:
    return demand[0], demand[1], demand[2], demand[3], penalty_lambda


@compiled
def _least_load(used: float, gap: float, reach: float, power: float) -> float:
    """A bound on where `_move` ends."""
    if gap > 0:
        return used + max(gap - reach, gap / (1 + reach * power / used))
    return max(used + gap, used * (1 - gap / reach) ** (-1 / power))


@compiled
def _rough_load(used: float, gap: float, reach: float, power: float) -> float:
    """Where `_move` would end if the demand curve were a hyperbola with the same slope and bend."""
    bend = (1 + power) / 2
    middle = used + reach * power - gap * bend
    share = 2 * gap / (middle + math.sqrt(middle * middle + 4 * used * bend * gap))
    if not -0.5 < share < np.inf:
        return _least_load(used, gap, reach, power)
    return used + max(used * share, gap - reach)


@compiled
def _move(consumer: Consumer, load: float, gap: float) -> tuple[float, float, float]:
    """Toward a report `gap` beyond the deadband: the kWh added, the marginal, and its slope in the gap."""
    price, elasticity, limit, slope, give = consumer
    if slope >= 0:
        return gap * slope / (slope + give), gap / (slope + give), 1 / (slope + give)
    used = max(load, 0.0)
    room, reach = max(limit - used, 0.0), give * price
    if gap - reach >= room or (gap > 0 and not room):
        return room, (gap - room) / give, 1 / give
    if not (used and elasticity):  # more load is pure waste, and there is none to give up
        return (gap - reach, price, 0.0) if gap > reach else (0.0, gap / give, 1 / give)
    power = -1 / elasticity
    kwh = _rough_load(used, gap, reach, power)
    for _ in range(_MOST_STEPS):
        per_kwh = 1 / kwh
        ratio = math.exp(power * math.log(used * per_kwh))
        steepness, bend = price * power * ratio * per_kwh, (1 + power) * per_kwh
        per_gap = 1 / (1 + give * steepness)
        newton = (used + gap - kwh - reach * (1 - ratio)) * per_gap
        step = newton / (1 - min(max(newton * bend * give * steepness * per_gap / 2, -0.5), 0.5))  # Halley's
        if abs(step) * bend <= _LAST_STEP:
            break
        kwh = max(kwh + step, _least_load(used, gap, reach, power) if step < -kwh / 8 / (1 + power) else 0.0)
    shift = kwh + step - used
    if shift > room:
        return room, (gap - room) / give, 1 / give
    return shift, price * (1 - ratio) + steepness * step * (1 - bend * step / 2), steepness * per_gap


@compiled
def _discomfort(consumer: Consumer, load: float, shift: float) -> float:
    """What moving the load costs, bill included."""
    price, elasticity, _, slope, _ = consumer
    used = max(load, 0.0)
    if slope >= 0:
        return shift * shift / (2 * slope) if shift else 0.0
    if not (used and elasticity):
        return price * shift
    power, log_ratio = 1 + 1 / elasticity, math.log1p(shift / used)
    return price * (shift - used * (math.expm1(power * log_ratio) / power if power else log_ratio))


@compiled
def _gap(report: float, load: float, deadband: float) -> float:
    return max(report - load - deadband, 0.0) + min(report - load + deadband, 0.0)


@compiled
def _extent(loads: Floats) -> tuple[float, float, float]:
    """The least, the most and the mean, which is NaN if any load is."""
    low, high, total = np.inf, -np.inf, 0.0
    for index in range(len(loads)):
        low, high, total = min(low, loads[index]), max(high, loads[index]), total + loads[index]
    return low, high, total / len(loads)


@compiled
def _best_report(
    consumer: Consumer, loads: Floats, deadband: float, target: float, guess: float, tolerance: float
) -> float:
    """A step that would leave the bracket halves it instead."""
    price, elasticity, limit, slope, give = consumer
    low, most, mean = _extent(loads)
    size = max(abs(low), abs(most)) + deadband
    high = (most + slope * target if slope >= 0 else max(most, limit)) + give * target + deadband
    high += 0.01 * (high - low)  # the answer is often exactly on that bound
    if math.isnan(guess):
        responds = slope if slope >= 0 else -elasticity * max(mean, 0.0) / price
        guess = mean + (responds + give) * target + deadband / 2
    report = min(max(guess, low), high)
    for _ in range(_MOST_STEPS):
        excess, steepness = -target * len(loads), 0.0
        for index in range(len(loads)):
            load = loads[index]
            gap = _gap(report, load, deadband)
            if gap:
                _, marginal, its_steepness = _move(consumer, load, gap)
                excess, steepness = excess + marginal, steepness + its_steepness
        low, high = (report, high) if excess < 0 else (low, report)
        newton = report - excess / steepness
        if abs(excess) <= tolerance * target * len(loads) or high - low <= _TOLERANCE * size:
            return newton if low <= newton <= high else report
        report = newton if low < newton < high else (low + high) / 2
    return report


@compiled
def _uncalled(
    consumer: Consumer, loads: Floats, report: float, deadband: float
) -> tuple[float, float, float, float]:
    """Means of the kWh added, the penalty, penalty and discomfort together, and the marginal's size."""
    added, penalty, discomfort, size = 0.0, 0.0, 0.0, 0.0
    for index in range(len(loads)):
        load = loads[index]
        gap = _gap(report, load, deadband)
        if gap:
            shift, marginal, _ = _move(consumer, load, gap)
            added, penalty = added + shift, penalty + consumer[4] * marginal * marginal / 2
            discomfort, size = discomfort + _discomfort(consumer, load, shift), size + abs(marginal)
    n = len(loads)
    return added / n, penalty / n, (penalty + discomfort) / n, size / n


@compiled
def if_uncalled(
    loads: Floats, demands: Floats, give: float, deadbands: Floats, reports: Floats, means: Floats
) -> None:
    """Fill [4, intervals, resources] with the four means of `_uncalled`."""
    for resource in range(len(loads)):
        consumer = _consumer(demands[resource], give)
        for interval in range(len(reports)):
            its, report = loads[resource, interval], reports[interval, resource]
            if not math.isnan(report + _extent(its)[2]):
                for index, mean in enumerate(_uncalled(consumer, its, report, deadbands[resource])):
                    means[index, interval, resource] = mean


@compiled
def best_reports(
    loads: Floats, demands: Floats, give: float, deadbands: Floats, target: float, reports: Floats
) -> None:
    """Fill [intervals, resources], which holds guesses or NaN."""
    for resource in range(len(loads)):
        consumer, deadband = _consumer(demands[resource], give), deadbands[resource]
        for interval in range(len(reports)):
            its, guess = loads[resource, interval], reports[interval, resource]
            if not math.isnan(_extent(its)[2]):
                reports[interval, resource] = _best_report(consumer, its, deadband, target, guess, _FINE)


@compiled
def fair_deadbands(
    loads: Floats,
    demands: Floats,
    give: float,
    deadbands: Floats,
    target: float,
    reports: Floats,
    cut_kwh: Floats,
) -> None:
    """Raise `deadbands` from zero to the least with no expected loss, and fill `reports` roughly.

    `cut_kwh` is each resource's gain from cutting, over the reward. The gain is concave and rising in the
    deadband, so Newton's method climbs to the root from below.
    """
    for resource in range(len(loads)):
        consumer, margin = _consumer(demands[resource], give), 0.0
        for step in range(0 if math.isnan(cut_kwh[resource]) else _MOST_STEPS):
            loss, relief, deadband = -target * cut_kwh[resource], 0.0, deadbands[resource]
            for interval in range(len(reports)):
                its = loads[resource, interval]
                report = _best_report(consumer, its, deadband, target, reports[interval, resource], _ROUGH)
                _, _, cost, size = _uncalled(consumer, its, report, deadband)
                loss, relief = loss + cost - target * (report - _extent(its)[2]), relief + max(size, target)
                reports[interval, resource] = report
            margin = margin if step else _GAIN_MARGIN * max(loss, 0.0)
            if loss <= -margin / 2:
                break
            deadbands[resource] += (loss + margin) / relief
