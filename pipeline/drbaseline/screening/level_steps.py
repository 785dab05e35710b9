"""Sudden, lasting steps in a meter's level, which mislead every baseline that looks back across them."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from drbaseline.arrays import Floats, Ints, divide, mean_present
from drbaseline.baselines.batch import LoadBatch
from drbaseline.baselines.forecast.history import ordinary_kwh
from drbaseline.baselines.grid import take_steps
from drbaseline.errors import Notice
from drbaseline.loads.batches import spans
from drbaseline.loads.controls import ever_called
from drbaseline.loads.pools import Resources, load_batch
from drbaseline.loads.real_events import Call
from drbaseline.loads.stage import Stage
from drbaseline.store.results import Tables
from drbaseline.tasks import MapBatches

# A step is at least this ratio, between the medians of both these numbers of ordinary days either side.
LEAST_RATIO = 1.5
SUDDEN_DAYS, LASTING_DAYS = 7, 28
# It is also this many times the meter's ordinary change from one day to the next.
LEAST_NOISES = 4.0
USUAL_LOOKBACK_DAYS = 45
_LEAST_SHARE, _MIN_COVERAGE = 0.02, 0.8


@dataclass(frozen=True, eq=False)
class StepJob:
    stage: Stage
    positions: range
    columns: Ints


def find_level_steps(stage: Stage, calls: list[Call], lookback_days: int, map_batches: MapBatches) -> Tables:
    is_called, tables = ever_called(stage, calls), Tables()
    jobs = [
        StepJob(stage, piece, np.flatnonzero(is_called[piece]))
        for piece in spans(stage.n_meters, stage.batch_meters)
    ]
    steps = [step for found in map_batches(steps_in_batch, jobs) for step in found]
    if not steps:
        return tables
    positions, days, ratios = map(np.array, zip(*steps, strict=True))
    n_events = sum(
        np.isin(positions, call.positions)
        & (days <= call.event.day)
        & (call.event.day - days < lookback_days)
        for call in calls
    )
    ids, dates = stage.meters()["meter_id"].gather(positions), [stage.grid.date_of(day) for day in days]
    rows = pl.DataFrame({"meter_id": ids, "day": dates, "ratio": ratios, "events": n_events})
    tables.add("level_steps", rows.sort("meter_id", "day"))
    if (
        felt := rows.filter(pl.col("events") > 0).sort("events", "meter_id", descending=[True, False])
    ).height:
        meter_id, day, ratio, _ = felt.row(0)
        message = (
            f"Lasting steps in a meter's level within a real event's look-back: {felt.height:,}. "
            f"The load of {meter_id!r} became {ratio:.2f} times what it was on {day}. See level_steps."
        )
        tables.notices.append(Notice("level_step", message, felt.height))
    return tables


def steps_in_batch(job: StepJob) -> list[tuple[int, int, float]]:
    """Each step's position, day and ratio."""
    if not len(job.columns):
        return []
    batch = load_batch(job.stage, Resources(1, job.positions))
    day_kwh, celsius = _daily(batch)
    return [
        (job.positions[column], day, ratio)
        for column in job.columns
        for day, ratio in level_steps(day_kwh[:, column], celsius[:, column], batch.grid.is_business)
    ]


def _daily(batch: LoadBatch) -> tuple[Floats, Floats]:
    """[days, meters] each: the mean load of ordinary days, and the mean temperature."""
    grid, slots = batch.grid, np.arange(batch.grid.slots_per_day)
    kwh = np.abs(ordinary_kwh(batch, slots))
    day_kwh = np.where(np.isnan(kwh).mean(axis=1) <= 1 - _MIN_COVERAGE, mean_present(kwh, axis=1), np.nan)
    if batch.weather is None:
        return day_kwh, np.zeros_like(day_kwh)
    celsius = take_steps(batch.weather.temperature_c, grid.steps_on(np.arange(grid.n_days), slots))
    return day_kwh, mean_present(celsius, axis=1)[:, batch.weather.series_of_resource]


def level_steps(day_kwh: Floats, celsius: Floats, is_business: np.ndarray) -> list[tuple[int, float]]:
    """One meter's steps, as the first day at the new level and the ratio."""
    days = np.flatnonzero(~np.isnan(day_kwh))
    if len(days) < 2 * LASTING_DAYS or not day_kwh[days].any():
        return []
    log_kwh = np.log(np.maximum(day_kwh[days], _LEAST_SHARE * day_kwh[days].mean()))
    level = _without_weather(log_kwh, celsius[days], is_business[days])
    sudden = _median_jumps(level, SUDDEN_DAYS)
    least = max(np.log(LEAST_RATIO), LEAST_NOISES * _median(np.abs(np.diff(level))))
    if np.abs(sudden).max() < least:
        return []
    lasting = _median_jumps(level, LASTING_DAYS)
    is_step = (sudden * lasting > 0) & (np.minimum(np.abs(sudden), np.abs(lasting)) >= least)
    # Medians are flat around a step, so its day is where the means differ most.
    sums = sliding_window_view(np.pad(level, SUDDEN_DAYS, "edge"), SUDDEN_DAYS).sum(axis=1)
    sharpness, steps = np.abs(sums[SUDDEN_DAYS:-1] - sums[: len(level)]) * is_step, []
    while sharpness.any():
        index = int(sharpness.argmax())
        steps.append((int(days[index]), float(np.exp(sudden[index]))))
        sharpness[max(index - 2 * SUDDEN_DAYS, 0) : index + 2 * SUDDEN_DAYS] = 0
    return sorted(steps)


def _without_weather(log_kwh: Floats, celsius: Floats, is_business: np.ndarray) -> Floats:
    """Slopes come from changes between one day and the next, of which a step spoils only one."""
    is_known = ~np.isnan(celsius)
    drivers = [is_business.astype(float)]
    if is_known.any():
        celsius = np.interp(np.arange(len(celsius)), np.flatnonzero(is_known), celsius[is_known])
        quartiles_c = np.interp([0, 0.25, 0.5, 0.75], np.linspace(0, 1, len(celsius)), np.sort(celsius))
        for each in (celsius, np.append(celsius[0], celsius[:-1])):
            drivers += list(np.maximum(each, quartiles_c[:, None]))
    changes = np.diff(log_kwh)
    limit = LEAST_NOISES * _median(np.abs(changes))
    weights = np.sqrt(np.minimum(divide(limit, np.abs(changes), otherwise=1.0), 1))
    slopes = np.linalg.lstsq((np.diff(drivers) * weights).T, changes * weights, rcond=None)[0]
    return log_kwh - slopes @ drivers


def _median_jumps(level: Floats, n_days: int) -> Floats:
    """[days]: the median from each day on, less that before it. The last days have fewer after them."""
    reflected = np.concatenate([level, level[-2 : -n_days - 1 : -1]])
    medians = _median(sliding_window_view(reflected, n_days))
    jumps = np.concatenate([np.zeros(n_days), medians[n_days:] - medians[:-n_days]])
    jumps[1 - SUDDEN_DAYS :] = 0
    return jumps


def _median(values: Floats) -> Floats:
    """Along the last axis. On rows this short, sorting is several times quicker than `np.median`."""
    ordered, n_values = np.sort(values), values.shape[-1]
    return (ordered[..., (n_values - 1) // 2] + ordered[..., n_values // 2]) / 2
