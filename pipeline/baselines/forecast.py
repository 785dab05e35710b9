"""The forecast: a baseline that reads nothing from the resource after the notice."""

import numpy as np

from pipeline.baselines.batch import LoadBatch
from pipeline.baselines.event import Event
from pipeline.baselines.like_days import select_like_days
from pipeline.baselines.reasons import stands
from pipeline.baselines.rule import Rule
from pipeline.baselines.working import Line, ModelledBaseline, Working

_RECENT = Rule(min_days=1, lookback_days=90, other_min_days=1, other_lookback_days=90)


def forecast_baseline(batch: LoadBatch, event: Event) -> ModelledBaseline:
    like_days = select_like_days(_RECENT, batch, event, event.window.slots, event.notice_step)
    kwh = np.where(stands(like_days.reasons), like_days.mean(like_days.kwh), np.nan)
    working = Working([Line("Usual load", kwh)], like_days.days, like_days.weights > 0)
    return ModelledBaseline(kwh, like_days.reasons, working)
