"""Judging the study's methods on its proxy events, at every pool size."""

import json
from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.baselines.batch import day_maxima
from pipeline.baselines.event import Event
from pipeline.errors import InputError, Notice
from pipeline.evaluation.compare import RANDOM, SWEEP, Comparison, compare_methods
from pipeline.evaluation.comparison_rows import comparison_rows
from pipeline.evaluation.context import Context, Results
from pipeline.evaluation.control_counts import control_counts
from pipeline.evaluation.folds import prepare_peers
from pipeline.evaluation.judge import MAIN
from pipeline.evaluation.methods import Method, Reads, chosen_methods
from pipeline.evaluation.panel import OTHER_SEGMENTS, Panel, hours_of
from pipeline.evaluation.stage import Stage
from pipeline.evaluation.sweep import sweep_variants
from pipeline.progress import log
from pipeline.study.settings import Study

DEFAULT_POOL_SIZES = (1, 10, 50)
MOST_SEGMENTS = 20
# Beyond this, what is unsure about random days is the draw of days, and more meters only cost time.
RANDOM_DAY_METERS = 1000
NO_TEMPERATURE = "It needs data.temperature."


def usable_pool_sizes(study: Study, n_meters: int) -> tuple[list[int], list[Notice]]:
    asked = study.evaluation.pool_sizes
    sizes = [size for size in sorted(set(asked or DEFAULT_POOL_SIZES)) if size <= n_meters]
    if not sizes:
        raise InputError(f"evaluation.pool_sizes: every size is more than the {n_meters:,} meters evaluated.")
    notices = [
        Notice("pool_too_large", f"Pools of {size:,} are skipped: {n_meters:,} meters are evaluated.")
        for size in sorted(set(asked or ()) - set(sizes))
    ]
    notices += [
        Notice(
            "meters_left_over", f"Pools of {size:,} leave {n_meters % size:,} meters over.", n_meters % size
        )
        for size in sizes
        if n_meters % size
    ]
    return sizes, notices


def judge_on_proxy_events(context: Context, random_events: list[Event], results: Results) -> list[Method]:
    """Add the comparison to `results`, and give the methods that took part."""
    study, stage = context.study, context.stage
    chosen = chosen_methods(study)
    skipped = {
        method.name: NO_TEMPERATURE
        for method in chosen
        if method.needs_temperature and not stage.has_temperature
    }
    _refuse_if_named(study, skipped)
    panels = _panels(context, [method for method in chosen if method.name not in skipped], random_events)
    if any(Reads.OTHER_METERS in method.reads for method in chosen):
        prepare_peers(stage, context.map_batches)

    comparisons = []
    for pool_size in context.pool_sizes:
        log.info(
            "Judging %d methods on %d proxy events at pool size %d",
            len(panels[MAIN].methods),
            len(context.events),
            pool_size,
        )
        # Pools mix segments, so only single meters are broken down by them.
        main = panels[MAIN] if pool_size == 1 else replace(panels[MAIN], segments=())
        comparison = compare_methods(context, pool_size, panels | {MAIN: main})
        rows = comparison_rows(comparison, context)
        for view, frame in rows.items():
            results.rows[view].append(frame)
        for view, parts in comparison.parts.items():
            results.parts[view] += parts
        if any(method.family == "control_group" for method in comparison.panels[MAIN].methods):
            results.rows["control_counts"].append(control_counts(stage, pool_size, context.events))
        if "scores" in rows:
            comparisons.append(comparison)
        else:
            message = (
                f"Nothing could be judged at pool size {pool_size:,}. {comparison.commonest_reason(None)}"
            )
            results.notices.append(Notice("nothing_judged", message))
    if not comparisons:
        raise InputError(f"{results.notices[-1].message} Check evaluation.days and evaluation.methods.")

    skipped |= _skipped_everywhere(comparisons, results)
    _refuse_if_named(study, skipped)
    results.rows["methods"].append(_method_rows(chosen, skipped))
    results.rows["proxy_events"].append(_event_rows(stage, {MAIN: context.events, RANDOM: random_events}))
    return [method for method in chosen if method.name not in skipped]


def _refuse_if_named(study: Study, skipped: dict[str, str]) -> None:
    if study.evaluation.methods and skipped:
        name, why = next(iter(skipped.items()))
        raise InputError(f"evaluation.methods names {name}, which cannot run. {why}")


def _skipped_everywhere(comparisons: list[Comparison], results: Results) -> dict[str, str]:
    """Why, by method. One that is skipped at only some pool sizes gets a notice for each."""
    everywhere = {
        name: why
        for name, why in comparisons[0].skipped.items()
        if all(name in each.skipped for each in comparisons)
    }
    results.notices += [
        Notice("method_skipped", f"{name} is skipped at pool size {comparison.pool_size:,}. {why}")
        for comparison in comparisons
        for name, why in comparison.skipped.items()
        if name not in everywhere
    ]
    return everywhere


def _panels(context: Context, methods: list[Method], random_events: list[Event]) -> dict[str, Panel]:
    stage = context.stage
    hours = np.concatenate([hours_of(event, stage.grid.interval_minutes) for event in context.events])
    panels = {MAIN: Panel(methods, context.events, tuple(dict.fromkeys(hours.tolist())), _segments(stage))}
    if random_events:
        panels[RANDOM] = Panel(methods, random_events, most_meters=RANDOM_DAY_METERS)
    if variants := sweep_variants(context.study):
        if variants[0].method.needs_temperature and not stage.has_temperature:
            raise InputError(f"evaluation.sweep.rule cannot run. {NO_TEMPERATURE}")
        panels[SWEEP] = Panel([variant.method for variant in variants], context.events)
    return panels


def _segments(stage: Stage) -> tuple[str, ...]:
    counts = stage.meters(range(stage.n_evaluated))["segment"].drop_nulls().value_counts()
    largest = counts.sort("count", "segment", descending=[True, False])["segment"].head(MOST_SEGMENTS)
    return (*sorted(largest), OTHER_SEGMENTS) if len(largest) else ()


def _method_rows(methods: list[Method], skipped: dict[str, str]) -> pl.DataFrame:
    rows = [
        {
            "method": method.name,
            "title": method.title,
            "family": method.family,
            "reads": ", ".join(method.reads),
            "parameters": json.dumps(method.parameters),
            "changed": method.changed,
            "unconfirmed": method.unconfirmed or None,
            "skipped_because": skipped.get(method.name),
        }
        for method in methods
    ]
    return pl.DataFrame(rows, infer_schema_length=None)


def _event_rows(stage: Stage, events_by_set: dict[str, list[Event]]) -> pl.DataFrame:
    grid = stage.grid
    hottest_c = (
        day_maxima(grid, stage.temperature_c())[:, 0]
        if stage.has_temperature
        else np.full(grid.n_days, np.nan)
    )
    day_sets, events = zip(
        *((name, event) for name, events in events_by_set.items() for event in events), strict=True
    )
    return pl.DataFrame(
        {
            "day_set": day_sets,
            "event_id": [event.event_id for event in events],
            "start": grid.instants(np.array([event.start_step for event in events])),
            "end": grid.instants(np.array([event.window.steps[-1] + 1 for event in events])),
            "max_temperature_c": hottest_c[[event.day for event in events]],
        }
    )
