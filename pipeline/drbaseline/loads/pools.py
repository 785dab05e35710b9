"""Resources: single meters, or pools of them that are summed and then treated as one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from drbaseline.arrays import Bools, Floats, Ints, mean_present
from drbaseline.baselines.batch import DayStatus, LoadBatch, Weather
from drbaseline.baselines.grid import NO_STEP, Grid
from drbaseline.errors import InputError, Notice
from drbaseline.loads.batches import spans
from drbaseline.loads.folds import load_peers
from drbaseline.loads.stage import Stage

DEFAULT_POOL_SIZES = (1, 10, 50)
# A pool's interval stands if at most one member in this many lacks a reading.
MEMBERS_PER_GAP = 10
FILL_DAYS = 10
FILL_CANDIDATE_DAYS = 30
# A job sums this many batches of meters at most, so that pools still spread over workers.
BATCHES_PER_POOL_JOB = 8


@dataclass(frozen=True)
class Resources:
    """Consecutive resources of one size. Resource i is the meters from position i x pool_size."""

    pool_size: int
    indices: range

    @property
    def positions(self) -> range:
        return range(self.indices.start * self.pool_size, self.indices.stop * self.pool_size)


def resource_batches(stage: Stage, pool_size: int, n_meters: int) -> list[Resources]:
    """The first `n_meters` as resources, in batches. Meters that do not fill a pool are left over."""
    per_batch = min(stage.batch_meters, max(BATCHES_PER_POOL_JOB * stage.batch_meters // pool_size, 1))
    return [Resources(pool_size, indices) for indices in spans(n_meters // pool_size, per_batch)]


def resource_ids(stage: Stage, resources: Resources) -> pl.Series:
    if resources.pool_size == 1:
        return stage.meters(resources.positions)["meter_id"].alias("resource_id")
    return pl.Series("resource_id", [pool_id(resources.pool_size, index) for index in resources.indices])


def pool_id(pool_size: int, index: int) -> str:
    return f"pool-{pool_size}-{index + 1}"


def load_batch(stage: Stage, resources: Resources) -> LoadBatch:
    return load_with_fills(stage, resources)[0]


def load_with_fills(stage: Stage, resources: Resources) -> tuple[LoadBatch, Bools]:
    """The batch, and [steps, resources]: where a pool's load includes filled readings."""
    positions, size = resources.positions, resources.pool_size
    weather = _weather(stage, resources) if stage.has_temperature else None
    peers = load_peers(stage, positions, size)
    if size == 1:
        kwh = stage.kwh(positions)
        batch = LoadBatch(stage.grid, kwh, stage.day_status(positions), 1, weather, peers)
        return batch, np.zeros(kwh.shape, bool)

    grid, n_pools = stage.grid, len(resources.indices)
    kwh, n_gaps = np.zeros((grid.n_steps, n_pools)), np.zeros((grid.n_steps, n_pools), np.int32)
    status, n_out = np.zeros((grid.n_days, n_pools), np.uint8), np.zeros((grid.n_days, n_pools), np.int32)
    for piece in spans(len(positions), stage.batch_meters):
        members = positions[piece.start : piece.stop]
        pools, starts = np.unique(np.array(piece) // size, return_index=True)
        member_kwh, member_status = stage.kwh(members), stage.day_status(members)
        is_out = (member_status & DayStatus.OUTAGE) > 0
        if is_out.any():
            member_kwh[is_out[grid.day_of_step]] = np.nan
        steps, columns = np.divmod(np.flatnonzero(np.isnan(member_kwh)), len(members))
        member_kwh[steps, columns] = _usual_kwh(grid, member_kwh, member_status == 0, steps, columns)
        np.add.at(n_gaps, (steps, (piece.start + columns) // size), 1)
        kwh[:, pools] += np.add.reduceat(member_kwh, starts, axis=1)
        status[:, pools] |= np.bitwise_or.reduceat(
            member_status & ~np.uint8(DayStatus.OUTAGE), starts, axis=1
        )
        n_out[:, pools] += np.add.reduceat(is_out, starts, axis=1, dtype=np.int32)
    kwh[n_gaps * MEMBERS_PER_GAP > size] = np.nan
    status[n_out * MEMBERS_PER_GAP > size] |= int(DayStatus.OUTAGE)
    return LoadBatch(grid, kwh, status, size, weather, peers), (n_gaps > 0) & ~np.isnan(kwh)


def _usual_kwh(grid: Grid, kwh: Floats, is_ordinary: Bools, steps: Ints, meters: Ints) -> Floats:
    """For each gap, the meter's mean at that time on its latest ordinary like days; NaN if it has none."""
    usual = np.full(len(steps), np.nan)
    gap_days, gap_slots = np.divmod(grid.slot_of_step[steps], grid.slots_per_day)
    is_business = grid.is_business
    # Gaps come in order of time, so each day's are together.
    days, firsts = np.unique(gap_days, return_index=True)
    for day, first, end in zip(days, firsts, [*firsts[1:], len(steps)], strict=False):
        earlier = np.flatnonzero(is_business[:day] == is_business[day])[::-1]
        unfilled = np.arange(first, end)
        # A long gap reaches back, a block of days at a time, to the days before it began.
        for block in spans(len(earlier), FILL_CANDIDATE_DAYS):
            sources, columns = grid.steps_on(earlier[block], gap_slots[unfilled]), meters[unfilled]
            values = kwh[sources, columns]
            usable = (sources != NO_STEP) & is_ordinary[earlier[block, None], columns] & ~np.isnan(values)
            usable &= np.cumsum(usable, axis=0, dtype=np.int8) <= FILL_DAYS
            usual[unfilled] = mean_present(np.where(usable, values, np.nan))
            unfilled = unfilled[~usable.any(axis=0)]
            if not len(unfilled):
                break
    return usual


def _weather(stage: Stage, resources: Resources) -> Weather:
    """A pool's temperature is the mean of its members'."""
    temperature_c = stage.temperature_c()
    series = stage.meters(resources.positions)["weather_series"].to_numpy()
    if resources.pool_size == 1 or temperature_c.shape[1] == 1:
        return Weather(temperature_c, series[:: resources.pool_size])
    n_pools = len(resources.indices)
    shares = np.zeros((temperature_c.shape[1], n_pools))
    np.add.at(shares, (series, np.arange(len(series)) // resources.pool_size), 1 / resources.pool_size)
    pooled_c = np.nan_to_num(temperature_c) @ shares
    pooled_c[np.isnan(temperature_c) @ shares > 0] = np.nan
    return Weather(pooled_c, np.arange(n_pools))


def usable_pool_sizes(asked: Sequence[int] | None, n_meters: int) -> tuple[list[int], list[Notice]]:
    sizes = [size for size in sorted(set(asked or DEFAULT_POOL_SIZES)) if size <= n_meters]
    if not sizes:
        raise InputError(f"evaluation.pool_sizes: every size is more than the {n_meters:,} meters evaluated.")
    notices = [
        Notice("pool_too_large", f"Pools of {size:,} are skipped: {n_meters:,} meters are evaluated.")
        for size in sorted(set(asked or ()) - set(sizes))
    ]
    notices += [
        Notice(
            "meters_left_over", f"Pools of {size:,} leave {n_meters % size:,} meters over.", n_meters % size
        )
        for size in sizes
        if n_meters % size
    ]
    return sizes, notices
