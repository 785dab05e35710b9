"""The time-of-week and temperature regression (Mathieu et al. 2011; CalTRACK's hourly method).

The terms for each interval of the week are swept out of the normal equations, which leaves seven slopes to
solve for. Resources that share a temperature series share its products. So arrays here are
[series, interval of the week, week, members], and lose axes from the middle as they are summed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Bools, Floats, Ints, divide
from pipeline.baselines.batch import LoadBatch
from pipeline.baselines.event import Event
from pipeline.baselines.grid import NO_STEP, SUNDAY, Grid, take_steps
from pipeline.baselines.reasons import Reason, reasons_where, stands
from pipeline.baselines.working import Line, ModelledBaseline, Working

LOOKBACK_DAYS = 91
KNOTS_F = (30, 45, 55, 65, 75, 90)
MIN_BIN_HOURS = 20
# An interval of the week is occupied if more than this share of its readings lie above a fit on degrees
# below the first of these temperatures and above the second.
OCCUPIED_SHARE = 0.65
BALANCE_F = (50, 65)

_N_BINS = len(KNOTS_F) + 1
_NO_DAY = -1
_RIDGE = 1e-7  # gives a slope of zero where temperature never varied
_ROUNDING = 1e-7  # of the mean load: a smaller residual is none
_CHUNK_READINGS = 150_000  # small enough to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class _Fit:
    """[series, event intervals, members] each."""

    mean_kwh: Floats  # of that interval of the week; NaN if it has no reading
    weather_kwh: Floats
    occupied: Bools


def towt_baseline(batch: LoadBatch, event: Event) -> ModelledBaseline:
    grid, shape = batch.grid, (len(event.window), batch.n_resources)
    temperature_c, series_of_resource = _temperature(batch)
    days = _days_by_weekday(grid, event.day)
    steps = grid.steps_on(days.ravel(), np.arange(grid.slots_per_day)).reshape(
        *days.shape, grid.slots_per_day
    )
    usable_day = batch.is_ordinary[days] & (days != _NO_DAY)[..., None]
    wall_slots = grid.slot_of_step[event.window.steps]
    event_days, event_slots = np.divmod(wall_slots, grid.slots_per_day)
    terms = _weekdays(grid)[event_days] * grid.slots_per_day + event_slots

    steps = steps.transpose(0, 2, 1).reshape(-1, days.shape[1])
    history_f, event_f = (take_steps(temperature_c, each) * 1.8 + 32 for each in (steps, event.window.steps))
    usable = np.repeat(usable_day, grid.slots_per_day, axis=0) & (steps != NO_STEP)[..., None]
    history_kwh = batch.kwh[steps]
    usable &= ~np.isnan(history_kwh)
    history_kwh[~usable] = 0.0

    mean_kwh, weather_kwh, occupied = np.full((3, *shape), np.nan)
    for series, members in _groups(series_of_resource, steps.size):
        kwh, present = (np.moveaxis(each[..., members], 2, 0) for each in (history_kwh, usable))
        fahrenheit = np.moveaxis(history_f[..., series], 2, 0)
        fit = _fit(kwh, present, fahrenheit, event_f[:, series].T, terms, MIN_BIN_HOURS / grid.interval_hours)
        for whole, part in zip((mean_kwh, weather_kwh, occupied), vars(fit).values(), strict=True):
            whole[:, members] = np.moveaxis(part, 0, 1)

    event_c = temperature_c[event.window.steps][:, series_of_resource]
    no_temperature = np.isnan(event_c).any(axis=0)
    too_few = np.isnan(mean_kwh).any(axis=0) & ~no_temperature
    reasons = reasons_where({Reason.NO_TEMPERATURE: no_temperature, Reason.TOO_FEW_DAYS: too_few})
    floor_kwh = np.where(history_kwh.min(axis=(0, 1)) < 0, -np.inf, 0.0)
    kwh = np.where(stands(reasons), np.maximum(mean_kwh + weather_kwh, floor_kwh), np.nan)
    lines = [
        Line("Temperature", event_c, "C"),
        Line("Counted as occupied (1) or not (0)", occupied, ""),
        Line("Mean load at this time of the week", mean_kwh),
        Line("Added for the temperature, against that of those readings", weather_kwh),
    ]
    was_read = usable.reshape(len(days), -1, *usable.shape[1:]).any(axis=1)[days != _NO_DAY]
    newest_first = np.argsort(-days[days != _NO_DAY])
    return ModelledBaseline(
        kwh, reasons, Working(lines, days[days != _NO_DAY][newest_first], was_read[newest_first])
    )


def _temperature(batch: LoadBatch) -> tuple[Floats, Ints]:
    if batch.weather is None:
        return np.full((batch.grid.n_steps, 1), np.nan), np.zeros(batch.n_resources, int)
    return batch.weather.temperature_c, batch.weather.series_of_resource


def _weekdays(grid: Grid) -> Ints:
    return np.where(grid.is_holiday, SUNDAY, grid.weekday)


def _days_by_weekday(grid: Grid, event_day: int) -> Ints:
    """[weekdays, weeks]: the days of the look-back, padded with _NO_DAY. A holiday counts as a Sunday."""
    days = np.arange(max(event_day - LOOKBACK_DAYS, 0), event_day)
    is_weekday = _weekdays(grid)[days] == np.arange(7)[:, None]
    table = np.full((7, max(is_weekday.sum(axis=1).max(), 1)), _NO_DAY)
    weekdays, places = np.nonzero(is_weekday)
    table[weekdays, np.cumsum(is_weekday, axis=1)[weekdays, places] - 1] = days[places]
    return table


def _groups(series_of_resource: Ints, n_readings: int) -> Iterator[tuple[Ints, Ints]]:
    """Chunks of series [series] that have equally many resources, and those resources [series, members]."""
    order = np.argsort(series_of_resource, kind="stable")
    series, firsts, counts = np.unique(series_of_resource[order], return_index=True, return_counts=True)
    room = max(_CHUNK_READINGS // n_readings, 1)
    for count in np.unique(counts):
        alike = np.flatnonzero(counts == count)
        n_series = max(room // (count + _N_BINS), 1)
        for chunk in np.split(alike, range(n_series, len(alike), n_series)):
            for places in np.split(np.arange(count), range(room, count, room)):
                yield series[chunk], order[firsts[chunk, None] + places]


def _fit(
    kwh: Floats, present: Bools, fahrenheit: Floats, event_f: Floats, terms: Ints, min_bin: float
) -> _Fit:
    """`kwh` is zero where not `present`. `terms` are the event's intervals of the week."""
    known = ~np.isnan(fahrenheit)
    weights, fahrenheit = (present & known[..., None]).astype(float), np.where(known, fahrenheit, 0.0)
    kwh = kwh if known.all() else kwh * weights
    n_readings = weights.sum(axis=2)
    occupied = _occupancy(kwh, weights, fahrenheit, n_readings)

    degrees = _degrees_by_bin(fahrenheit)
    mean_kwh = divide(kwh.sum(axis=2), n_readings, otherwise=0.0)
    degree_sums = np.moveaxis(degrees.mT @ weights, 3, 1)  # [series, members, intervals, bins]
    mean_degrees = degree_sums / np.maximum(n_readings, 1).mT[..., None]
    in_bin = np.searchsorted(KNOTS_F, fahrenheit)[..., None] == np.arange(_N_BINS)
    products = (degrees[..., None] * degrees[..., None, :]).reshape(*degrees.shape[:-1], -1)
    moments = np.concatenate([in_bin, products], axis=-1)
    excess = _degrees_by_bin(event_f)[:, None] - mean_degrees[:, :, terms]

    weather_kwh = np.zeros(occupied[:, terms].shape)
    for mode in (occupied, ~occupied):
        if not mode[:, terms].any():
            continue
        counts, squares = np.split(_total(moments, weights * mode[:, :, None]), [_N_BINS], axis=-1)
        mode_sums = (degree_sums * mode.mT[..., None]).mT
        gram = squares.reshape(*counts.shape, _N_BINS) - mode_sums @ mean_degrees
        cross = _total(degrees, kwh * mode[:, :, None])[..., None] - mode_sums @ mean_kwh.mT[..., None]
        merge = _merged_bins(counts, min_bin)
        slopes = merge @ _solve(merge.mT @ gram @ merge, merge.mT @ cross)
        weather_kwh += mode[:, terms] * (excess @ slopes)[..., 0].mT
    return _Fit(np.where(n_readings > 0, mean_kwh, np.nan)[:, terms], weather_kwh, occupied[:, terms])


