"""What moves load from one day to the next and is known beforehand: weather, daylight and the calendar."""

from datetime import date

import numpy as np

from drbaseline.arrays import Floats, Ints, mean_present
from drbaseline.baselines.batch import LoadBatch
from drbaseline.baselines.forecast.daylight import darkness
from drbaseline.baselines.forecast.learning import Memory
from drbaseline.baselines.grid import Grid, take_steps

HEATING_BELOW_C, COOLING_ABOVE_C, HOT_ABOVE_C = 17.0, 13.0, 22.0
# Buildings warm slowly, so the past 24 hours have this share in the temperature that they feel.
INERTIA = 0.5
# A cold spell is a mean below this over about so many days.
COLD_SPELL_BELOW_C, COLD_SPELL_DAYS = 7.0, 3
# A day that warms by less than this from dawn to afternoon is taken to be overcast.
CLEAR_RISE_C = 8.0
DAWN_HOURS, AFTERNOON_HOURS = (2, 9), (11, 18)
# The year's end counts in full this many days either side of 28 December, and fades out over as many more.
YEAR_END_DAYS = 5

# What a unit of each driver adds, as a share of usual load, before a resource's own days say otherwise.
DRIVER_PRIORS = {
    # driver: (workplace, give or take, home, give or take)
    "degree of a cold spell": (0.000, 0.008, 0.010, 0.006),
    "degree of heating": (0.010, 0.016, 0.015, 0.016),
    "degree of cooling": (0.014, 0.025, 0.000, 0.040),
    "degree of heat, on top of that": (0.013, 0.020, 0.016, 0.020),
    "degree of overcast, by day": (0.003, 0.004, 0.010, 0.006),
    "darkness": (0.06, 0.15, 0.25, 0.15),
    "year's end": (-0.06, 0.10, 0.00, 0.03),
}
N_WEATHER_DRIVERS = 5


def drivers(batch: LoadBatch, slots: Ints) -> Floats:
    """[days, drivers, resources] in these slots of each day, in the order of DRIVER_PRIORS."""
    grid = batch.grid
    days, day_offset = np.arange(grid.n_days), int(slots[-1]) // grid.slots_per_day
    dark = take_steps(batch.memo("darkness", lambda: darkness(grid))[:, None], grid.steps_on(days, slots))
    dark = _carried_forward(mean_present(dark, axis=1))
    weather = batch.weather
    values = np.zeros((grid.n_days, len(DRIVER_PRIORS), weather.temperature_c.shape[1] if weather else 1))
    values[:, N_WEATHER_DRIVERS:] = np.stack([dark, _year_end(grid, days + day_offset)[:, None]], axis=1)
    if weather is None:
        return values.repeat(batch.n_resources, axis=2)
    values[:, :N_WEATHER_DRIVERS] = _weather(grid, weather.temperature_c, slots, day_offset, dark)
    return values.take(weather.series_of_resource, axis=2)


def _weather(grid: Grid, temperature_c: Floats, slots: Ints, day_offset: int, dark: Floats) -> Floats:
    """[days, weather drivers, series]. Nothing is read beyond the day on which the slots end."""

    def on(wanted: Ints) -> Floats:
        return take_steps(temperature_c, grid.steps_on(np.arange(grid.n_days), wanted))

    now_c = _carried_forward(mean_present(on(slots), axis=1))
    past_day_c = _carried_forward(mean_present(on(slots[-1] - np.arange(grid.slots_per_day)), axis=1))
    felt_c = now_c + INERTIA * (past_day_c - now_c)
    spell_c = Memory(np.ones(past_day_c.shape, bool)).mean(past_day_c, COLD_SPELL_DAYS, lag=0)
    dawn_c, afternoon_c = (
        on(slots_between(grid, *hours) + day_offset * grid.slots_per_day)
        for hours in (DAWN_HOURS, AFTERNOON_HOURS)
    )
    rise_c = _carried_forward(np.fmax.reduce(afternoon_c, axis=1) - np.fmin.reduce(dawn_c, axis=1))
    degrees = [
        COLD_SPELL_BELOW_C - spell_c,
        HEATING_BELOW_C - felt_c,
        felt_c - COOLING_ABOVE_C,
        felt_c - HOT_ABOVE_C,
        (CLEAR_RISE_C - rise_c) * (1 - dark),
    ]
    return np.maximum(np.stack(degrees, axis=1), 0)


def _carried_forward(values: Floats) -> Floats:
    """[days, series]: a day that is unknown repeats the last known, or else the first."""
    known = ~np.isnan(values)
    days = np.where(known, np.arange(len(values))[:, None], known.argmax(axis=0))
    return np.nan_to_num(np.take_along_axis(values, np.maximum.accumulate(days, axis=0), axis=0))


def _year_end(grid: Grid, days: Ints) -> Floats:
    years = range(grid.first_day.year - 1, grid.date_of(grid.n_days).year + 1)
    days_away = np.abs(days[:, None] - [grid.day_of(date(year, 12, 28)) for year in years]).min(axis=1)
    return np.clip(2 - days_away / YEAR_END_DAYS, 0, 1)


def slots_between(grid: Grid, start_hour: int, end_hour: int) -> Ints:
    return np.arange(start_hour * grid.slots_per_day // 24, end_hour * grid.slots_per_day // 24)
