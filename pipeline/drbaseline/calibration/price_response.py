"""The change in load at a price, from sums of metered and expected load by period and cluster of meters."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from drbaseline.arrays import Bools, Floats, Ints, divide

_UPPER_TAIL = 0.975


@dataclass(frozen=True, eq=False)
class Periods:
    """The periods at one price."""

    actual_kwh: Floats  # [periods, clusters]
    expected_kwh: Floats
    is_treated: Bools  # [periods, clusters]
    day: Ints  # [periods]
    reference_days: Floats  # [periods]: how many days the expected load was fitted on


@dataclass(frozen=True)
class Change:
    """As a share of the load at the normal price."""

    value: float
    variance: float  # NaN with a single period
    degrees_of_freedom: float
    n_periods: int

    @property
    def interval(self) -> tuple[float, float]:
        margin = stdtrit(self.degrees_of_freedom, _UPPER_TAIL) * np.sqrt(self.variance)
        return self.value - margin, self.value + margin


def estimate_change(periods: Periods, among: Bools, controls: Bools | None) -> Change | None:
    """For the treated clusters `among` those given. None if they have no load to compare.

    In each period the treated meters' expected load is scaled by how far the controls ran above theirs.
    """
    actual, expected = (
        each * (periods.is_treated & among) for each in (periods.actual_kwh, periods.expected_kwh)
    )
    scale, control_noise = np.ones(len(actual)), np.zeros(actual.shape)
    if controls is not None:
        control_actual, control_expected = periods.actual_kwh * controls, periods.expected_kwh * controls
        scale = divide(control_actual.sum(axis=1), control_expected.sum(axis=1))
        leverage = divide(expected.sum(axis=1), control_expected.sum(axis=1))
        control_noise = leverage[:, None] * (control_actual - scale[:, None] * control_expected)
    used = ~np.isnan(scale) & (expected != 0).any(axis=1)
    actual, otherwise = actual[used], scale[used, None] * expected[used]
    if otherwise.sum() <= 0:
        return None
    ratio = actual.sum() / otherwise.sum()
    influence = (actual - ratio * (otherwise + control_noise[used])) / otherwise.sum()
    days, day_index = np.unique(periods.day[used], return_inverse=True)
    by_day = np.zeros((len(days), influence.shape[1]))
    np.add.at(by_day, day_index, influence)
    variance, freedom = _two_way_variance(by_day, periods.reference_days[used].mean())
    return Change(float(ratio - 1), variance, freedom, len(days))


def _two_way_variance(influence: Floats, reference_days: float) -> tuple[float, float]:
    """Clustered by day and by meter, and its degrees of freedom by Satterthwaite's approximation."""
    n_days, n_clusters = len(influence), max(int((influence != 0).any(axis=0).sum()), 2)
    if n_days < 2:
        return np.nan, np.nan
    # The days that expected load is fitted on have chance effects of their own.
    of_days = (influence.sum(axis=1) ** 2).sum() * n_days / (n_days - 1) * (1 + n_days / reference_days)
    persistent = (influence.sum(axis=0) ** 2).sum() - (influence**2).sum()
    of_meters = max(persistent, 0) * n_clusters / (n_clusters - 1)
    variance = of_days + of_meters
    spread = of_days**2 / (n_days - 1) + of_meters**2 / (n_clusters - 1)
    return float(variance), float(divide(variance**2, spread, otherwise=n_days - 1.0))


def shrunk(segments: list[Change], whole: Change) -> list[tuple[Change, float]]:
    """Each segment's change drawn toward the whole, and the weight left on its own (empirical Bayes)."""
    values, variances = np.array([(each.value, each.variance) for each in segments]).T
    between = _variance_between(values[variances > 0], variances[variances > 0])
    weights = np.where(np.isnan(variances), 0.0, divide(between, between + variances, otherwise=1.0))
    gaps = values - whole.value
    # The last term is for not knowing the weight: were it 0 by chance, segments would look surely alike.
    posterior = (
        weights * np.nan_to_num(variances)
        + (1 - weights) ** 2 * whole.variance
        + ((1 - weights) * gaps) ** 2 * min(2 / len(segments), 1)
    )
    return [
        (Change(whole.value + weight * gap, variance, whole.degrees_of_freedom, own.n_periods), weight)
        for own, weight, gap, variance in zip(segments, weights, gaps, posterior, strict=True)
    ]


def _variance_between(values: Floats, variances: Floats) -> float:
    """DerSimonian and Laird's estimate of how much the true values differ."""
    if len(values) < 2:
        return 0.0
    precision = 1 / variances
    excess = (precision * (values - np.average(values, weights=precision)) ** 2).sum() - (len(values) - 1)
    return max(
        float(divide(excess, precision.sum() - (precision**2).sum() / precision.sum(), otherwise=0.0)), 0.0
    )
