"""Trying recruitment and calling on the evaluated meters and the proxy events."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from drbaseline.arrays import Floats, long_frame
from drbaseline.baselines.averaging.like_days import days_status
from drbaseline.baselines.event import Event
from drbaseline.consumers.model import reduction_kwh, usual_load_kwh
from drbaseline.design.calling import (
    NOT_RECRUITED,
    RESERVE,
    call_groups,
    largest_target_kw,
    number_of_groups,
    recruit,
    sum_by_group,
)
from drbaseline.errors import Notice
from drbaseline.loads.pools import Resources, load_batch, resource_batches
from drbaseline.loads.stage import Stage
from drbaseline.methods.case import Case
from drbaseline.progress import track
from drbaseline.scoring.bench import Bench
from drbaseline.store.results import Tables
from drbaseline.study.program import Consumers, Program
from drbaseline.wording import counted

# With no target to meet, recruits come from a random sample of this many meters.
SAMPLE_METERS = 800


@dataclass(frozen=True, eq=False)
class DeliveryJob:
    stage: Stage
    resources: Resources
    events: list[Event]
    program: Program
    consumers: Consumers


def delivery_batch(job: DeliveryJob) -> Floats:
    """[1 + events, meters] in kW: expected before the first event, then delivered at each or NaN."""
    batch, reward = load_batch(job.stage, job.resources), job.program.reward_per_kwh
    cases = [Case(batch, event, job.program, job.consumers) for event in job.events]
    kwh = [reduction_kwh(usual_load_kwh(batch, job.events[0]), cases[0].incentive.slope, reward)]
    for case in cases:
        is_ordinary = days_status(batch, np.array([case.event.day]), case.event.window.slots)[0] == 0
        delivered = reduction_kwh(case.metered_kwh, case.incentive.slope, reward).mean(axis=0)
        kwh.append(np.where(is_ordinary, delivered, np.nan))
    return np.array(kwh) / batch.grid.interval_hours


def recruit_and_call(bench: Bench) -> Tables:
    tables = Tables()
    stage, program = bench.stage, bench.program
    n_groups = number_of_groups(program.call_probability)
    n_meters = (
        stage.n_evaluated if program.target_kw else min(stage.n_evaluated, max(SAMPLE_METERS, 5 * n_groups))
    )
    jobs = [
        DeliveryJob(stage, resources, bench.events, program, bench.consumers)
        for resources in resource_batches(stage, 1, n_meters)
    ]
    kw = np.hstack(list(track(bench.map_batches(delivery_batch, jobs), "Recruiting", len(jobs))))
    expected_kw, is_unread = kw[0], np.isnan(kw[1:])
    most_kw = largest_target_kw(expected_kw, n_groups, program.reserve_pct)
    target_kw = program.target_kw or most_kw
    group = recruit(expected_kw, n_groups, target_kw, program.reserve_pct) if most_kw else None
    if group is None:
        why = f"program.target_kw can be at most {most_kw:g}"
        if not most_kw:
            why = "each needs a meter that can reduce its load"
        message = f"{counted(n_meters, 'meter')} cannot form {n_groups:,} groups and a reserve: {why}."
        tables.notices.append(Notice("too_few_to_recruit", message))
        return tables
    if not math.isclose(n_groups * program.call_probability, 1, rel_tol=0.005):
        message = f"1 / program.call_probability is not whole, so calling uses {n_groups:,} groups."
        tables.notices.append(Notice("groups_rounded", message))

    calls = call_groups(np.where(is_unread, expected_kw, kw[1:]), group, target_kw, bench.seed)
    rows = long_frame(
        {"event_id": [event.event_id for event in bench.events], "calling_group": range(1, n_groups + 1)},
        vars(calls) | {"target_kw": np.array(target_kw), "unread_meters": sum_by_group(is_unread, group)},
    )
    members = stage.meters(range(n_meters)).select("meter_id", calling_group=group, expected_kw=expected_kw)
    members = members.filter(group != NOT_RECRUITED).with_columns(
        pl.col("calling_group").replace(RESERVE, None)
    )
    tables.add("calls", rows)
    tables.add("calling_groups", members)
    return tables
