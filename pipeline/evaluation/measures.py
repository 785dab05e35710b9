"""Scores from sums."""

import numpy as np

from pipeline.arrays import Floats, divide
from pipeline.evaluation.tally import Sum

# The operators' acceptance tests for one resource: PJM's and AEMO's on RRMSE, AEMO's on bias.
ACCEPTED_RRMSE_PCT = 20.0
ACCEPTED_BIAS_PCT = 4.0


def accuracy(sums: Floats) -> dict[str, Floats]:
    """From [Sum, ...]. Net load may be negative, so errors are set against its size."""
    true_kwh, n_intervals = np.abs(sums[Sum.TRUE_KWH]), sums[Sum.INTERVALS]
    return {
        "bias_pct": 100 * divide(sums[Sum.ERROR_KWH], true_kwh),
        "rrmse_pct": 100 * divide(np.sqrt(sums[Sum.SQUARED_ERROR] * n_intervals), true_kwh),
    }


def payments(sums: Floats, reward: float) -> dict[str, Floats]:
    """From [Sum, ...]: totals, as if every resource were called at every event."""
    over_kwh = sums[Sum.OVER_KWH]
    under_kwh = np.maximum(over_kwh - sums[Sum.ERROR_KWH], 0)
    return {
        "excess_payment": reward * sums[Sum.ERROR_KWH],
        "overpayment": reward * over_kwh,
        "underpayment": reward * under_kwh,
        "payment_error": reward * (over_kwh + under_kwh),
        "floored_excess_payment": reward * sums[Sum.FLOORED_ERROR_KWH],
        "fair_payment": reward * sums[Sum.REDUCTION_KWH],
    }


def bound_name(measure: str, side: str) -> str:
    """`bias_low_pct`, `excess_payment_high`: the unit stays last."""
    return measure.replace("_pct", f"_{side}_pct") if measure.endswith("_pct") else f"{measure}_{side}"
