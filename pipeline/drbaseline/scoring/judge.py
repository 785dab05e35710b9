"""The batch task: every panel's methods on one batch of resources."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from drbaseline.arrays import Bools, Floats, Ints
from drbaseline.baselines.batch import LoadBatch
from drbaseline.loads.pools import Resources, load_with_fills, resource_ids
from drbaseline.loads.stage import Stage
from drbaseline.methods.case import BEHAVIOURS, Case
from drbaseline.scoring.details import Details, DetailSums
from drbaseline.scoring.panel import Panel, hours_of, try_methods
from drbaseline.scoring.tally import MOST_BUNDLES, Sum, Tally, bundle_of
from drbaseline.store.results import write_part
from drbaseline.study.program import Consumers, Program

MAIN = "main"


@dataclass(frozen=True, eq=False)
class JudgeJob:
    stage: Stage
    resources: Resources
    panels: dict[str, Panel]  # details are kept of the one named MAIN, in the first partition
    program: Program
    consumers: Consumers


@dataclass(frozen=True, eq=False)
class Judged:
    tallies: dict[str, Tally]
    sums: DetailSums
    parts: dict[str, Path]  # validated rows, by view


def judge_batch(job: JudgeJob) -> Judged:
    stage, resources = job.stage, job.resources
    batch, filled = load_with_fills(stage, resources)
    if not resources.is_first_partition:
        tallies = {name: _tally(job, panel, batch, filled, None) for name, panel in job.panels.items()}
        return Judged(tallies, DetailSums(), {})
    details = Details(job.panels[MAIN].methods, resource_ids(stage, resources))
    tallies = {
        name: _tally(job, panel, batch, filled, details if name == MAIN else None)
        for name, panel in job.panels.items()
        if resources.indices.start < panel.n_resources(stage.n_evaluated, resources.pool_size)
    }
    rows = details.rows() | {"resource_scores": details.resource_scores(job.program.reward_per_kwh)}
    part = f"{resources.pool_size}-{resources.indices.start}"
    parts = {
        view: write_part(stage.folder, view, part, frame.with_columns(pool_size=resources.pool_size))
        for view, frame in rows.items()
    }
    return Judged(tallies, details.sums, parts)


def _tally(job: JudgeJob, panel: Panel, batch: LoadBatch, filled: Bools, details: Details | None) -> Tally:
    first_bundle, in_bundle = _bundles(job, panel)
    segments = _segment_indices(job, panel)
    shape = (len(Sum), 1 + len(panel.parts), len(panel.methods), len(BEHAVIOURS), len(panel.events))
    sums = np.zeros((*shape, in_bundle.shape[1]))
    for index, event in enumerate(panel.events):
        trial = try_methods(panel.methods, Case(batch, event, job.program, job.consumers), filled)
        whole, of_event = trial.sums(), sums[..., index, :]
        of_event[:, 0] = whole @ in_bundle
        hours = hours_of(event, batch.grid.interval_minutes)
        for part, hour in enumerate(panel.hours, start=1):
            if hour in hours:
                of_event[:, part] = trial.sums(hours == hour) @ in_bundle
        for segment in range(len(panel.segments)):
            of_event[:, 1 + len(panel.hours) + segment] = whole @ (in_bundle * (segments == segment)[:, None])
        if details:
            details.add(trial, whole)
    return Tally(sums, first_bundle)


def _bundles(job: JudgeJob, panel: Panel) -> tuple[int, Floats]:
    """The batch's first bundle, and [resources, bundles from it]: 1 where a resource is in one."""
    resources = job.resources
    n_resources = panel.n_resources(job.stage.n_evaluated, resources.pool_size)
    n_bundles, bundles = min(n_resources, MOST_BUNDLES), bundle_of(resources.indices, n_resources)
    # Resources beyond the panel's sample fall past its last bundle, and so into no column.
    columns = np.arange(bundles[0], min(bundles[-1] + 1, n_bundles))
    in_bundle = np.kron(np.eye(len(resources.partitions)), bundles[:, None] == columns)
    return resources.partitions.start * n_bundles + int(bundles[0]), in_bundle


def _segment_indices(job: JudgeJob, panel: Panel) -> Ints:
    if not panel.segments:
        return np.zeros(0, int)
    indices = {name: index for index, name in enumerate(panel.segments)}
    segments = job.stage.meters(job.resources.positions)["segment"]
    return segments.replace_strict(indices, default=len(indices) - 1, return_dtype=pl.Int32).to_numpy()
