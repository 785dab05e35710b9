"""The load of the meters outside a resource, from sums over folds of consecutive meters.

A resource takes the folds that hold none of its own meters. Nothing is subtracted, so its own load cannot reach
its baseline even through rounding.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from pipeline.arrays import Bools, Floats, Ints, divide
from pipeline.baselines.grid import NO_STEP, Grid

# A meter's usual load gives this weight to its newest like day, and so remembers about ten.
USUAL_WEIGHT = 0.18
# In the index, a meter counts for at most this many times its mean load, so that one fault cannot move it far.
MOST_RELATIVE_LOAD = 5.0


class PeerSum(IntEnum):
    """A meter is *present* if it has a reading, on an ordinary day, and *absent* if it has only a past."""

    N_PRESENT = 0
    N_ABSENT = 1
    PRESENT_KWH = 2
    PRESENT_USUAL_KWH = 3
    ABSENT_USUAL_KWH = 4
    RELATIVE_USUAL = 5  # of both, each over its own mean load
    RELATIVE_EXCESS = 6  # the present meters' load above the usual, likewise


@dataclass(frozen=True, eq=False)
class Peers:
    fold_sums: Floats  # [steps, PeerSum, folds]
    first_fold: Ints  # [resources]: the folds from this one to the last hold the resource's own meters
    last_fold: Ints

    def at(self, steps: Ints) -> "Outside":
        spans, span_of_resource = np.unique([self.first_fold, self.last_fold], axis=1, return_inverse=True)
        sums = np.where((steps != NO_STEP)[..., None, None], self.fold_sums[steps], 0.0)
        none = np.zeros((*sums.shape[:-1], 1))
        before = np.concatenate([none, np.cumsum(sums, axis=-1)], axis=-1)
        after = np.concatenate([np.cumsum(sums[..., ::-1], axis=-1)[..., ::-1], none], axis=-1)
        outside = before[..., spans[0]] + after[..., spans[1] + 1]
        return Outside(np.moveaxis(outside, -2, 0), span_of_resource)


@dataclass(frozen=True, eq=False)
class Outside:
    """The meters outside each resource at some steps. Each property is [..., resources]."""

    sums: Floats  # [PeerSum, ..., distinct sets of folds]
    set_of_resource: Ints

    @property
    def n_present(self) -> Floats:
        return self.sums[PeerSum.N_PRESENT][..., self.set_of_resource]

    @property
    def mean_kwh(self) -> Floats:
        """An absent meter is taken to have moved as the present ones did. NaN if none is present."""
        sums = self.sums
        moved = divide(sums[PeerSum.PRESENT_KWH], sums[PeerSum.PRESENT_USUAL_KWH], otherwise=1.0)
        total_kwh = (
            sums[PeerSum.PRESENT_KWH] + moved.clip(0, MOST_RELATIVE_LOAD) * sums[PeerSum.ABSENT_USUAL_KWH]
        )
        return divide(total_kwh, self._n_counted)[..., self.set_of_resource]

    @property
    def index(self) -> Floats:
        """The same with each meter's load over its own mean, so that large ones do not dominate."""
        usual = divide(self.sums[PeerSum.RELATIVE_USUAL], self._n_counted)
        excess = divide(self.sums[PeerSum.RELATIVE_EXCESS], self.sums[PeerSum.N_PRESENT])
        return (usual + excess)[..., self.set_of_resource]

    @property
    def _n_counted(self) -> Floats:
        n_present = self.sums[PeerSum.N_PRESENT]
        return np.where(n_present > 0, n_present + self.sums[PeerSum.N_ABSENT], 0)


def sum_folds(grid: Grid, kwh: Floats, is_ordinary: Bools, fold_starts: Ints) -> Floats:
    """[steps, PeerSum, folds] from [steps, meters]. No sum depends on a later day."""
    sums = np.zeros((grid.n_steps, len(PeerSum), len(fold_starts)))
    usual_kwh, n_days = np.zeros((2, 2, grid.slots_per_day, kwh.shape[1]))
    size_kwh, n_readings = np.zeros((2, kwh.shape[1]))
    edges = np.searchsorted(grid.day_of_step, np.arange(grid.n_days + 1))
    for day, kind in enumerate(grid.is_business.astype(int)):
        steps = slice(edges[day], edges[day + 1])
        like = kind, grid.slot_of_step[steps] % grid.slots_per_day
        present = ~np.isnan(kwh[steps]) & is_ordinary[day]
        load, n_seen = np.where(present, kwh[steps], 0.0), n_days[like]
        usual = np.where(n_seen > 0, usual_kwh[like], load)
        size_kwh += np.abs(load).sum(axis=0)
        n_readings += present.sum(axis=0)
        per_size = divide(n_readings, size_kwh, otherwise=0.0)
        relative, relative_usual = (
            (each * per_size).clip(-MOST_RELATIVE_LOAD, MOST_RELATIVE_LOAD) for each in (load, usual)
        )
        absent, present_usual = ~present & (n_seen > 0), usual * present
        excess = (relative - relative_usual) * present
        parts = (present, absent, load, present_usual, usual - present_usual, relative_usual, excess)
        sums[steps] = np.add.reduceat(np.stack(parts, axis=1), fold_starts, axis=2)
        usual_kwh[like] = usual + (load - present_usual) * np.maximum(1 / (n_seen + 1), USUAL_WEIGHT)
        n_days[like] = n_seen + present
    return sums
