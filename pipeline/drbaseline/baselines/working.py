"""A modelled baseline, with the arithmetic that explains it."""

from dataclasses import dataclass
from typing import Literal

from drbaseline.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Line:
    label: str
    values: Floats | Ints  # [event intervals, resources], or [resources] if it holds for the whole event
    unit: Literal["kWh", "C", ""] = "kWh"


@dataclass(frozen=True, eq=False)
class Working:
    lines: list[Line]  # in the order in which they lead to the honest baseline
    days: Ints  # [candidates], the earlier days that the method could draw on
    used: Bools  # [candidates, resources]


@dataclass(frozen=True, eq=False)
class Adjustment:
    """A baseline's weights on how far the load before the event ran above what was expected."""

    steps: Ints  # [adjustment intervals]
    weights: Floats  # [adjustment intervals, event intervals, resources]
    actual_kwh: Floats  # [adjustment intervals, resources], as is the next
    expected_kwh: Floats


@dataclass(frozen=True, eq=False)
class ModelledBaseline:
    kwh: Floats  # [event intervals, resources], NaN where there is none
    reasons: Ints  # [resources]
    working: Working
    # What the baseline gains from a kWh more in each of the event's intervals on every ordinary day.
    history_gain: Floats | float = 1.0
    adjustment: Adjustment | None = None
