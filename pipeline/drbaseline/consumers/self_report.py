"""The self-reported baseline for a quadratic consumer, in closed form.

`scenarios_kwh` is [scenarios, intervals, resources]: equally likely values of the load if nothing is called.
"""

from dataclasses import dataclass

import numpy as np

from drbaseline.arrays import Floats, divide
from drbaseline.consumers.model import reduction_kwh
from drbaseline.consumers.tails import Tails

# Stands in for zero when a consumer who cannot move meets a penalty with no give.
_LEAST_GIVE = 1e-12
_NEWTON_STEPS = 60
# The fair deadband aims at a gain of this share of the first loss, so that rounding cannot leave a loss.
_GAIN_MARGIN = 1e-9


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
    mean_kwh = scenarios_kwh.mean(axis=0)
    if not np.any(terms.deadband_kwh):
        return mean_kwh + terms.inflation_kwh
    deadband_kwh, target_kwh = (
        np.broadcast_to(each, mean_kwh.shape).ravel() for each in (terms.deadband_kwh, terms.inflation_kwh)
    )
    cells = np.arange(mean_kwh.size)
    offset_kwh = Tails(scenarios_kwh).offset_kwh(cells, deadband_kwh, target_kwh, target_kwh + deadband_kwh)
    return mean_kwh + offset_kwh.reshape(mean_kwh.shape)


def uncalled_shift_kwh(report_kwh: Floats, load_kwh: Floats, terms: Terms) -> Floats:
    """How far an uncalled consumer moves its load toward its report."""
    return terms.slope / terms.give * shrink(report_kwh - load_kwh, terms.deadband_kwh)


def uncalled_penalty(report_kwh: Floats, load_kwh: Floats, terms: Terms) -> Floats:
    """The penalty on the deviation that is left after that move."""
    return terms.penalty_lambda / 2 * (shrink(report_kwh - load_kwh, terms.deadband_kwh) / terms.give) ** 2


def gain_from_joining(report_kwh: Floats, scenarios_kwh: Floats, terms: Terms) -> Floats:
    """[intervals, resources]: expected gain over staying out, across the scenarios and the calling draw."""
    if_called = terms.reward * (report_kwh - scenarios_kwh.mean(axis=0)) + _gain_from_cutting(
        scenarios_kwh, terms
    )
    if_not = -(shrink(report_kwh - scenarios_kwh, terms.deadband_kwh) ** 2).mean(axis=0) / (2 * terms.give)
    return terms.call_probability * if_called + (1 - terms.call_probability) * if_not


def _gain_from_cutting(scenarios_kwh: Floats, terms: Terms) -> Floats:
    """The reward on a called consumer's real reduction, less its discomfort."""
    cut_kwh = reduction_kwh(scenarios_kwh, terms.slope, terms.reward)
    discomfort = divide((cut_kwh**2).mean(axis=0), 2 * terms.slope, otherwise=0.0)
    return terms.reward * cut_kwh.mean(axis=0) - discomfort


def fair_deadband_kwh(scenarios_kwh: Floats, terms: Terms) -> Floats:
    """[resources]: the smallest deadband at which a strategic consumer expects no loss over the event.

    The gain is concave and rising in the deadband, so Newton's method climbs to the root from below.
    """
    n_intervals, n_resources = scenarios_kwh.shape[1:]
    tails, cells = Tails(scenarios_kwh), np.arange(n_intervals * n_resources).reshape(n_intervals, -1)
    from_cutting, p = _gain_from_cutting(scenarios_kwh, terms).sum(axis=0), terms.call_probability
    deadband_kwh, losing = np.zeros(n_resources), np.arange(n_resources)
    offset_kwh = np.tile(terms.inflation_kwh, (n_intervals, 1))
    for step in range(_NEWTON_STEPS):
        open_cells = cells[:, losing].ravel()
        band_kwh, target_kwh = (
            np.tile(each[losing], n_intervals) for each in (deadband_kwh, terms.inflation_kwh)
        )
        best_kwh = tails.offset_kwh(open_cells, band_kwh, target_kwh, offset_kwh[:, losing].ravel())
        offset_kwh[:, losing] = best_kwh.reshape(n_intervals, -1)
        at = tails.beyond(open_cells, best_kwh, band_kwh)
        inflation, squared, outside = np.reshape(
            [best_kwh, at.squared, at.below_kwh + at.above_kwh], (3, n_intervals, -1)
        ).sum(axis=1)
        weight = (1 - p) / terms.give[losing]
        loss = weight * squared / 2 - p * (terms.reward * inflation + from_cutting[losing])
        if step == 0:
            margin = _GAIN_MARGIN * np.maximum(loss, 0)
        still = loss > -margin[losing] / 2
        deadband_kwh[losing[still]] += divide(loss + margin[losing], weight * outside, otherwise=0.0)[still]
        losing = losing[still]
        if not len(losing):
            break
    return deadband_kwh
