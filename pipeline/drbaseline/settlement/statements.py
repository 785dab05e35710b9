"""From the ledger to what is owed month by month, capacity included, and what it bought."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from drbaseline.baselines.event import Event
from drbaseline.baselines.grid import Grid
from drbaseline.schemas.settlement import CENTS
from drbaseline.settlement.ledger import SETTLED, cents

# A season ends at a break this long between events, or after a year.
SEASON_BREAK_DAYS, LONGEST_SEASON_DAYS = 120, 365
_MONEY = ("payment", "penalty", "amount", "floored_amount")


def seasons(days: Sequence[date]) -> list[int]:
    """A number for each of these event days, which ascend."""
    numbers, first, number = [], days[0], 0
    for previous, day in zip([days[0], *days], days, strict=False):
        if (day - previous).days >= SEASON_BREAK_DAYS or (day - first).days >= LONGEST_SEASON_DAYS:
            first, number = day, number + 1
        numbers.append(number)
    return numbers


def event_calendar(grid: Grid, events: list[Event]) -> pl.DataFrame:
    days = [grid.date_of(event.day) for event in events]
    months = [day.replace(day=1) for day in days]
    calendar = pl.DataFrame(
        {
            "event_id": [event.event_id for event in events],
            "month": months,
            "season": seasons(days),
            "hours": [len(event.window) * grid.interval_hours for event in events],
        }
    )
    # So that no statement is in two seasons.
    return calendar.with_columns(pl.min("season").over("month"))


def monthly_statements(
    ledger: pl.DataFrame, calendar: pl.DataFrame, capacity_price_per_kw: float
) -> pl.DataFrame:
    """For each method. Capacity is trued up each month, so that no later event changes a statement."""
    is_settled = pl.col("status") == SETTLED
    is_paid, season = is_settled & pl.col("called"), ("method", "resource_id", "season")
    months = (
        ledger.join(calendar, on="event_id", maintain_order="left")
        .group_by(*season, "basis", "month")
        .agg(
            pl.col("reduction_kwh", *_MONEY).sum(),
            events=is_paid.sum(),
            flagged_events=(~is_settled).sum(),
            hours=(pl.col("hours") * is_paid).sum(),
        )
        .sort(*season, "month")
    )
    so_far = pl.col("reduction_kwh").cum_sum() / pl.col("hours").cum_sum()
    months = months.with_columns(capacity_kw=so_far.over(season).fill_nan(0.0).clip(lower_bound=0.0))
    earned = pl.Series(cents(capacity_price_per_kw * months["capacity_kw"].to_numpy()).astype(np.int64))
    due = (pl.col("earned") - pl.col("earned").shift(fill_value=0)).over(season)
    months = months.with_columns(earned=earned).with_columns(
        capacity_amount=(due.cast(pl.Decimal(38, 2)) / 100).cast(CENTS)
    )
    return months.with_columns(pl.col("amount", "floored_amount") + pl.col("capacity_amount"))


def statements_and_costs(
    ledger_parts: list[Path], calendar: pl.DataFrame, capacity_price_per_kw: float, own_method: str | None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The program's own statements, and every method's totals. A part holds all the lines of its meters."""
    own, totals = [], []
    summed = pl.col("reduction_kwh", "capacity_amount", "amount", "floored_amount", "flagged_events").sum()
    for part in ledger_parts:
        statements = monthly_statements(pl.read_parquet(part, glob=False), calendar, capacity_price_per_kw)
        own.append(statements.filter(pl.col("method").eq_missing(own_method)))
        totals.append(statements.group_by("method", "basis").agg(summed))
    costs = pl.concat(totals).group_by("method", "basis").agg(summed)
    costs = costs.rename({"reduction_kwh": "credited_kwh", "flagged_events": "flagged_lines"})
    costs = costs.with_columns(is_program_method=pl.col("method").eq_missing(own_method))
    return pl.concat(own).sort("resource_id", "month"), costs.sort(~pl.col("is_program_method"), "method")


def beside_delivery(costs: pl.DataFrame, ledger_parts: list[Path], totals: pl.DataFrame) -> pl.DataFrame:
    """`totals` is `event_totals`. Events that were not measured are left out of both sides of each ratio."""
    whole = next(totals.filter(pl.col("event_id").is_null()).iter_rows(named=True), None)
    cut_kwh = whole["cut_kwh"] if whole and whole["cut_kwh"] > 0 else np.nan
    net_kwh = whole["net_cut_kwh"] if whole and whole["net_cut_low_kwh"] > 0 else np.nan
    unmeasured = (
        pl.scan_parquet(ledger_parts, glob=False)
        .filter(~pl.col("event_id").is_in(totals["event_id"].drop_nulls().implode()))
        .group_by("method")
        .agg(other_kwh=pl.sum("reduction_kwh"), other_amount=pl.sum("amount"))
        .collect()
    )
    amount = (pl.col("amount") - pl.col("other_amount").fill_null(0)).cast(pl.Float64)
    amount = pl.when(amount >= 0).then(amount)
    return costs.join(unmeasured, on="method", how="left", maintain_order="left").with_columns(
        credited_pct_of_cut=100 * (pl.col("credited_kwh") - pl.col("other_kwh").fill_null(0)) / cut_kwh,
        cost_per_cut_kwh=amount / cut_kwh,
        cost_per_net_kwh=amount / net_kwh,
    )
