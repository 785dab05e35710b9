"""What a consumer can know of its own load at the reporting deadline."""

from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.baselines.batch import LoadBatch
from pipeline.baselines.event import Event
from pipeline.baselines.like_days import select_like_days
from pipeline.baselines.reasons import stands
from pipeline.baselines.rule import Rule

N_SCENARIOS = 40

_RECENT = Rule(min_days=3, lookback_days=90, other_min_days=2, other_lookback_days=90)
_SPREAD = Rule(like_days=N_SCENARIOS, lookback_days=90, other_like_days=N_SCENARIOS, other_lookback_days=90)


@dataclass(frozen=True, eq=False)
class Forecast:
    scenarios_kwh: Floats  # [scenarios, intervals, resources], equally likely; NaN where there is no forecast
    reasons: Ints  # [resources]

    @property
    def mean_kwh(self) -> Floats:
        return self.scenarios_kwh.mean(axis=0)

    def range_kwh(self, probability: float) -> tuple[Floats, Floats]:
        """The central range that should hold the load with this probability."""
        tail = (1 - probability) / 2
        low, high = np.quantile(self.scenarios_kwh, [tail, 1 - tail], axis=0, method="weibull")
        return low, high

    def with_foresight(self, true_kwh: Floats, foresight: float) -> "Forecast":
        """A what-if: moved that share of the way to the truth, and narrowed to match."""
        return Forecast(self.scenarios_kwh + foresight * (true_kwh - self.scenarios_kwh), self.reasons)


def consumer_forecast(batch: LoadBatch, event: Event) -> Forecast:
    """From readings before the notice and before the event's day."""
    deadline = min(event.notice_step, int(np.searchsorted(batch.grid.day_of_step, event.day)))
    recent, spread = (
        select_like_days(rule, batch, event, event.window.slots, deadline) for rule in (_RECENT, _SPREAD)
    )
    shape = (N_SCENARIOS, len(event.window), batch.n_resources)
    if not len(spread.days):
        return Forecast(np.full(shape, np.nan), recent.reasons)
    used = spread.weights > 0
    ordered = np.sort(np.where(used[:, None], spread.kwh, np.nan), axis=0)
    picks = ((np.arange(N_SCENARIOS) + 0.5)[:, None] / N_SCENARIOS * used.sum(axis=0)).astype(int)
    scenarios = np.take_along_axis(ordered, np.broadcast_to(picks[:, None], shape), axis=0)
    scenarios += recent.mean(recent.kwh) - scenarios.mean(axis=0)
    return Forecast(np.where(stands(recent.reasons), scenarios, np.nan), recent.reasons)
