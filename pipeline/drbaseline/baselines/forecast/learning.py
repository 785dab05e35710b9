"""Means and regressions that are brought up to date a day at a time.

Arrays are [days, ..., resources]. The result for a day uses only the days at least `lag` before it, so one
pass gives an honest forecast for every day, and with it the errors to learn from. The compiled
loops are imported on first use, since an averaging rule needs none.
"""

import numpy as np
from numpy.typing import NDArray

from drbaseline.arrays import Bools, Floats, Ints

# How many days a regression remembers.
LEARNING_DAYS = 500


class Memory:
    """Each resource's counted days. A day recalls only earlier days of its own kind."""

    def __init__(self, counted: Bools, kinds: Ints | Bools | None = None) -> None:
        self.counted = np.ascontiguousarray(counted)
        self._rows_by_lag: dict[int, Ints] = {}
        kinds = np.zeros(len(counted), int) if kinds is None else kinds
        self._days_by_kind = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
        # Row 0 of a running array stands for no day yet, and row d + 1 for day d.
        self._n_days = np.zeros((len(counted) + 1, counted.shape[1]), int)
        for days in self._days_by_kind:
            self._n_days[days + 1] = np.cumsum(counted[days], axis=0)
        self._previous_rows = self._latest_rows(1)

    def n_days(self, lag: int) -> Ints:
        return self._n_days[self._latest_rows(lag)]

    def mean(self, values: Floats, days: float, lag: int, doubt_days: float = 0) -> Floats:
        """The mean that forgets over about `days` counted days, as if `doubt_days` more had been zero.

        Zero with no day to recall. `values` must be finite, even where not counted.
        """
        from drbaseline.baselines.forecast.day_by_day import run_means

        weight = np.append(0, np.cumsum((1 - 1 / days) ** np.arange(len(values))))[self._n_days]
        series = np.ascontiguousarray(values, float).reshape(len(values), -1, values.shape[-1])
        means = np.zeros((len(weight), *series.shape[1:]))
        run_means(series, self.counted, weight, self._previous_rows, means)
        if doubt_days:
            means *= (weight / (weight + doubt_days))[:, None]
        return means[self._latest_rows(lag)].reshape(values.shape)

    def _latest_rows(self, lag: int) -> Ints:
        if lag not in self._rows_by_lag:
            rows = self._rows_by_lag[lag] = np.zeros(len(self.counted), int)
            for days in self._days_by_kind:
                rows[days] = np.append(0, days + 1)[np.searchsorted(days, days - lag, side="right")]
        return self._rows_by_lag[lag]


def lagged(values: NDArray, lag: int) -> NDArray:
    """Each day gets the value of `lag` days before, or zero."""
    shifted = np.zeros_like(values)
    shifted[lag:] = values[: max(len(values) - lag, 0)]
    return shifted


def learn_weights(
    features: Floats, target: Floats, precision: Floats, prior: Floats, spread: Floats | float, lag: int
) -> Floats:
    """[days, features, resources]: each resource's regression weights, by a Kalman filter.

    They start at `prior`, give or take `spread`, and drift back to it slowly. `precision` is one over
    the variance of a day's `target`, and zero for a day that does not count.
    """
    from drbaseline.baselines.forecast.day_by_day import run_filter

    n_days, n_features, n_resources = features.shape
    root = np.sqrt(precision)
    scaled, surprises = features * spread, (target - weighted_sum(features, prior)) * root
    scaled *= root[:, None]
    covariance = np.eye(n_features)[..., None].repeat(n_resources, axis=2)
    shifts = np.zeros((n_days + lag, n_features, n_resources))
    scratch = np.zeros((n_features, n_resources)), np.zeros((2, n_resources))
    rows, surprises = np.ascontiguousarray(scaled), np.ascontiguousarray(surprises)
    run_filter(rows, surprises, 1 - 1 / LEARNING_DAYS, covariance, *scratch, shifts[lag - 1 :])
    return prior + spread * shifts[:n_days]


def weighted_sum(features: Floats, weights: Floats) -> Floats:
    """[days, resources] from two [days, features, resources]."""
    return np.einsum("dfr,dfr->dr", features, weights)