def _occupancy(kwh: Floats, weights: Floats, fahrenheit: Floats, n_readings: Floats) -> Bools:
    """[series, intervals of the week, members]."""
    heating, cooling = np.maximum(BALANCE_F[0] - fahrenheit, 0), np.maximum(fahrenheit - BALANCE_F[1], 0)
    design = np.stack([np.ones_like(heating), heating, cooling], axis=-1)
    squares = _total((design[..., None] * design[..., None, :]).reshape(*heating.shape, -1), weights)
    cross = _total(design, kwh)
    coefficients = _solve(squares.reshape(*cross.shape, -1), cross[..., None])[..., 0]
    coefficients[..., 0] += _ROUNDING * np.abs(divide(cross[..., 0], squares[..., 0], otherwise=0.0))
    fitted_kwh = (design.reshape(len(design), -1, 3) @ coefficients.mT).reshape(kwh.shape)
    return ((kwh > fitted_kwh) * weights).sum(axis=2) > OCCUPIED_SHARE * n_readings


def _degrees_by_bin(fahrenheit: Floats) -> Floats:
    """[..., bins]: how far the temperature reaches into each bin, counted from the first knot."""
    lows, highs = np.array([-np.inf, *KNOTS_F]), np.array([*KNOTS_F, np.inf])
    return np.clip(fahrenheit[..., None], lows, highs) - np.maximum(lows, KNOTS_F[0])


def _merged_bins(counts: Floats, least: float) -> Floats:
    """[..., bins, merged bins]. From cold to hot, a knot stays if it has `least` readings on either side."""
    merged = np.zeros(counts.shape, int)
    below, above = np.zeros(counts.shape[:-1]), counts.sum(axis=-1)
    for knot in range(len(KNOTS_F)):
        below, above = below + counts[..., knot], above - counts[..., knot]
        stays = (below >= least) & (above >= least)
        merged[..., knot + 1] = merged[..., knot] + stays
        below = np.where(stays, 0, below)
    return (merged[..., None] == np.arange(_N_BINS)).astype(float)


def _total(columns: Floats, values: Floats) -> Floats:
    """[series, members, columns]: the sum over all readings of each column times each member's value."""
    return values.reshape(len(values), -1, values.shape[-1]).mT @ columns.reshape(
        len(columns), -1, columns.shape[-1]
    )


def _solve(gram: Floats, cross: Floats) -> Floats:
    return np.linalg.solve(gram + _RIDGE * np.eye(gram.shape[-1]), cross)
