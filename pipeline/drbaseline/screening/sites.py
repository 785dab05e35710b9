"""Screening at enrolment: which methods are accurate enough for each meter, and whether choosing pays."""

from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import stdtrit

from drbaseline.baselines.event import Event
from drbaseline.methods.catalogue import Method
from drbaseline.schemas.screening import NO_CLEAR_DIFFERENCE, ONE_RULE, SITE_BY_SITE
from drbaseline.scoring.tally import ACCEPTED_BIAS_PCT, ACCEPTED_RRMSE_PCT
from drbaseline.store.results import Row, Tables, write_part

MIN_DAYS_EACH_HALF = 3
# A meter that hardly drew has an RRMSE in the thousands, which would swamp a mean.
MOST_RRMSE_PCT = 200.0
_UPPER_TAIL = 0.975


def screen_sites(
    baseline_parts: list[Path], methods: list[Method], events: list[Event], folder: Path
) -> Tables:
    """From the honest baselines of single meters. Self-reports are modelled, so they take no part."""
    tables, halves = Tables(), []
    days = sorted({event.day for event in events})
    later_ids = [event.event_id for event in events if event.day >= days[len(days) // 2]]
    error = pl.col("baseline_kwh") - pl.col("true_kwh")
    for index, part in enumerate(baseline_parts):
        sums = (
            pl.scan_parquet(part, glob=False)
            .filter(pl.col("method").is_in([each.name for each in methods if each.family != "self_report"]))
            .filter(behaviour="honest", pool_size=1)
            .group_by("method", meter_id="resource_id", is_later=pl.col("event_id").is_in(later_ids))
            .agg(
                error=error.sum(),
                squares=(error**2).sum(),
                true_kwh=pl.sum("true_kwh"),
                intervals=pl.len(),
                events=pl.n_unique("event_id"),
            )
            .collect()
        )
        if sums.height:
            whole = sums.drop("is_later").group_by("meter_id", "method").sum()
            tables.parts["site_methods"].append(
                write_part(folder, "site_methods", str(index), _scored(whole))
            )
            earlier, later = (_scored(sums.filter(is_later=half)) for half in (False, True))
            later = later.select("meter_id", "method", later_pct="rrmse_pct")
            halves.append(
                earlier.select("meter_id", "method", "rrmse_pct", "best").join(
                    later, on=["meter_id", "method"]
                )
            )
    if halves and len(days) >= 2 * MIN_DAYS_EACH_HALF:
        tables.add("site_choice", site_choice(pl.concat(halves)))
    return tables


def _scored(sums: pl.DataFrame) -> pl.DataFrame:
    load_kwh = pl.col("true_kwh").abs()
    rows = sums.filter(load_kwh > 0).with_columns(
        bias_pct=100 * pl.col("error") / load_kwh,
        rrmse_pct=100 * (pl.col("squares") * pl.col("intervals")).sqrt() / load_kwh,
    )
    passes = (pl.col("rrmse_pct") < ACCEPTED_RRMSE_PCT) & (pl.col("bias_pct").abs() <= ACCEPTED_BIAS_PCT)
    rows = rows.with_columns(passes=passes).sort("meter_id", ~passes, pl.col("rrmse_pct").round(9), "method")
    return rows.with_columns(best=pl.col("meter_id").is_first_distinct())


def site_choice(rows: pl.DataFrame) -> list[Row]:
    """From each meter's and method's `rrmse_pct` and `best` on the earlier days, and `later_pct`."""
    if rows["meter_id"].n_unique() < 2 or rows["method"].n_unique() < 2:
        return []
    rows = rows.with_columns(pl.col("rrmse_pct", "later_pct").clip(upper_bound=MOST_RRMSE_PCT)).sort(
        "meter_id"
    )
    one = rows.group_by("method").agg(pl.mean("rrmse_pct").round(9)).sort("rrmse_pct", "method")["method"][0]
    pairs = rows.filter(method=one).join(
        rows.filter("best"), on="meter_id", suffix="_own", maintain_order="left"
    )
    under_one, under_own = pairs["later_pct"].to_numpy(), pairs["later_pct_own"].to_numpy()
    gains = under_one - under_own
    margin = stdtrit(len(gains) - 1, _UPPER_TAIL) * gains.std(ddof=1) / np.sqrt(len(gains))
    low, high = gains.mean() - margin, gains.mean() + margin
    row = {
        "meters": len(gains),
        "one_method": one,
        "one_rrmse_pct": under_one.mean(),
        "site_rrmse_pct": under_own.mean(),
        "gain_pct": gains.mean(),
        "gain_low_pct": low,
        "gain_high_pct": high,
        "verdict": SITE_BY_SITE if low > 0 else ONE_RULE if high < 0 else NO_CLEAR_DIFFERENCE,
    }
    return [row]
