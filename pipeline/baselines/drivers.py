"""What moves load from one day to the next and is known beforehand: weather, daylight and the calendar."""

from datetime import date

import numpy as np

from pipeline.arrays import Floats, Ints, mean_present
from pipeline.baselines.batch import LoadBatch
from pipeline.baselines.daylight import darkness
from pipeline.baselines.grid import Grid, take_steps

HEATING_BELOW_C = 17.0
COOLING_ABOVE_C = 13.0
HOT_ABOVE_C = 22.0
# Buildings warm slowly, so the past 24 hours have this share in the temperature that they feel.
INERTIA = 0.5
# A day that warms by less than this from dawn to afternoon is taken to be overcast.
CLEAR_RISE_C = 8.0
DAWN_HOURS, AFTERNOON_HOURS = (2, 9), (11, 18)
# The year's end counts in full this many days either side of 28 December, and fades out over as many more.
YEAR_END_DAYS = 5

# What a unit of each driver adds, as a share of usual load, before a resource's own days say otherwise.
PRIORS = {
    # driver: (workplace, give or take), (home, give or take)
    "degree of cold": ((0.010, 0.016), (0.015, 0.016)),
    "degree of warmth": ((0.014, 0.025), (0.000, 0.040)),
    "degree of heat": ((0.013, 0.020), (0.016, 0.020)),
    "degree of overcast": ((0.003, 0.004), (0.006, 0.004)),
    "darkness": ((0.06, 0.15), (0.20, 0.15)),
    "year's end": ((-0.06, 0.10), (0.00, 0.10)),
}
N_WEATHER_DRIVERS = 4


def drivers(batch: LoadBatch, slots: Ints) -> Floats:
    """[days, drivers, resources] in these slots of each day, in the order of PRIORS."""
    grid = batch.grid
    days = np.arange(grid.n_days)
    last_day_offset = int(slots[-1]) // grid.slots_per_day
    values = np.zeros((grid.n_days, len(PRIORS), batch.n_resources))
    if batch.weather is not None:
        by_series = _weather(grid, batch.weather.temperature_c, slots, last_day_offset)
        values[:, :N_WEATHER_DRIVERS] = by_series[..., batch.weather.series_of_resource]
    dark = take_steps(batch.memo("darkness", lambda: darkness(grid))[:, None], grid.steps_on(days, slots))
    values[:, -2] = _carried_forward(mean_present(dark, axis=1))
    values[:, -1] = _year_end(grid, days + last_day_offset)[:, None]
    return values


def _weather(grid: Grid, temperature_c: Floats, slots: Ints, day_offset: int) -> Floats:
    """[days, weather drivers, series]."""

    def on(wanted: Ints) -> Floats:
        return take_steps(temperature_c, grid.steps_on(np.arange(grid.n_days), wanted))

    now_c, past_c = (
        mean_present(on(each), axis=1) for each in (slots, slots[-1] - np.arange(grid.slots_per_day))
    )
    felt_c = _carried_forward(now_c + INERTIA * (past_c - now_c))
    dawn_c, afternoon_c = (
        on(slots_between(grid, *hours) + day_offset * grid.slots_per_day)
        for hours in (DAWN_HOURS, AFTERNOON_HOURS)
    )
    rise_c = _carried_forward(np.fmax.reduce(afternoon_c, axis=1) - np.fmin.reduce(dawn_c, axis=1))
    degrees = [
        HEATING_BELOW_C - felt_c,
        felt_c - COOLING_ABOVE_C,
        felt_c - HOT_ABOVE_C,
        CLEAR_RISE_C - rise_c,
    ]
    return np.maximum(np.stack(degrees, axis=1), 0)


def _carried_forward(values: Floats) -> Floats:
    """A day that is unknown repeats the last known. Days before any is known are all alike, so add nothing."""
    known = ~np.isnan(values)
    days = np.where(known, np.arange(len(values))[:, None], known.argmax(axis=0))
    return np.nan_to_num(np.take_along_axis(values, np.maximum.accumulate(days, axis=0), axis=0))


def _year_end(grid: Grid, days: Ints) -> Floats:
    years = range(grid.first_day.year - 1, grid.date_of(grid.n_days).year + 1)
    days_away = np.abs(days[:, None] - [grid.day_of(date(year, 12, 28)) for year in years]).min(axis=1)
    return np.clip(2 - days_away / YEAR_END_DAYS, 0, 1)


def slots_between(grid: Grid, start_hour: int, end_hour: int) -> Ints:
    return np.arange(start_hour * grid.slots_per_day // 24, end_hour * grid.slots_per_day // 24)
