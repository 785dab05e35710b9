"""A study's evaluation, step by step: from the stored inputs to stored results."""

from datetime import UTC, datetime
from importlib.metadata import version

from drbaseline.calibration.calibrate import calibrate
from drbaseline.design.planning import plan_program, study_market
from drbaseline.design.recruitment import recruit_and_call
from drbaseline.loads.batches import MapBatches, map_locally
from drbaseline.loads.settlement_interval import study_grid
from drbaseline.loads.staging import stage_loads
from drbaseline.methods.lineup import line_up
from drbaseline.progress import log
from drbaseline.report.program.stored import program_findings
from drbaseline.scoring.bench import Bench, set_bench
from drbaseline.scoring.proxy_study import judge_on_proxy_events
from drbaseline.settlement.settle import Books, settle_events
from drbaseline.store.database import connect
from drbaseline.store.loads import ProgramInputs, load_inputs, program_inputs
from drbaseline.store.results import Row, Tables, store_run
from drbaseline.store.workspace import Workspace
from drbaseline.study.settings import Study


def evaluate(study: Study, workspace: Workspace, map_batches: MapBatches = map_locally) -> int:
    """Evaluate the readings in the workspace's database, store the results there and return the run's id."""
    started_at, lineup = datetime.now(UTC), line_up(study.rules, study.evaluation, study.design.against)
    tables, bench, inputs = _prepare(study, workspace, map_batches)

    supplied, market = study_market(study.supply, inputs.supply, study.program.retail_price_per_kwh)
    tables.extend(supplied)

    judged, methods = judge_on_proxy_events(bench, lineup)
    tables.extend(judged)

    if any(method.family == "self_report" for method in methods):
        tables.extend(plan_program(bench, study.design, lineup.conventional, market))
        tables.extend(recruit_and_call(bench))

    books = Books(bench.stage, study.program, bench.consumers, map_batches)
    settled, placebo = settle_events(books, inputs, methods, judged.parts["baselines"])
    tables.extend(settled)

    tables.add("program_findings", program_findings(study, lineup, tables, placebo))
    _announce(tables)
    log.info("Storing the results")
    with connect(workspace.database) as connection:
        return store_run(connection, tables, _run_row(study, bench, started_at))


def design_program(study: Study, workspace: Workspace) -> Tables:
    """Only the steps of `evaluate` that plan a self-report program. Nothing is stored."""
    lineup = line_up(study.rules, study.evaluation, study.design.against)
    tables, bench, inputs = _prepare(study, workspace, map_locally)
    supplied, market = study_market(study.supply, inputs.supply, study.program.retail_price_per_kwh)
    tables.extend(supplied)
    tables.extend(plan_program(bench, study.design, lineup.conventional, market))
    tables.add("program_findings", program_findings(study, lineup, tables))
    _announce(tables)
    return tables


def _prepare(
    study: Study, workspace: Workspace, map_batches: MapBatches
) -> tuple[Tables, Bench, ProgramInputs]:
    """Stage the load, calibrate the consumers and choose the proxy events."""
    evaluation, folder = study.evaluation, workspace.scratch / "stage"
    with connect(workspace.database) as connection:
        loads, inputs = load_inputs(connection), program_inputs(connection)
        grid = study_grid(loads.extent, loads.events, evaluation, study.timezone, study.holidays)
        stage, totals, notices = stage_loads(loads, grid, evaluation, study.normal_prices_per_kwh, folder)
    tables, consumers = calibrate(stage, inputs.prices, study.program, study.consumers, map_batches)
    bench, more_notices = set_bench(stage, totals, evaluation, study.program, consumers, map_batches)
    tables.notices += notices + more_notices
    return tables, bench, inputs


def _announce(tables: Tables) -> None:
    for notice in tables.notices:
        log.info(notice.message)


def _run_row(study: Study, bench: Bench, started_at: datetime) -> Row:
    grid, consumers = bench.stage.grid, bench.consumers
    return {
        "started_at": started_at,
        "version": version("drbaseline"),
        "title": study.title,
        "simulated": study.simulated,
        "timezone": study.timezone,
        "currency": study.currency,
        "seed": bench.seed,
        "interval_minutes": grid.interval_minutes,
        "first_day": grid.first_day,
        "last_day": grid.date_of(grid.n_days - 1),
        "meters": bench.stage.n_evaluated,
        "retail_price_per_kwh": study.program.retail_price_per_kwh,
        "reward_per_kwh": study.program.reward_per_kwh,
        "elasticity": None if consumers.slope is not None else consumers.elasticity,
        "settings": study.model_dump_json(),
    }
