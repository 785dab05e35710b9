"""The consumer: a quadratic utility whose level varies by day, so only its slope needs calibrating."""

import numpy as np

from drbaseline.arrays import Floats
from drbaseline.baselines.averaging.like_days import select_like_days
from drbaseline.baselines.averaging.rule import Rule
from drbaseline.baselines.batch import LoadBatch
from drbaseline.baselines.event import Event
from drbaseline.study.program import Consumers

# The ten latest ordinary like days, however few and however far back.
_USUAL_DAYS = Rule(min_days=1, lookback_days=120, other_min_days=1, other_lookback_days=120, top_up=True)


def usual_load_kwh(batch: LoadBatch, event: Event) -> Floats:
    """[resources]: mean load per interval of the event's hours on like days before the notice, or 0."""
    like_days = select_like_days(_USUAL_DAYS, batch, event, event.window.slots, event.notice_step)
    return like_days.mean(like_days.kwh).mean(axis=0)


def demand_slope(consumers: Consumers, usual_kwh: Floats, meter_hours: float, retail_price: float) -> Floats:
    """[resources]: kWh given up in one interval per unit rise in the price; the paper's d."""
    if consumers.slope is not None:
        return np.full_like(usual_kwh, consumers.slope * meter_hours)
    if consumers.elasticity == "estimate":
        raise ValueError("the elasticity must be estimated before consumers are modelled")
    return -consumers.elasticity * np.maximum(usual_kwh, 0) / retail_price


def reduction_kwh(load_kwh: Floats, slope: Floats, reward: float) -> Floats:
    """What a called consumer gives up. Nobody gives up more than they use."""
    return np.minimum(slope * reward, np.maximum(load_kwh, 0))
