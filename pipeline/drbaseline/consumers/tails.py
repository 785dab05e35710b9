"""Expected deviations beyond a bound, for many small sets of equally likely loads at once."""

from dataclasses import dataclass

import numpy as np

from drbaseline.arrays import Floats, Ints

_MOST_STEPS = 100
_TOLERANCE = 1e-13  # relative to the size of the loads and the deadband


@dataclass(frozen=True, eq=False)
class Beyond:
    """Means over the scenarios, for deviations shrunk by a deadband."""

    share: Floats  # of scenarios outside the deadband
    below_kwh: Floats  # how far the load falls short of it
    above_kwh: Floats  # how far the load exceeds it
    squared: Floats


class Tails:
    """One sort and running sums make each later question a count and a look-up.

    A *cell* is one interval of one resource. Reports are given and returned as offsets from the cell's mean.
    """

    def __init__(self, scenarios_kwh: Floats) -> None:
        flat_kwh = scenarios_kwh.reshape(len(scenarios_kwh), -1)
        self._sorted = np.sort(flat_kwh - flat_kwh.mean(axis=0), axis=0)
        self._sums, self._squares = np.zeros((2, len(flat_kwh) + 1, flat_kwh.shape[1]))
        for count, row in enumerate(self._sorted):
            self._sums[count + 1] = self._sums[count] + row
            self._squares[count + 1] = self._squares[count] + row**2

    def beyond(self, cells: Ints, offset_kwh: Floats, deadband_kwh: Floats) -> Beyond:
        n = len(self._sorted)
        loads = self._sorted if len(cells) == self._sorted.shape[1] else self._sorted.take(cells, axis=1)
        low, high = offset_kwh - deadband_kwh, offset_kwh + deadband_kwh
        n_below, n_not_above = ((loads < edge).sum(axis=0, dtype=np.int16) for edge in (low, high))
        n_above = n - n_not_above
        sum_below, sum_above = (
            self._sums[n_below, cells],
            self._sums[n, cells] - self._sums[n_not_above, cells],
        )
        squares = self._squares[n_below, cells] + self._squares[n, cells] - self._squares[n_not_above, cells]
        squares += low * (n_below * low - 2 * sum_below) + high * (n_above * high - 2 * sum_above)
        below_kwh, above_kwh = n_below * low - sum_below, sum_above - n_above * high
        return Beyond((n_below + n_above) / n, below_kwh / n, above_kwh / n, squares / n)

    def offset_kwh(self, cells: Ints, deadband_kwh: Floats, target_kwh: Floats, guess_kwh: Floats) -> Floats:
        """The report whose mean shrunk deviation is `target_kwh`. `cells` ascend.

        That mean is piecewise linear and rising, so Newton's method lands on the root exactly. A step that
        would leave the bracket halves it instead.
        """
        # The root is within a deadband of the target, and often exactly that far.
        low, high = target_kwh - 1.01 * deadband_kwh, target_kwh + 1.01 * deadband_kwh
        offset_kwh = np.clip(guess_kwh, low, high)
        tolerance_kwh = _TOLERANCE * (high + self._sorted[-1, cells])
        left = np.arange(len(cells))
        for _ in range(_MOST_STEPS):
            at = self.beyond(cells[left], offset_kwh[left], deadband_kwh[left])
            excess_kwh = at.below_kwh - at.above_kwh - target_kwh[left]
            unsolved = np.abs(excess_kwh) > tolerance_kwh[left]
            left, excess_kwh, slope = left[unsolved], excess_kwh[unsolved], at.share[unsolved]
            if not len(left):
                break
            now = offset_kwh[left]
            low[left], high[left] = np.where(excess_kwh < 0, [now, high[left]], [low[left], now])
            with np.errstate(divide="ignore"):
                newton = now - excess_kwh / slope
            inside = (newton > low[left]) & (newton < high[left])
            offset_kwh[left] = np.where(inside, newton, (low[left] + high[left]) / 2)
        return offset_kwh
