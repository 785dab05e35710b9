"""Judging the study's methods on its proxy events, at every pool size."""

import json
from dataclasses import replace

import numpy as np
import polars as pl

from drbaseline.baselines.batch import day_maxima
from drbaseline.baselines.event import Event
from drbaseline.errors import InputError, NoProxyDaysError, Notice
from drbaseline.loads.folds import prepare_peers
from drbaseline.loads.stage import Stage
from drbaseline.methods.catalogue import Method, Reads
from drbaseline.methods.lineup import Lineup
from drbaseline.methods.sweep import Variant
from drbaseline.progress import log
from drbaseline.scoring.bench import Bench
from drbaseline.scoring.compare import RANDOM, SWEEP, Comparison, compare_methods
from drbaseline.scoring.comparison_rows import comparison_rows, control_counts
from drbaseline.scoring.judge import MAIN
from drbaseline.scoring.panel import OTHER_SEGMENTS, Panel, hours_of
from drbaseline.store.results import Tables

MOST_SEGMENTS = 20
# Beyond this, what is unsure about random days is the draw of days, and more meters only cost time.
RANDOM_DAY_METERS = 1000
NO_TEMPERATURE = "It needs data.temperature."


def judge_on_proxy_events(bench: Bench, lineup: Lineup) -> tuple[Tables, list[Method]]:
    """The comparison, and the methods that took part."""
    tables, stage, chosen = Tables(), bench.stage, lineup.chosen
    skipped = _lacking_temperature(stage, lineup)
    panels = _panels(bench, [method for method in chosen if method.name not in skipped], lineup.variants)
    if any(Reads.OTHER_METERS in method.reads for method in chosen):
        prepare_peers(stage, bench.map_batches)

    comparisons = []
    for pool_size in bench.pool_sizes:
        log.info(
            "Judging %d methods on %d proxy events at pool size %d",
            len(panels[MAIN].methods),
            len(bench.events),
            pool_size,
        )
        # Pools mix segments, so only single meters are broken down by them.
        main = panels[MAIN] if pool_size == 1 else replace(panels[MAIN], segments=())
        comparison = compare_methods(bench, pool_size, panels | {MAIN: main}, lineup.are_named)
        rows = comparison_rows(comparison, bench, lineup.variants)
        for view, frame in rows.items():
            tables.add(view, frame)
        for view, parts in comparison.parts.items():
            tables.parts[view] += parts
        if any(method.family == "control_group" for method in comparison.panels[MAIN].methods):
            tables.add("control_counts", control_counts(stage, pool_size, bench.events))
        if "scores" in rows:
            comparisons.append(comparison)
        else:
            message = (
                f"Nothing could be judged at pool size {pool_size:,}. {comparison.commonest_reason(None)}"
            )
            tables.notices.append(Notice("nothing_judged", message))
    if not comparisons:
        raise NoProxyDaysError(f"{tables.notices[-1].message} Check evaluation.days and evaluation.methods.")

    skipped |= _skipped_everywhere(comparisons, tables)
    _refuse_if_named(lineup, skipped)
    tables.add("methods", _method_rows(chosen, skipped))
    tables.add("proxy_events", _event_rows(stage, {MAIN: bench.events, RANDOM: bench.random_events}))
    return tables, [method for method in chosen if method.name not in skipped]


def unjudged_methods(stage: Stage, lineup: Lineup) -> tuple[Tables, list[Method]]:
    """The methods that can settle real events, in a study with no proxy events."""
    tables, skipped = Tables(), _lacking_temperature(stage, lineup)
    tables.add("methods", _method_rows(lineup.chosen, skipped))
    return tables, [method for method in lineup.chosen if method.name not in skipped]


def _lacking_temperature(stage: Stage, lineup: Lineup) -> dict[str, str]:
    skipped = {
        method.name: NO_TEMPERATURE
        for method in lineup.chosen
        if method.needs_temperature and not stage.has_temperature
    }
    _refuse_if_named(lineup, skipped)
    return skipped


def _refuse_if_named(lineup: Lineup, skipped: dict[str, str]) -> None:
    if lineup.are_named and skipped:
        name, why = next(iter(skipped.items()))
        raise InputError(f"evaluation.methods names {name}, which cannot run. {why}")


def _skipped_everywhere(comparisons: list[Comparison], tables: Tables) -> dict[str, str]:
    """Why, by method. One that is skipped at only some pool sizes gets a notice for each."""
    everywhere = {
        name: why
        for name, why in comparisons[0].skipped.items()
        if all(name in each.skipped for each in comparisons)
    }
    tables.notices += [
        Notice("method_skipped", f"{name} is skipped at pool size {comparison.pool_size:,}. {why}")
        for comparison in comparisons
        for name, why in comparison.skipped.items()
        if name not in everywhere
    ]
    return everywhere


def _panels(bench: Bench, methods: list[Method], variants: list[Variant]) -> dict[str, Panel]:
    stage = bench.stage
    hours = np.concatenate([hours_of(event, stage.grid.interval_minutes) for event in bench.events])
    panels = {MAIN: Panel(methods, bench.events, tuple(dict.fromkeys(hours.tolist())), _segments(stage))}
    if bench.random_events:
        panels[RANDOM] = Panel(methods, bench.random_events, most_meters=RANDOM_DAY_METERS)
    if variants:
        if variants[0].method.needs_temperature and not stage.has_temperature:
            raise InputError(f"evaluation.sweep.rule cannot run. {NO_TEMPERATURE}")
        panels[SWEEP] = Panel([variant.method for variant in variants], bench.events)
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
