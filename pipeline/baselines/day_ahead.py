"""Forecasting a few hours of every day from the resource's own earlier days, the weather and the calendar.

Load is its usual level on like days, plus what the day's drivers add, plus what recent days foretell. The last two
are regressions that start from weights common to all resources and learn each resource's own. They work on
*departures*: the hours' mean load less the usual, as a share of the resource's size.
"""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Bools, Floats, Ints, divide
from pipeline.baselines.batch import LoadBatch
from pipeline.baselines.drivers import N_WEATHER_DRIVERS, PRIORS, drivers, slots_between
from pipeline.baselines.grid import SUNDAY
from pipeline.baselines.learning import Memory, lagged, learn_weights, weighted_sum

# How many counted days each mean remembers.
USUAL_DAYS = 12
LONG_DAYS = 75
SIZE_DAYS = 30
TREND_DAYS = 7
WEEKDAY_DAYS = 12
SHAPE_DAYS = 7
# How many calendar days the regressions remember.
DRIVER_DAYS = 300
SIGN_DAYS = 500
# A weekday's mean is shrunk as if this many more had shown nothing.
WEEKDAY_DOUBT_DAYS = 2
WEEKDAY_SHAPE_DOUBT_DAYS = 16
# A resource's noise is half trusted after this many days.
NOISE_DOUBT_DAYS = 16
# A departure counts in full up to this many times the noise, and is a spike beyond the second.
OUTLIER_NOISES, SPIKE_NOISES = 3.0, 1.5
# At this noise, a resource is halfway between steady and noisy.
HALF_NOISY = 0.15
# A load whose departures are smaller than this is not presumed to respond to anything.
RESPONSIVE_FROM = 0.01
LAST_HOURS = 3
# A home uses more in the evening than at midday. This contrast either way makes it all home or all workplace.
MIDDAY_HOURS, EVENING_HOURS, HOME_CONTRAST = (10, 14), (18, 22), 0.08

# The share of each sign that carries over to the day forecast, before a resource's own days say otherwise.
SIGN_PRIORS = {
    # sign: (steady, noisy)
    "weekday": (0.90, 0.30),
    "long-run level": (0.00, 0.40),
    "trend": (0.55, 0.10),
    "spikes in the usual level": (-0.25, 0.00),
    "last day": (0.05, 0.22),
    "last hours": (0.15, 0.00),
    "last hours, of a like day": (0.11, 0.06),
}
SIGN_SPREAD = 0.1

_LEAST_NOISE, _MOST_DEPARTURE = 0.003, 3.0
_DEVIATION_PER_MEAN_ERROR = math.sqrt(math.pi / 2)


@dataclass(frozen=True)
class Hours:
    """Slots from a day's midnight. No load is read from the deadline on, which is midnight or earlier."""

    start_slot: int
    end_slot: int
    deadline_slot: int

    @property
    def slots(self) -> Ints:
        return np.arange(self.start_slot, self.end_slot)

    def lag(self, slots_per_day: int) -> int:
        """Days back to the latest on which these hours are over by the deadline."""
        return math.ceil((self.end_slot - self.deadline_slot) / slots_per_day)


@dataclass(frozen=True, eq=False)
class DayAhead:
    """[days, resources] unless noted. Those in no unit are departures."""

    usual_kwh: Floats  # [days, slots, resources]
    kwh_per_departure: Floats  # [days, slots, resources]
    load_kwh: Floats  # [days, slots, resources]; NaN unless the day is ordinary and whole
    weather: Floats
    season: Floats
    weekday: Floats
    recent: Floats
    error: Floats  # actual less forecast; zero where not `judged`
    judged: Bools
    precision: Floats  # of the day's error, as evidence
    n_like_days: Ints
    n_days: Ints
    exports: Bools  # has been seen to
    noisiness: Floats  # from 0 to 1, as are the next two
    homeliness: Floats
    responsiveness: Floats

    def kwh(self, days: int | slice, more: Floats | float = 0.0) -> Floats:
        """[..., slots, resources]: the forecast, with any further departure."""
        departure = self.weather[days] + self.season[days] + self.weekday[days] + self.recent[days] + more
        kwh = self.usual_kwh[days] + self.kwh_per_departure[days] * departure[..., None, :]
        return np.where(self.exports[days][..., None, :], kwh, np.maximum(kwh, 0))


