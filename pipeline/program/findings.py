"""Findings on the mechanism, in words. They are stored, so that every reader is told the same."""

import math
from typing import Any

import polars as pl

from pipeline.evaluation.context import Results
from pipeline.report.wording import counted, fixed, listed, percent, sentences
from pipeline.study.settings import Study

Row = dict[str, Any]
Finding = tuple[str, str]  # the headline and the detail


def add_finding(results: Results, topic: str, headline: str, detail: str) -> None:
    results.rows["program_findings"].append(
        pl.DataFrame({"topic": [topic], "headline": headline, "detail": detail})
    )


def price_finding(study: Study, rows: list[Row], nearest: Row) -> Finding:
    changes = [
        f"{percent(row['change_pct'], signed=True)}{_interval(row['low_pct'], row['high_pct'])} "
        f"at {row['price_per_kwh']:.4g} {study.currency}/kWh"
        for row in (rows if len(rows) <= 3 else [rows[0], rows[-1]])
    ]
    against = {
        "control_group": f"against {counted(nearest['control_meters'], 'control meter')}",
        "weather_regression": "by a weather and calendar regression, as there is no control group",
        "calendar_regression": "by a calendar regression, as there is no control group and no temperature",
    }[nearest["estimator"]]
    step = nearest["price_per_kwh"] - nearest["normal_price_per_kwh"]
    failed = [f"{row['price_per_kwh']:.4g}" for row in rows if row["placebo_passes"] is False]
    placebo = f"finds a false effect at {listed(failed)}" if failed else "finds no false effect"
    detail = sentences(
        f"This is measured on {counted(nearest['meters'], 'meter')}, {against}.",
        f"The price step nearest in size to the reward of {study.program.reward_per_kwh:g} is {step:+.4g}, "
        f"and gives an elasticity of {fixed(nearest['elasticity'], 3)}",
    )
    detail += (
        ", which this run uses." if nearest["used"] else ". This run uses the study's own setting instead."
    )
    checked = any(row["placebo_passes"] is not None for row in rows)
    check = (
        f"The placebo check {placebo}." if checked else "There are too few ordinary days for a placebo check."
    )
    return f"Load changed by {listed(changes)}.", sentences(detail, check)


def _interval(low_pct: float, high_pct: float) -> str:
    if math.isnan(low_pct):
        return ""
    return f" ({percent(low_pct, signed=True)} to {percent(high_pct, signed=True)})"
