"""How a strategic consumer raises a baseline that is computed from its meter.

Moving load by x in an interval costs x^2 / (2 slope), so the consumer moves it by the slope times what a kWh
there earns, until a cap stops the gain.
"""

from dataclasses import dataclass

import numpy as np

from drbaseline.arrays import Bools, Floats, divide
from drbaseline.baselines.averaging.adjustment import adjust, limits_kwh
from drbaseline.baselines.averaging.baseline import AveragedBaseline
from drbaseline.baselines.averaging.like_days import day_types
from drbaseline.baselines.averaging.rule import Rule
from drbaseline.baselines.event import Event
from drbaseline.baselines.grid import Grid


@dataclass(frozen=True, eq=False)
class Incentive:
    slope: Floats  # [resources], kWh per interval per unit of price
    reward: float  # per kWh
    retail_price: float  # per kWh
    event_rate: float  # events expected per like day

    @property
    def history_rise_kwh(self) -> Floats:
        """[resources]: added to each event-hour interval of ordinary days, and so to any mean of them."""
        return self.slope * self.event_rate * self.reward


@dataclass(frozen=True, eq=False)
class GamedBaseline:
    kwh: Floats  # [event intervals, resources]
    added_kwh: Floats  # [resources], in the event's own adjustment window
    waste_pays: Bools  # [resources]


def game_averaging(
    rule: Rule, honest: AveragedBaseline, grid: Grid, event: Event, incentive: Incentive
) -> GamedBaseline:
    """The baseline after the consumer has shaped both its ordinary days and the adjustment window."""
    unadjusted_kwh, usual_kwh = honest.unadjusted_kwh, honest.usual_kwh
    actual_kwh = honest.actual_kwh.sum(axis=0)
    if incentive.event_rate:
        unadjusted_kwh, usual_kwh = _game_history(rule, honest, grid, event, incentive)

    n_intervals, usual_total = len(honest.adjustment_window), usual_kwh.sum(axis=0)
    n_open = int((honest.adjustment_window.steps >= event.notice_step).sum())
    earnings = _earnings_per_kwh(rule, unadjusted_kwh, usual_kwh, incentive.reward)
    floor_kwh, cap_kwh = limits_kwh(rule, usual_total)
    added_kwh = np.clip(cap_kwh - actual_kwh, 0, n_open * incentive.slope * earnings)
    # Below the floor the first kWh earn nothing, so doing nothing may be better.
    paid_kwh = np.maximum(actual_kwh + added_kwh, floor_kwh) - np.maximum(actual_kwh, floor_kwh)
    cost = divide(added_kwh**2, 2 * n_open * incentive.slope, otherwise=0.0)
    added_kwh = np.where(earnings * paid_kwh > cost, added_kwh, 0.0)

    kwh = adjust(rule, unadjusted_kwh, actual_kwh + added_kwh, usual_total, n_intervals)
    waste_pays = (earnings > incentive.retail_price) & (actual_kwh < cap_kwh) & (n_open > 0)
    return GamedBaseline(np.where(np.isnan(honest.kwh), np.nan, kwh), added_kwh, waste_pays)


def _earnings_per_kwh(rule: Rule, unadjusted_kwh: Floats, usual_kwh: Floats, reward: float) -> Floats:
    """[resources]: the payment's slope in the adjustment window, between the floor and the cap."""
    if rule.adjustment == "ratio":
        event_kwh = np.maximum(unadjusted_kwh.sum(axis=0), 0)
        return reward * divide(event_kwh, usual_kwh.sum(axis=0), otherwise=0.0)
    share = len(unadjusted_kwh) / len(usual_kwh) if len(usual_kwh) else 0.0
    return np.full(unadjusted_kwh.shape[1], reward * share)


def _game_history(
    rule: Rule, honest: AveragedBaseline, grid: Grid, event: Event, incentive: Incentive
) -> tuple[Floats, Floats]:
    """The like-day means in the event's hours and in the adjustment window, once ordinary days are gamed."""
    like_days = honest.like_days
    event_kwh, window_kwh = np.split(like_days.kwh, [len(event.window)], axis=1)
    earnings = _earnings_per_kwh(rule, honest.unadjusted_kwh, honest.usual_kwh, incentive.reward)
    rise_kwh, cut_kwh = incentive.history_rise_kwh, incentive.slope * incentive.event_rate * earnings
    event_shift_kwh, window_shift_kwh = rise_kwh, -cut_kwh
    if rule.adjustment != "none" and rule.adjustment_window == "prior_day":
        # One day's event hours are the next day's adjustment window, so between like days the pulls offset.
        types = day_types(grid, rule.other_days_match)
        next_is_like, prior_is_like = (
            (types.take(like_days.days + offset, mode="clip") == types[event.day])[:, None, None]
            for offset in (1, -1)
        )
        event_shift_kwh = rise_kwh - cut_kwh * next_is_like
        window_shift_kwh = rise_kwh * prior_is_like - cut_kwh
    unadjusted_kwh = like_days.mean(_shifted(event_kwh, event_shift_kwh))
    usual_kwh = like_days.mean(_shifted(window_kwh, window_shift_kwh))
    if rule.adjustment == "ratio":
        usual_kwh = _short_of_zero(rule, honest, usual_kwh)
    return unadjusted_kwh, usual_kwh


def _shifted(load_kwh: Floats, shift_kwh: Floats) -> Floats:
    return np.maximum(load_kwh + shift_kwh, np.minimum(load_kwh, 0))


# A ratio grows without limit as its denominator nears zero, where a straight-line payment is no guide.
MOST_HISTORY_CUT = 0.5


def _short_of_zero(rule: Rule, honest: AveragedBaseline, usual_kwh: Floats) -> Floats:
    """Stop cutting the ratio's denominator at half, or sooner where the cap would end the gain."""
    honest_total, total = honest.usual_kwh.sum(axis=0), usual_kwh.sum(axis=0)
    at_cap_kwh = np.minimum(honest.actual_kwh.sum(axis=0) / rule.ratio_limits[1], honest_total)
    least_kwh = np.maximum((1 - MOST_HISTORY_CUT) * honest_total, at_cap_kwh)
    share_made = np.minimum(divide(honest_total - least_kwh, honest_total - total, otherwise=1.0), 1)
    return honest.usual_kwh + np.maximum(share_made, 0) * (usual_kwh - honest.usual_kwh)
