"""The two recurrences of `learning`, compiled. Resources are the last axis, and the innermost loop."""

from drbaseline.arrays import Bools, Floats, Ints
from drbaseline.compiled import compiled


@compiled
def run_means(values: Floats, counted: Bools, weight: Floats, previous_rows: Ints, means: Floats) -> None:
    """Fill [days + 1, series, resources]. A day moves the mean of its previous row toward its own value."""
    for day in range(len(values)):
        for series in range(values.shape[1]):
            before, after, value = (
                means[previous_rows[day], series],
                means[day + 1, series],
                values[day, series],
            )
            for each in range(len(value)):
                rate = counted[day, each] / max(weight[day + 1, each], 1.0)
                after[each] = (value[each] - before[each]) * rate + before[each]


@compiled
def run_filter(
    rows: Floats,
    surprises: Floats,
    kept: float,
    covariance: Floats,
    along: Floats,
    sums: Floats,
    shifts: Floats,
) -> None:
    """Fill `shifts`, [days + 1, features, resources], by a Kalman filter. `along` and `sums` are scratch."""
    n_days, n_features, n_resources = rows.shape
    for day in range(n_days):
        for each in range(n_resources):
            sums[0, each], sums[1, each] = 1.0, surprises[day, each]
        for i in range(n_features):
            for each in range(n_resources):
                along[i, each] = 0.0
            for j in range(n_features):
                for each in range(n_resources):
                    along[i, each] += covariance[i, j, each] * rows[day, j, each]
            for each in range(n_resources):
                sums[0, each] += along[i, each] * rows[day, i, each]
                sums[1, each] -= shifts[day, i, each] * rows[day, i, each]
        for each in range(n_resources):
            sums[0, each] = 1 / sums[0, each]
        for i in range(n_features):
            for each in range(n_resources):
                gain = along[i, each] * sums[0, each]
                shifts[day + 1, i, each] = kept * (shifts[day, i, each] + gain * sums[1, each])
            for j in range(n_features):
                drift = (1 - kept * kept) * (i == j)
                for each in range(n_resources):
                    left = covariance[i, j, each] - along[i, each] * sums[0, each] * along[j, each]
                    covariance[i, j, each] = kept * kept * left + drift
