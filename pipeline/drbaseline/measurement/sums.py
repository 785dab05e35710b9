"""The batch task of measuring: the called meters' and the controls' load around each event, day by day."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from drbaseline.arrays import Floats, Ints, divide, mean_present
from drbaseline.baselines.averaging.like_days import days_status
from drbaseline.baselines.batch import DayStatus, LoadBatch
from drbaseline.baselines.grid import take_steps
from drbaseline.loads.stage import Stage
from drbaseline.measurement.spans import Span, Spell, own_hours, quiet_kwh

# A meter counts once it has this many days to learn from.
MIN_DAYS = 3
# An hour of an ordinary day stands if the meters that read then make up this share of the group.
MIN_PRESENT_SHARE = 0.5


class Part(IntEnum):
    KWH = 0  # of the meters present
    USUAL_KWH = 1  # their mean at that hour
    SIZE_KWH = 2  # their mean at any hour, imports and exports alike
    METERS = 3


@dataclass(frozen=True, eq=False)
class Plan:
    """How one event is measured."""

    span: Span
    days: Ints  # those learned from, ascending


@dataclass(frozen=True, eq=False)
class SumJob:
    stage: Stage
    positions: range
    plans: list[Plan]
    calls: list[Spell]  # one for each plan
    prices: list[Spell]
    control_weights: Floats  # [plans, meters]


def sum_batch(job: SumJob) -> list[Floats]:
    """For each event, [called or controls, Part, rows, hours]. Rows: its days, its own day, everyone."""
    stage = job.stage
    batch = LoadBatch(stage.grid, stage.kwh(job.positions), stage.day_status(job.positions))
    quiet, sums = quiet_kwh(batch, job.calls), []
    for index, (plan, call, weights) in enumerate(
        zip(job.plans, job.calls, job.control_weights, strict=True)
    ):
        span, day = plan.span, np.array([plan.span.event.day])
        meters = np.flatnonzero(call.meters | (weights > 0))
        steps = stage.grid.steps_on(np.append(plan.days, day), span.slots)
        kwh = span.hourly(take_steps(quiet, steps).take(meters, axis=2))
        is_own = own_hours(span, index, job.calls, job.prices)
        is_own &= (days_status(batch, day, span.slots)[0] & DayStatus.OUTAGE) == 0
        metered = np.where(is_own, span.hourly(batch.kwh_on(day, span.slots))[0], np.nan)
        kwh[-1] = np.where(call.meters[meters], metered[:, meters], kwh[-1])
        sums.append(_group_sums(kwh, np.array([call.meters, weights * ~call.meters])[:, meters]))
    return sums


def _group_sums(kwh: Floats, weights: Floats) -> Floats:
    is_present = ~np.isnan(kwh)
    n_days = is_present[:-1].sum(axis=0)
    is_known = n_days >= MIN_DAYS
    present, present_kwh = np.empty((2, len(kwh) + 1, *kwh.shape[1:]))
    present[:-1], present[-1] = is_present, 1
    present_kwh[:-1] = np.where(is_present, kwh, 0.0)
    usual = present_kwh[-1] = divide(present_kwh[:-2].sum(axis=0), n_days, otherwise=0.0)
    size = np.nan_to_num(mean_present(np.abs(np.where(is_known, usual, np.nan))))
    counted = weights * is_known[:, None]  # [hours, groups, meters]
    parts = [counted @ present_kwh.transpose(1, 2, 0)]
    parts += [(counted * each) @ present.transpose(1, 2, 0) for each in (usual[:, None], size, 1)]
    return np.transpose(parts, (2, 0, 3, 1))


def whole_group_kwh(sums: Floats) -> Floats:
    """[days and the event's, hours] from one group's sums, as if its absent meters had moved as the rest."""
    share = present_share(sums)
    excess_kwh = (sums[Part.KWH] - sums[Part.USUAL_KWH])[:-1]
    kwh = sums[Part.USUAL_KWH, -1] + divide(excess_kwh, share)
    kwh[:-1][share[:-1] < MIN_PRESENT_SHARE] = np.nan
    return kwh


def present_share(sums: Floats) -> Floats:
    """[days and the event's, hours]: by size, or by number if the meters usually draw nothing."""
    by_size, by_number = (divide(sums[part, :-1], sums[part, -1]) for part in (Part.SIZE_KWH, Part.METERS))
    return np.nan_to_num(np.where(np.isnan(by_size), by_number, by_size))
