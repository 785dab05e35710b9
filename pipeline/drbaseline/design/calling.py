"""Recruiting groups that each deliver the target net of the others' rise, and calling one."""

from dataclasses import dataclass

import numpy as np

from drbaseline.arrays import Bools, Floats, Ints

RESERVE, NOT_RECRUITED = 0, -1  # groups count from 1
_TOLERANCE = 1 - 1e-9  # so that twenty halves make ten
_BISECTIONS = 50


def number_of_groups(call_probability: float) -> int:
    return max(round(1 / call_probability), 2)


def recruit(expected_kw: Floats, n_groups: int, target_kw: float, reserve_pct: float) -> Ints | None:
    """[meters]: each one's group, filled in the meters' order, then the reserve. None if they run out."""
    group = np.full(len(expected_kw), NOT_RECRUITED)
    total_kw, first = np.concatenate([[0.0], np.cumsum(expected_kw)]), 0
    needs_kw = dict.fromkeys(range(1, n_groups + 1), target_kw) | {RESERVE: target_kw * reserve_pct / 100}
    for number, need_kw in needs_kw.items():
        end = max(int(np.searchsorted(total_kw, total_kw[first] + need_kw * _TOLERANCE)), first)
        if end > len(expected_kw):
            return None
        group[first:end], first = number, end
    return np.where(expected_kw > 0, group, NOT_RECRUITED)


def largest_target_kw(expected_kw: Floats, n_groups: int, reserve_pct: float) -> float:
    """That these meters can be recruited for, to three digits. 0 if some group would be empty."""
    if (expected_kw > 0).sum() < n_groups + (reserve_pct > 0):
        return 0.0
    low, high = 0.0, float(expected_kw.sum()) / n_groups / _TOLERANCE
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (
            (low, middle) if recruit(expected_kw, n_groups, middle, reserve_pct) is None else (middle, high)
        )
    decimals = 2 - int(np.floor(np.log10(low))) if low else 0
    return round(float(np.floor(low * 10.0**decimals) / 10.0**decimals), decimals)


@dataclass(frozen=True, eq=False)
class Calls:
    """[events, groups] each: what would happen were that group drawn."""

    drawn: Bools
    group_kw: Floats
    uncalled_rise_kw: Floats
    reserve_meters: Ints
    reserve_kw: Floats
    net_kw: Floats
    met_by_group: Bools
    met: Bools


def call_groups(
    expected_kw: Floats, delivered_kw: Floats, group: Ints, target_kw: float, rise_per_cut: float, seed: int
) -> Calls:
    """From [events, meters]. The reserve is called in a new random order until the target is expected."""
    random = np.random.default_rng([seed, 3])
    numbers = np.arange(1, group.max() + 1)
    drawn = random.choice(numbers, len(delivered_kw))[:, None] == numbers
    order = random.permuted(np.tile(np.flatnonzero(group == RESERVE), (len(drawn), 1)), axis=1)
    both = expected_kw, delivered_kw
    planned_kw, group_kw = cuts = np.array([sum_by_group(each, group) for each in both])
    planned_rise_kw, rise_kw = rise_per_cut * (cuts.sum(axis=2, keepdims=True) - cuts)
    planned_reserve_kw, running_kw = (
        np.cumsum(np.pad(np.take_along_axis(each, order, axis=1), ((0, 0), (1, 0))), axis=1) for each in both
    )
    least_kw = target_kw * _TOLERANCE
    shortfalls = zip(planned_reserve_kw, least_kw - planned_kw + planned_rise_kw, strict=True)
    n_called = np.minimum([np.searchsorted(*of_event) for of_event in shortfalls], order.shape[1])
    reserve_kw = np.take_along_axis(running_kw, n_called, axis=1)
    net_kw = group_kw - rise_kw + reserve_kw
    return Calls(
        drawn,
        group_kw,
        rise_kw,
        n_called,
        reserve_kw,
        net_kw,
        group_kw - rise_kw >= least_kw,
        net_kw >= least_kw,
    )


def sum_by_group(values: Floats | Bools, group: Ints) -> Floats:
    """[events, groups] from [events, meters]."""
    return np.array([np.bincount(np.maximum(group, RESERVE), of_event)[1:] for of_event in values])
