"""One run of a study: from the stored inputs to stored results."""

from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version

import polars as pl

from pipeline.baselines.event import Event
from pipeline.evaluation.batches import MapBatches, map_locally
from pipeline.evaluation.context import Context, Results
from pipeline.evaluation.proxy_events import choose_days, proxy_events
from pipeline.evaluation.proxy_study import judge_on_proxy_events, usable_pool_sizes
from pipeline.evaluation.staging import stage_study
from pipeline.program.calibration import calibrate
from pipeline.program.controls import named_controls
from pipeline.program.planning import plan_program, study_market
from pipeline.program.recruitment import recruit_and_call
from pipeline.program.settlement import settle_events
from pipeline.progress import log
from pipeline.store.database import Connection, connect
from pipeline.store.program import ProgramInputs, program_inputs
from pipeline.store.results import next_run_id, store_parts, store_rows
from pipeline.store.workspace import Workspace
from pipeline.study.settings import Study


def evaluate(study: Study, workspace: Workspace, map_batches: MapBatches = map_locally) -> int:
    """Evaluate the readings in the workspace's database, store the results there and return the run's id."""
    started_at, results = datetime.now(UTC), Results()
    context, inputs, random_events = _prepare(study, workspace, map_batches, results)
    market = study_market(study, inputs.supply, results)
    methods = judge_on_proxy_events(context, random_events, results)
    if any(method.family == "self_report" for method in methods):
        plan_program(context, market, results)
        recruit_and_call(context, results)
    settle_events(context, inputs, methods, results)

    for notice in results.notices:
        log.info(notice.message)
    log.info("Storing the results")
    with connect(workspace.database) as connection:
        return _store(connection, context, results, started_at)


def design_program(study: Study, workspace: Workspace) -> Results:
    """Only the steps of `evaluate` that plan a self-report program. Nothing is stored."""
    results = Results()
    context, inputs, _ = _prepare(study, workspace, map_locally, results)
    plan_program(context, study_market(study, inputs.supply, results), results)
    return results


def _prepare(
    study: Study, workspace: Workspace, map_batches: MapBatches, results: Results
) -> tuple[Context, ProgramInputs, list[Event]]:
    """Stage the load and calibrate the consumers. The events are those on random days."""
    with connect(workspace.database) as connection:
        stage, totals, notices = stage_study(connection, study, workspace.scratch / "stage")
        inputs = program_inputs(connection)
    named_controls(study, stage.meters())  # a slip in its name is refused even if no step needs it
    consumers = calibrate(study, stage, inputs.prices, map_batches, results)
    days, random_days, day_notices = choose_days(study, stage, totals)
    pool_sizes, pool_notices = usable_pool_sizes(study, stage.n_evaluated)
    results.notices += notices + day_notices + pool_notices
    events, random_events = (proxy_events(study, stage.grid, each) for each in (days, random_days))
    return Context(study, stage, consumers, events, pool_sizes, map_batches), inputs, random_events


def _store(connection: Connection, context: Context, results: Results, started_at: datetime) -> int:
    run_id = next_run_id(connection)
    for view, frames in results.rows.items():
        store_rows(connection, run_id, view, pl.concat(frames, how="diagonal_relaxed"))
    for view, parts in results.parts.items():
        store_parts(connection, run_id, view, parts)
    store_rows(connection, run_id, "notices", pl.DataFrame([asdict(notice) for notice in results.notices]))
    # Last, since the views show the newest run that has this row.
    store_rows(connection, run_id, "runs", pl.DataFrame([_run_row(context, run_id, started_at)]))
    return run_id


def _run_row(context: Context, run_id: int, started_at: datetime) -> dict[str, object]:
    study, stage, consumers = context.study, context.stage, context.consumers
    return {
        "run_id": run_id,
        "started_at": started_at,
        "finished_at": datetime.now(UTC),
        "version": version("drbaseline"),
        "title": study.title,
        "simulated": study.simulated,
        "timezone": study.timezone,
        "currency": study.currency,
        "seed": study.evaluation.seed,
        "interval_minutes": stage.grid.interval_minutes,
        "first_day": stage.grid.first_day,
        "last_day": stage.grid.date_of(stage.grid.n_days - 1),
        "meters": stage.n_evaluated,
        "retail_price_per_kwh": study.program.retail_price_per_kwh,
        "reward_per_kwh": study.program.reward_per_kwh,
        "elasticity": None if consumers.slope is not None else consumers.elasticity,
        "settings": study.model_dump_json(),
    }
