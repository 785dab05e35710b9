"""The self-reported baseline for a quadratic consumer, in closed form.

`scenarios_kwh` is [scenarios, intervals, resources]: equally likely values of the load if nothing is called.
"""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.arrays import Floats, divide
from pipeline.consumers.model import reduction_kwh

# Stands in for zero when a consumer who cannot move meets a penalty with no give.
_LEAST_GIVE = 1e-12
_NEWTON_STEPS = 60
_GAIN_TOLERANCE = 1e-9  # as a share of the loss with no deadband


@dataclass(frozen=True, eq=False)
class Terms:
    """The program and the consumer, for one interval of one resource."""

    slope: Floats  # [resources]; the paper's d
    reward: float
    call_probability: float
    penalty_lambda: float
    deadband_kwh: Floats | float = 0.0

    @property
    def give(self) -> Floats:
        """d + lambda: kWh of deviation per unit of marginal penalty, between consumer and penalty."""
        return np.maximum(self.slope + self.penalty_lambda, _LEAST_GIVE)

    @property
    def inflation_kwh(self) -> Floats:
        """Theorem 3: the best report less the expected load, with no deadband."""
        return self.give * self.call_probability * self.reward / (1 - self.call_probability)


def shrink(deviation_kwh: Floats, deadband_kwh: Floats | float) -> Floats:
    """The part of a deviation that lies outside the deadband."""
    return deviation_kwh - np.clip(deviation_kwh, -deadband_kwh, deadband_kwh)


def best_report_kwh(scenarios_kwh: Floats, terms: Terms) -> Floats:
    """[intervals, resources]: the report at which the mean shrunk deviation equals Theorem 3's inflation."""
    if not np.any(terms.deadband_kwh):
        return scenarios_kwh.mean(axis=0) + terms.inflation_kwh
    # The mean is piecewise linear in the report, with a knot a deadband either side of each scenario.
    n = len(scenarios_kwh)
    loads = np.sort(np.moveaxis(scenarios_kwh, 0, -1), axis=-1)
    deadband = np.asarray(terms.deadband_kwh)[..., None]
    knots = np.concatenate([loads - deadband, loads + deadband], axis=-1)
    order = np.argsort(knots, axis=-1, kind="stable")
    knots = np.take_along_axis(knots, order, axis=-1)
    slope_after = 1 + np.cumsum(np.where(order < n, -1, 1), axis=-1) / n
    at_first = loads[..., :1] - loads.mean(axis=-1, keepdims=True)
    rises = np.cumsum(np.diff(knots, axis=-1) * slope_after[..., :-1], axis=-1)
    shortfall = terms.inflation_kwh[:, None] - at_first - np.concatenate([0 * at_first, rises], axis=-1)
    last = np.maximum((shortfall > 0).sum(axis=-1, keepdims=True) - 1, 0)
    knot, left_kwh, slope = (
        np.take_along_axis(of, last, axis=-1)[..., 0] for of in (knots, shortfall, slope_after)
    )
    return knot + divide(left_kwh, slope, otherwise=0.0)


def uncalled_shift_kwh(report_kwh: Floats, load_kwh: Floats, terms: Terms) -> Floats:
    """How far an uncalled consumer moves its load toward its report."""
    return terms.slope / terms.give * shrink(report_kwh - load_kwh, terms.deadband_kwh)


def uncalled_penalty(report_kwh: Floats, load_kwh: Floats, terms: Terms) -> Floats:
    """The penalty on the deviation that is left after that move."""
    return terms.penalty_lambda / 2 * (shrink(report_kwh - load_kwh, terms.deadband_kwh) / terms.give) ** 2


def gain_from_joining(report_kwh: Floats, scenarios_kwh: Floats, terms: Terms) -> Floats:
    """[intervals, resources]: expected gain over staying out, across the scenarios and the calling draw."""
    cut_kwh = reduction_kwh(scenarios_kwh, terms.slope, terms.reward)
    discomfort = divide((cut_kwh**2).mean(axis=0), 2 * terms.slope, otherwise=0.0)
    if_called = terms.reward * (report_kwh - scenarios_kwh.mean(axis=0) + cut_kwh.mean(axis=0)) - discomfort
    if_not = -(shrink(report_kwh - scenarios_kwh, terms.deadband_kwh) ** 2).mean(axis=0) / (2 * terms.give)
    return terms.call_probability * if_called + (1 - terms.call_probability) * if_not


def fair_deadband_kwh(scenarios_kwh: Floats, terms: Terms) -> Floats:
    """[resources]: the smallest deadband at which a strategic consumer expects no loss over the event.

    The gain is concave and rising in the deadband, so Newton's method climbs to the root from below.
    """
    deadband_kwh = np.zeros(scenarios_kwh.shape[-1])
    losing = np.arange(len(deadband_kwh))
    tolerance = np.zeros_like(deadband_kwh)
    for step in range(_NEWTON_STEPS):
        scenarios = scenarios_kwh[..., losing]
        trial = replace(terms, slope=terms.slope[losing], deadband_kwh=deadband_kwh[losing])
        report_kwh = best_report_kwh(scenarios, trial)
        loss = -gain_from_joining(report_kwh, scenarios, trial).sum(axis=0)
        if step == 0:
            tolerance = _GAIN_TOLERANCE * loss
        outside_kwh = np.abs(shrink(report_kwh - scenarios, trial.deadband_kwh)).mean(axis=0).sum(axis=0)
        gain_per_kwh = (1 - terms.call_probability) * outside_kwh / trial.give
        # Aimed just past zero, so that the last step lands on a gain.
        still = loss > 0
        deadband_kwh[losing[still]] += divide(loss + tolerance[losing], gain_per_kwh, otherwise=0.0)[still]
        losing = losing[still]
        if not len(losing):
            break
    return deadband_kwh
