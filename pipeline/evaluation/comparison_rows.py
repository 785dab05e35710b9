"""A comparison's sums as the rows of its views."""

import polars as pl

from pipeline.arrays import divide
from pipeline.baselines.reasons import LEAVES_OUT, MEANINGS
from pipeline.evaluation.break_even import break_even_row
from pipeline.evaluation.compare import RANDOM, SWEEP, Comparison
from pipeline.evaluation.context import Context
from pipeline.evaluation.judge import MAIN
from pipeline.evaluation.participation import RANGE_PROBABILITIES
from pipeline.evaluation.pools import pool_id
from pipeline.evaluation.sweep import sweep_variants
from pipeline.evaluation.tally import Sum


def comparison_rows(comparison: Comparison, context: Context) -> dict[str, pl.DataFrame]:
    """By view."""
    scorer, sums = comparison.scorer(MAIN, context), comparison.sums
    totals = scorer.tally.sums[:, 0, 0, 0].sum(axis=(1, 2))
    true_kwh, n_intervals = totals[Sum.TRUE_KWH], totals[Sum.INTERVALS]
    rows = {
        "reason_counts": _reason_counts(comparison),
        "pools": _pools(context, comparison.pool_size),
    }
    if n_intervals:
        rows |= {
            "scores": scorer.scores(),
            "comparisons": scorer.comparisons(),
            "score_breakdowns": scorer.breakdowns(),
            "event_loads": _event_loads(comparison, context),
            "break_even": pl.DataFrame(
                [
                    {"method": name} | break_even_row(each, true_kwh, n_intervals)
                    for name, each in sums.break_even.items()
                ]
            ),
        }
        for held in sums.intervals_held.values():
            rows["forecast_coverage"] = pl.DataFrame(
                {
                    "range_pct": [100 * each for each in RANGE_PROBABILITIES],
                    "held_pct": 100 * held / n_intervals,
                }
            ).with_columns(intervals=n_intervals)
    if RANDOM in comparison.panels:
        rows["random_day_scores"] = comparison.scorer(RANDOM, context).scores()
    if SWEEP in comparison.panels:
        rows["sweep_scores"] = _sweep_scores(comparison, context)
    size = comparison.pool_size
    return {view: frame.with_columns(pool_size=size) for view, frame in rows.items() if frame.height}


def _reason_counts(comparison: Comparison) -> pl.DataFrame:
    rows = [
        (method, reason.code, reason in LEAVES_OUT, n, MEANINGS[reason])
        for (method, reason), n in sorted(
            comparison.sums.reasons.items(), key=lambda item: (item[0][0] or "", item[0][1])
        )
        if n
    ]
    columns = ["method", "reason", "left_out", "resource_events", "meaning"]
    return pl.DataFrame(rows, columns, orient="row", infer_schema_length=None)


def _pools(context: Context, pool_size: int) -> pl.DataFrame:
    n_pools = context.stage.n_evaluated // pool_size if pool_size > 1 else 0
    members = context.stage.meters(range(n_pools * pool_size))
    ids = pl.Series([pool_id(pool_size, index) for index in range(n_pools)], dtype=pl.String)
    return members.select("meter_id", resource_id=ids.gather(members["position"] // pool_size))


def _event_loads(comparison: Comparison, context: Context) -> pl.DataFrame:
    grid = context.stage.grid
    frames = [
        pl.DataFrame(
            {
                "event_id": event.event_id,
                "start": grid.instants(grid.days_of(event.window)),
                "mean_kwh": divide(*comparison.sums.day_load[event.event_id]),
            }
        )
        for event in context.events
    ]
    return pl.concat(frames).drop_nans("mean_kwh")


def _sweep_scores(comparison: Comparison, context: Context) -> pl.DataFrame:
    variants = pl.DataFrame(
        [(variant.method.name, variant.m, variant.cap) for variant in sweep_variants(context.study)],
        {"method": pl.String, "m": pl.Int64, "cap": pl.Float64},
        orient="row",
    )
    scores = comparison.scorer(SWEEP, context).scores().join(variants, on="method", maintain_order="left")
    return scores.with_columns(method=pl.lit(context.study.evaluation.sweep.rule))