class _History:
    """Some slots of every day, against their usual level on the like days at least `lag` before."""

    def __init__(self, batch: LoadBatch, slots: Ints, lag: int) -> None:
        grid = batch.grid
        own_days = (np.arange(grid.n_days) + np.median(slots) // grid.slots_per_day).astype(int)
        self.is_business = grid.is_business.take(own_days, mode="clip")
        weekdays = np.where(grid.is_holiday, SUNDAY, grid.weekday).take(own_days, mode="clip")
        self.load_kwh = _ordinary_kwh(batch, slots)
        mean_kwh = self.load_kwh.mean(axis=1)
        self.like = Memory(~np.isnan(mean_kwh), self.is_business)
        # The load, then its drivers.
        self.values = np.concatenate(
            [np.where(self.like.counted, mean_kwh, 0)[:, None], drivers(batch, slots)], 1
        )
        self.usual = self.like.mean(self.values, USUAL_DAYS, lag)
        self.size_kwh = self.like.mean(np.abs(self.values[:, 0]), SIZE_DAYS, lag)
        self.judged = self.like.counted & (self.size_kwh > 0)
        self.departure, self.driver_departures = self.against_usual(self.values)
        self.departure *= self.judged
        self.any_day, self.same_weekday = Memory(self.judged), Memory(self.judged, weekdays)

    def against_usual(self, values: Floats) -> tuple[Floats, Floats]:
        excess = values - self.usual
        return divide(excess[:, 0], self.size_kwh, otherwise=0.0), excess[:, 1:]

    def unexplained(self, slopes: Floats) -> Floats:
        return (self.departure - weighted_sum(self.driver_departures, slopes)) * self.judged

    def noise(self, departures: Floats) -> Floats:
        """A robust standard deviation, up to and with each day."""
        mean_error = self.any_day.mean(np.minimum(np.abs(departures), _MOST_DEPARTURE), SIZE_DAYS, 0)
        return _DEVIATION_PER_MEAN_ERROR * mean_error

    def precision(self, departures: Floats, noise: Floats) -> Floats:
        """Huber's weights, so that an outlier cannot bend a regression."""
        n_days, noise = self.any_day.n_days(0), np.maximum(noise, _LEAST_NOISE)
        variance = noise * np.maximum(noise, np.abs(departures) / OUTLIER_NOISES)
        return self.judged * n_days / (n_days + NOISE_DOUBT_DAYS) / variance

    def tamed(self, departures: Floats, limit: Floats) -> Floats:
        """Clipped. Load's outliers are mostly high, so what clipping takes on average is put back."""
        bounded = departures.clip(-_MOST_DEPARTURE, _MOST_DEPARTURE)
        clipped = np.minimum(np.maximum(bounded, -limit), limit)
        return (clipped + self.any_day.mean(bounded - clipped, LONG_DAYS, 0, TREND_DAYS)) * self.judged


def day_ahead(batch: LoadBatch, hours: Hours) -> DayAhead:
    return batch.recent_memo(hours, lambda: _day_ahead(batch, hours))


def _day_ahead(batch: LoadBatch, hours: Hours) -> DayAhead:
    lag = hours.lag(batch.grid.slots_per_day)
    history = _History(batch, hours.slots, lag)
    raw_noise, homeliness = history.noise(history.departure), _homeliness(batch, hours)
    responsiveness = np.minimum(lagged(raw_noise, lag) / RESPONSIVE_FROM, 1)

    workplace, home = np.array(list(PRIORS.values())).T.swapaxes(0, 1)
    prior, spread = (_between(*ends, homeliness) for ends in zip(workplace, home, strict=True))
    prior *= responsiveness[:, None]
    # Successive departures are alike, so each is worth about half an independent one.
    precision = history.precision(history.departure, raw_noise) / 2
    slopes = learn_weights(
        history.driver_departures, history.departure, precision, prior, spread, DRIVER_DAYS, lag
    )
    by_driver = history.driver_departures * slopes

    unexplained = history.unexplained(slopes)
    noise = history.noise(unexplained)
    known_noise = lagged(noise, lag)
    noisiness = known_noise / (known_noise + HALF_NOISY)
    signs = np.stack(
        [
            *_signs_of_days(history, slopes, unexplained, noise, lag),
            *_signs_of_last_hours(batch, hours, history, slopes, known_noise),
        ],
        axis=1,
    )
    precision = history.precision(unexplained, noise)
    prior = _between(*np.array(list(SIGN_PRIORS.values())).T, noisiness)
    by_sign = signs * learn_weights(signs, unexplained, precision, prior, SIGN_SPREAD, SIGN_DAYS, lag)

    usual_kwh, kwh_per_departure, n_days = _profile(history, noisiness, lag)
    has_like_days = history.size_kwh > 0
    return DayAhead(
        usual_kwh=usual_kwh,
        kwh_per_departure=kwh_per_departure * has_like_days[:, None],
        load_kwh=np.where(history.like.counted[:, None], history.load_kwh, np.nan),
        weather=by_driver[:, :N_WEATHER_DRIVERS].sum(axis=1),
        season=by_driver[:, N_WEATHER_DRIVERS:].sum(axis=1),
        weekday=by_sign[:, 0].copy(),
        recent=by_sign[:, 1:].sum(axis=1),
        error=(unexplained - by_sign.sum(axis=1)) * history.judged,
        judged=history.judged,
        precision=precision,
        n_like_days=history.like.n_days(lag),
        n_days=n_days,
        exports=lagged(np.logical_or.accumulate((history.load_kwh < 0).any(axis=1), axis=0), lag),
        noisiness=noisiness,
        homeliness=homeliness,
        responsiveness=responsiveness,
    )


def _signs_of_days(
    history: _History, slopes: Floats, unexplained: Floats, noise: Floats, lag: int
) -> list[Floats]:
    """The first four of SIGN_PRIORS."""
    tamed = history.tamed(unexplained, OUTLIER_NOISES * noise)
    weekday = history.same_weekday.mean(tamed, WEEKDAY_DAYS, lag, WEEKDAY_DOUBT_DAYS)
    long_run, its_drivers = history.against_usual(history.like.mean(history.values, LONG_DAYS, lag))
    trend = history.any_day.mean(tamed - weekday, TREND_DAYS, lag, doubt_days=0.5)
    spikes = history.like.mean(
        unexplained - history.tamed(unexplained, SPIKE_NOISES * noise), USUAL_DAYS, lag
    )
    return [weekday, long_run - weighted_sum(its_drivers, slopes), trend, spikes.clip(-1, 1)]


def _signs_of_last_hours(
    batch: LoadBatch, hours: Hours, history: _History, slopes: Floats, noise: Floats
) -> list[Floats]:
    """The rest of SIGN_PRIORS: how the 24 hours up to the deadline ran, weather and weekday aside."""
    last_day = hours.deadline_slot + slots_between(batch.grid, -24, 0)
    signs = []
    for slots in np.split(last_day, [-len(slots_between(batch.grid, 0, LAST_HOURS))]):
        last = _History(batch, slots, lag=1)
        unexplained = last.unexplained(slopes).clip(-_MOST_DEPARTURE, _MOST_DEPARTURE)
        unexplained -= last.same_weekday.mean(unexplained, WEEKDAY_DAYS, 1, WEEKDAY_DOUBT_DAYS)
        signs.append(last.tamed(unexplained, OUTLIER_NOISES * noise))
    return [*signs, signs[-1] * (last.is_business == history.is_business)[:, None]]


def _profile(history: _History, noisiness: Floats, lag: int) -> tuple[Floats, Floats, Ints]:
    """The usual load by slot, the kWh in each slot of a departure of one, and the days known of any kind."""
    like, any_day = history.like, Memory(history.like.counted)
    load_kwh = np.where(like.counted[:, None], history.load_kwh, 0)
    shape_kwh = load_kwh - history.values[:, :1]
    recent_kwh, long_kwh = (like.mean(shape_kwh, days, lag) for days in (SHAPE_DAYS, SIZE_DAYS))
    weekday_kwh = history.same_weekday.mean(
        shape_kwh - recent_kwh, WEEKDAY_DAYS, lag, WEEKDAY_SHAPE_DOUBT_DAYS
    )
    shape_kwh = recent_kwh + noisiness[:, None] * (long_kwh - recent_kwh) + weekday_kwh
    # The slots' own mean plus a correction that is zero on a constant load, which so comes out exactly.
    usual_kwh, usual_shape_kwh = np.split(
        like.mean(np.concatenate([load_kwh, load_kwh - history.values[:, :1]], axis=1), USUAL_DAYS, lag),
        2,
        axis=1,
    )
    usual_kwh = usual_kwh + (shape_kwh - usual_shape_kwh)
    usual_kwh = np.where((like.n_days(lag) > 0)[:, None], usual_kwh, any_day.mean(load_kwh, USUAL_DAYS, lag))
    # Half of a departure is spread evenly, and half in proportion to the load.
    share = divide(np.abs(usual_kwh), np.abs(usual_kwh).mean(axis=1, keepdims=True), otherwise=1.0)
    return usual_kwh, history.size_kwh[:, None] * (1 + share) / 2, any_day.n_days(lag)


def _homeliness(batch: LoadBatch, hours: Hours) -> Floats:
    grid = batch.grid
    midday, evening = (slots_between(grid, *each) for each in (MIDDAY_HOURS, EVENING_HOURS))
    loads_kwh = np.stack([_ordinary_kwh(batch, slots).mean(axis=1) for slots in (midday, evening)], axis=1)
    counted = grid.is_business[:, None] & ~np.isnan(loads_kwh).any(axis=1)
    lag = Hours(midday[0], evening[-1] + 1, hours.deadline_slot).lag(grid.slots_per_day)
    totals_kwh = lagged(np.cumsum(np.where(counted[:, None], loads_kwh, 0), axis=0), lag)
    contrast = divide(totals_kwh[:, 1] - totals_kwh[:, 0], np.abs(totals_kwh).sum(axis=1), otherwise=0.0)
    return np.clip(0.5 + 0.5 * contrast / HOME_CONTRAST, 0, 1)


def _ordinary_kwh(batch: LoadBatch, slots: Ints) -> Floats:
    """[days, slots, resources]; NaN at gaps and on days that are not ordinary."""
    days = np.arange(batch.grid.n_days)
    kwh = batch.kwh_on(days, slots)
    kwh[~batch.is_ordinary.take(days[:, None] + slots // batch.grid.slots_per_day, 0, mode="clip")] = np.nan
    return kwh


def _between(low: Floats, high: Floats, share: Floats) -> Floats:
    """[days, features, resources] from two [features] and a [days, resources]."""
    return low[:, None] + (high - low)[:, None] * share[:, None]
