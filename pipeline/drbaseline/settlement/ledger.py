"""One event's ledger lines: what each meter is paid or charged, or why that cannot be said."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import polars as pl

from drbaseline.arrays import Bools, Floats, Ints, divide
from drbaseline.baselines.reasons import LEAVES_OUT, MEANINGS, Reason
from drbaseline.consumers.self_report import shrink
from drbaseline.schemas.settlement import CENTS
from drbaseline.settlement.self_reports import Reported

SETTLED = "settled"
# The most that the ledger's columns hold.
_MOST_MONEY = 1e15
_NOT_PAID = LEAVES_OUT | Reason.BEYOND_METER


class Flag(StrEnum):
    """Why a line is not settled. A line with no baseline has that reason's code instead."""

    ALREADY_CALLED = "already_called"
    LATE_REPORT = "late_report"
    OVERLAPPING_REPORTS = "overlapping_reports"
    MISSING_REPORT = "missing_report"
    MISSING_READING = "missing_reading"
    OUTAGE = "outage"
    UNBOUNDED = "unbounded"


FLAG_MEANINGS: dict[str, str] = {
    Flag.ALREADY_CALLED: "An earlier event already pays the meter for these intervals.",
    Flag.LATE_REPORT: "The self-report came after the deadline, program.notice_hours before the event.",
    Flag.OVERLAPPING_REPORTS: "Two self-reports cover the same time.",
    Flag.MISSING_REPORT: "There is no self-report for some or all of the event.",
    Flag.MISSING_READING: "A reading is missing during the event.",
    Flag.OUTAGE: "The meter had an outage that day.",
    Flag.UNBOUNDED: "The amount has no limit, as a penalty has when program.penalty_lambda is 0.",
} | {reason.code: MEANINGS[reason] for reason in _NOT_PAID}
STATUSES = (SETTLED, *map(str, FLAG_MEANINGS))


@dataclass(frozen=True, eq=False)
class Metered:
    """What is known of a batch's meters at one event, whatever the method."""

    kwh: Floats  # [intervals, meters]
    is_called: Bools  # [meters]
    is_counted: Bools  # [intervals, meters]: paid for if called, open to a penalty if not
    had_outage: Bools  # [meters]


@dataclass(frozen=True, eq=False)
class Baseline:
    kwh: Floats  # [intervals, meters]
    reasons: Ints  # [meters]
    reported: Reported | None = None  # if it is a real report, which also binds the uncalled
    deadband_kwh: Floats | float = 0.0  # per interval


@dataclass(frozen=True, eq=False)
class Lines:
    """[meters] each. Money is in hundredths of the currency, and NaN on a flagged line."""

    has_line: Bools
    status: Ints  # an index into STATUSES
    baseline_kwh: Floats
    metered_kwh: Floats
    payment: Floats
    penalty: Floats


def penalty(deviation_kwh: Floats, deadband_kwh: Floats | float, penalty_lambda: float) -> Floats:
    """The paper's: the square of the deviation beyond the deadband, over twice lambda."""
    beyond_kwh = shrink(deviation_kwh, deadband_kwh).round(9)
    return np.where(beyond_kwh == 0, 0.0, divide(beyond_kwh**2, 2 * penalty_lambda, otherwise=np.inf))


def cents(money: Floats) -> Floats:
    """Halves go away from zero. Binary fractions are cleared first, so that 1.005 is such a half."""
    return np.sign(money) * np.floor((100 * np.abs(money)).round(6) + 0.5)


def settle_lines(metered: Metered, baseline: Baseline, reward: float, penalty_lambda: float) -> Lines:
    """`penalty_lambda` is for one interval."""
    called, counted = metered.is_called, metered.is_counted
    baseline_kwh, metered_kwh = (each.sum(axis=0, where=counted) for each in (baseline.kwh, metered.kwh))
    payment = np.where(called, reward * (baseline_kwh - metered_kwh), 0.0)
    charges = penalty(baseline.kwh - metered.kwh, baseline.deadband_kwh, penalty_lambda)
    charged = charges.sum(axis=0, where=counted & ~called)

    # The first that holds is the line's status.
    flags: dict[str, Bools | np.bool_] = {Flag.ALREADY_CALLED: ~counted.any(axis=0)}
    if reported := baseline.reported:
        flags[Flag.LATE_REPORT] = (reported.is_late & counted).any(axis=0)
        flags[Flag.OVERLAPPING_REPORTS] = (reported.overlaps & counted).any(axis=0)
        flags[Flag.MISSING_REPORT] = np.isnan(baseline_kwh)
    flags |= {Flag.MISSING_READING: np.isnan(metered_kwh), Flag.OUTAGE: metered.had_outage}
    flags |= {reason.code: (baseline.reasons & int(reason)) > 0 for reason in _NOT_PAID}
    flags[Flag.UNBOUNDED] = ~(np.abs(payment) + charged < _MOST_MONEY)
    status = np.select(
        list(flags.values()), [STATUSES.index(flag) for flag in flags], STATUSES.index(SETTLED)
    )

    has_line = called | (counted.any(axis=0) & (reported is not None))
    baseline_kwh, metered_kwh = (
        np.where(counted.any(axis=0), each, np.nan) for each in (baseline_kwh, metered_kwh)
    )
    payment, charged = (cents(np.where(is_settled(status), each, np.nan)) for each in (payment, charged))
    return Lines(has_line, status, baseline_kwh, metered_kwh, payment, charged)


def is_settled(status: Ints) -> Bools:
    return status == STATUSES.index(SETTLED)


def ledger_rows(lines: pl.DataFrame) -> pl.DataFrame:
    """The ledger's computed columns, from those of `Lines` and `called`."""
    payment, charged = (pl.col(name).fill_nan(None).cast(pl.Int64) for name in ("payment", "penalty"))
    in_cents = {
        "payment": payment,
        "penalty": charged,
        "amount": payment - charged,
        "floored_amount": payment.clip(lower_bound=0) - charged,
    }
    is_paid = pl.col("called") & payment.is_not_null()
    return lines.with_columns(
        *((whole.cast(pl.Decimal(38, 2)) / 100).cast(CENTS).alias(name) for name, whole in in_cents.items()),
        status=pl.Series(STATUSES).gather(lines["status"]),
        reduction_kwh=pl.when(is_paid).then(pl.col("baseline_kwh") - pl.col("metered_kwh")),
    )
