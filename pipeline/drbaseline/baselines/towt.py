"""The time-of-week and temperature regression (Mathieu et al. 2011; CalTRACK's hourly method)."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from drbaseline.arrays import Bools, Floats, Ints
from drbaseline.baselines.batch import LoadBatch, Weather
from drbaseline.baselines.event import Event
from drbaseline.baselines.grid import NO_STEP, SUNDAY, Grid, take_steps
from drbaseline.baselines.reasons import Reason, reasons_where, stands
from drbaseline.baselines.towt_fit import N_BINS, design_of, fit
from drbaseline.baselines.working import Line, ModelledBaseline, Working

LOOKBACK_WEEKS = 13
MIN_BIN_HOURS = 20

_NO_DAY = -1
_CHUNK_READINGS = 130_000  # small enough to stay in the processor's cache


def towt_baseline(batch: LoadBatch, event: Event) -> ModelledBaseline:
    grid = batch.grid
    weather = batch.weather or Weather(np.full((grid.n_steps, 1), np.nan), np.zeros(batch.n_resources, int))
    days = _days_by_weekday(grid, event.day)
    is_ordinary = batch.is_ordinary[days] & (days != _NO_DAY)[..., None]
    mean_kwh, weather_kwh, occupied, floor_kwh = _predict(batch, weather, event, days, is_ordinary)

    event_c = weather.temperature_c[event.window.steps][:, weather.series_of_resource]
    no_temperature = np.isnan(event_c).any(axis=0)
    too_few = np.isnan(mean_kwh).any(axis=0) & ~no_temperature
    reasons = reasons_where({Reason.NO_TEMPERATURE: no_temperature, Reason.TOO_FEW_DAYS: too_few})
    kwh = np.where(stands(reasons), np.maximum(mean_kwh + weather_kwh, floor_kwh), np.nan)
    lines = [
        Line("Temperature", event_c, "C"),
        Line("Counted as occupied (1) or not (0)", occupied, ""),
        Line("Mean load at this time of the week", mean_kwh),
        Line("Added for the temperature, against that of those readings", weather_kwh),
    ]
    shown = np.sort(days[days != _NO_DAY])[::-1]
    return ModelledBaseline(kwh, reasons, Working(lines, shown, batch.is_ordinary[shown]))


def _predict(batch: LoadBatch, weather: Weather, event: Event, days: Ints, is_ordinary: Bools) -> Floats:
    """[4, event intervals, resources]: the three fields of a `Fit`, and the floor, which exporters lack."""
    grid, per_day = batch.grid, batch.grid.slots_per_day
    steps = grid.steps_on(days.ravel(), np.arange(per_day)).reshape(*days.shape, per_day)
    steps = steps.transpose(0, 2, 1).reshape(7 * per_day, -1)  # [interval of the week, week]
    event_days, event_slots = np.divmod(grid.slot_of_step[event.window.steps], per_day)
    terms = _weekdays(grid)[event_days] * per_day + event_slots
    history_f, event_f = (
        take_steps(weather.temperature_c, each) * 1.8 + 32 for each in (steps, event.window.steps)
    )
    history_kwh = batch.kwh[steps]
    present = np.repeat(is_ordinary, per_day, axis=0) & (steps != NO_STEP)[..., None] & ~np.isnan(history_kwh)

    results = np.empty((4, len(terms), batch.n_resources))
    results[3] = np.where(((history_kwh < 0) & present).any(axis=(0, 1)), -np.inf, 0.0)
    for series, chunks in _chunks(weather.series_of_resource, max(_CHUNK_READINGS // steps.size, 1)):
        design = design_of(_series_first(history_f, series))
        for members in chunks:
            kwh, has_kwh = (_series_first(each, members) for each in (history_kwh, present))
            found = fit(
                design, kwh, has_kwh, terms, event_f[:, series].T, MIN_BIN_HOURS / grid.interval_hours
            )
            results[:3, :, members] = np.swapaxes([found.mean_kwh, found.weather_kwh, found.occupied], 1, 2)
    return results


def _weekdays(grid: Grid) -> Ints:
    return np.where(grid.is_holiday, SUNDAY, grid.weekday)


def _days_by_weekday(grid: Grid, event_day: int) -> Ints:
    """[weekdays, weeks], newest first and padded with _NO_DAY. A holiday displaces the oldest Sunday."""
    days = np.arange(event_day - 1, max(event_day - 7 * LOOKBACK_WEEKS, 0) - 1, -1)
    table = np.full((7, LOOKBACK_WEEKS), _NO_DAY)
    for weekday, row in enumerate(table):
        found = days[_weekdays(grid)[days] == weekday][:LOOKBACK_WEEKS]
        row[: len(found)] = found
    return table


def _chunks(series_of_resource: Ints, room: int) -> Iterator[tuple[Ints, list[Ints]]]:
    """Some series that have equally many resources, and those resources in chunks of [series, members]."""
    order = np.argsort(series_of_resource, kind="stable")
    series, firsts, counts = np.unique(series_of_resource[order], return_index=True, return_counts=True)
    for count in np.unique(counts):
        alike = np.flatnonzero(counts == count)
        n_series = max(room // (count + N_BINS), 1)
        for chunk in np.split(alike, range(n_series, len(alike), n_series)):
            members = order[firsts[chunk, None] + np.arange(count)]
            yield series[chunk], np.split(members, range(room, count, room), axis=1)


def _series_first(values: NDArray, columns: Ints) -> NDArray:
    """[series, interval of the week, week, ...] from these columns of the last axis."""
    flat = columns.ravel()
    # With one weather station the columns are consecutive, and a slice is several times faster.
    taken = values[..., flat[0] : flat[-1] + 1] if (np.diff(flat) == 1).all() else values.take(flat, axis=2)
    return np.ascontiguousarray(np.moveaxis(taken.reshape(*taken.shape[:2], *columns.shape), 2, 0))
