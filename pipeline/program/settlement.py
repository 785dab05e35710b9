"""Settling the program's real events under every method."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl

from pipeline.arrays import Bools, divide
from pipeline.errors import Notice
from pipeline.evaluation.batches import spans
from pipeline.evaluation.context import Context, Results
from pipeline.evaluation.methods import Method, Reads, known_methods
from pipeline.evaluation.real_events import Call, real_calls
from pipeline.evaluation.stage import Stage
from pipeline.program.control_check import (
    Part,
    can_be_scaled,
    compare_with_controls,
    ordinary_like_days,
    ordinary_share,
    reference_days,
)
from pipeline.program.controls import (
    called_positions,
    enough_controls,
    ever_called,
    named_controls,
    with_peers_for_real_events,
)
from pipeline.program.findings import add_finding, control_finding
from pipeline.program.ledger import FLAG_MEANINGS, STATUSES, Flag
from pipeline.program.load_impacts import impact_rows, proxy_errors
from pipeline.program.placebo import Placebo, placebo
from pipeline.program.reports import placed_reports
from pipeline.program.settle_batch import (
    EventSums,
    RealEvent,
    SettleJob,
    basis_of,
    gather_calls,
    labelled_lines,
    settle_batch,
)
from pipeline.progress import log, track
from pipeline.store.program import ProgramInputs
from pipeline.store.results import write_part
from pipeline.wording import counted


def settle_events(context: Context, inputs: ProgramInputs, methods: list[Method], results: Results) -> None:
    """Add the ledger, the load impacts and the control check to `results`."""
    study, stage, has_reports = context.study, context.stage, len(inputs.reporters) > 0
    if has_reports and inputs.events.is_empty():
        results.notices.append(
            Notice("reports_unused", "data.reports is not settled, since there are no events.")
        )
    if inputs.events.is_empty():
        return
    meters = all_meters(stage, inputs.meters)
    calls, notices = real_calls(stage.grid, inputs.events, meters, study.program.notice_hours)
    results.notices += notices
    if not calls:
        return
    if has_reports and not any(method.family == "self_report" for method in methods):
        methods = [*methods, known_methods(study)["self_reported"]]
    is_reporter = meters["meter_id"].is_in(inputs.reporters.implode()).to_numpy()
    is_control = _controls(context, calls, is_reporter)
    events = _real_events(stage, calls, is_control)
    log.info("Settling %s under %s", counted(len(events), "real event"), counted(len(methods), "method"))

    if any(Reads.OTHER_METERS in method.reads for method in methods):
        context = replace(context, stage=with_peers_for_real_events(study, stage, calls, context.map_batches))
    reports = placed_reports(stage.grid, inputs.reports, meters) if has_reports else None
    sums, statuses = _settle(context, events, methods, reports, is_reporter, is_control, results)
    bases = {method.name: basis_of(method, has_reports) for method in methods}
    if (unmetered := _unmetered_lines(stage, events, bases, is_reporter)).height:
        rows = labelled_lines(unmetered, stage, events, bases, meters["meter_id"])
        results.parts["ledger"].append(write_part(stage.folder, "ledger", "unmetered", rows))
        statuses[Flag.MISSING_READING] += rows.height
    results.notices += [
        Notice(
            f"ledger_{flag}", f"Ledger lines flagged {flag}: {statuses[flag]:,}. {meaning}", statuses[flag]
        )
        for flag, meaning in FLAG_MEANINGS.items()
        if statuses[flag]
    ]
    _add_impacts(context, events, sums, bases, results)
    _add_control_checks(context, events, sums, bases, methods, is_control, results)


def all_meters(stage: Stage, listed: pl.DataFrame) -> pl.DataFrame:
    """The stage's meters, then those with no readings at all, which an event may call too."""
    staged = stage.meters().select("meter_id", "group")
    unmetered = listed.join(staged, on="meter_id", how="anti", maintain_order="left")
    return pl.concat([staged, unmetered]).with_row_index("position")


def _controls(context: Context, calls: list[Call], is_reporter: Bools) -> Bools:
    """[staged meters]: the study's own, or those never called, less reporters, whom a penalty moves."""
    named = named_controls(context.study, context.stage.meters())
    if named is not None:
        return named
    is_control = ~(is_reporter[: context.stage.n_meters] | ever_called(context.stage, calls))
    return is_control & enough_controls(is_control.sum(), max(len(call.positions) for call in calls))


def _real_events(stage: Stage, calls: list[Call], is_control: Bools) -> list[RealEvent]:
    if not is_control.any():
        return gather_calls(calls)
    is_ordinary = stage.day_status(range(stage.n_meters)) == 0
    of_controls, events = ordinary_share(is_ordinary, is_control), []
    for real in gather_calls(calls):
        share = np.minimum(ordinary_share(is_ordinary, called_positions(stage, real.calls)), of_controls)
        like_days = ordinary_like_days(stage.grid, real.event, share)
        events.append(RealEvent(real.calls, reference_days(like_days, real.event.day)))
    return events


def _settle(
    context: Context,
    events: list[RealEvent],
    methods: list[Method],
    reports: pl.DataFrame | None,
    is_reporter: Bools,
    is_control: Bools,
    results: Results,
) -> tuple[list[EventSums], Counter[str]]:
    stage = context.stage
    jobs = [
        SettleJob(
            stage,
            piece,
            events,
            methods,
            context.study.program,
            context.consumers,
            None
            if reports is None
            else reports[
                slice(*np.searchsorted(reports["position"].to_numpy(), [piece.start, piece.stop]).tolist())
            ],
            is_reporter[piece],
            is_control[piece],
        )
        # Half batches, since events at different hours keep several fits in memory.
        for piece in spans(stage.n_meters, max(stage.batch_meters // 2, 1))
    ]
    sums: list[EventSums] = []
    statuses: Counter[str] = Counter()
    for settled in track(context.map_batches(settle_batch, jobs), "Settling real events", len(jobs)):
        results.parts["ledger"].append(settled.ledger)
        statuses += settled.statuses
        sums = [mine + more for mine, more in zip(sums, settled.sums, strict=True)] if sums else settled.sums
    return sums, statuses


def _unmetered_lines(
    stage: Stage, events: list[RealEvent], bases: dict[str, str], is_reporter: Bools
) -> pl.DataFrame:
    """Flagged lines for meters with no readings at all, which no batch holds."""
    unmetered, frames = np.arange(stage.n_meters, len(is_reporter)), []
    binds_uncalled = np.array([basis == "report" for basis in bases.values()])[:, None]
    for index, real in enumerate(events):
        called = np.isin(unmetered, np.concatenate([call.positions for call in real.calls]))
        method, meter = np.nonzero(called | (binds_uncalled & is_reporter[unmetered]))
        lines = pl.DataFrame({"method": method, "meter": unmetered[meter], "called": called[meter]})
        frames.append(lines.with_columns(event=index))
    unknown = dict.fromkeys(("baseline_kwh", "metered_kwh", "payment", "penalty"), np.nan)
    return pl.concat(frames).with_columns(status=STATUSES.index(Flag.MISSING_READING), **unknown)


def _add_impacts(
    context: Context, events: list[RealEvent], sums: list[EventSums], bases: dict[str, str], results: Results
) -> None:
    stage = context.stage
    errors = proxy_errors(results.parts["baselines"], context.pool_sizes[0])
    series_c = stage.temperature_c() if stage.has_temperature else np.full((stage.grid.n_steps, 1), np.nan)
    series_of_meter = stage.meters()["weather_series"].to_numpy()
    for real, of_event in zip(events, sums, strict=True):
        series, n_meters = np.unique(series_of_meter[called_positions(stage, real.calls)], return_counts=True)
        temperature_c = divide(series_c[real.event.window.steps][:, series] @ n_meters, n_meters.sum())
        results.rows["load_impacts"].append(impact_rows(stage, real, of_event, bases, errors, temperature_c))


def _add_control_checks(
    context: Context,
    events: list[RealEvent],
    sums: list[EventSums],
    bases: dict[str, str],
    methods: list[Method],
    is_control: Bools,
    results: Results,
) -> None:
    called, controls = np.array([each.called for each in sums]), np.array([each.controls for each in sums])
    ids = np.array([real.event.event_id for real in events], object)
    usable = can_be_scaled(controls)[:, None] & can_be_scaled(called)
    compared = controls[:, Part.METERS].any(axis=-1) & called[:, :, Part.METERS].any(axis=(1, 2))
    if n_skipped := int((compared & ~usable.any(axis=1)).sum()):
        message = f"Real events with too little load, net of exports, for a control check: {n_skipped:,}."
        results.notices.append(Notice("no_control_check", message, n_skipped))
    rows = []
    for event_id, (index, (method, basis)) in product([None, *ids], enumerate(bases.items())):
        chosen = usable[:, index] & (event_id is None or ids == event_id)
        if chosen.any():
            who = {"method": method, "basis": basis, "event_id": event_id}
            rows.append(who | compare_with_controls(called[chosen, index], controls[chosen]))
    if rows:
        results.rows["control_checks"].append(pl.DataFrame(rows, infer_schema_length=None))
        totals = [row for row in rows if row["event_id"] is None]
        titles = {method.name: method.title for method in methods}
        checked = _placebo(context, events, is_control)
        add_finding(results, "control_check", *control_finding(context.study, totals, titles, checked))
        if checked and checked.fails:
            message = (
                "On ordinary days of high load the called meters do not move as the controls do, so "
                "control_checks is unreliable, and so is the method control_group on real events."
            )
            results.notices.append(Notice("controls_unlike", message))


def _placebo(context: Context, events: list[RealEvent], is_control: Bools) -> Placebo | None:
    """In the commonest hours of the events, on their commonest kind of day."""
    grid = context.stage.grid
    kinds = [(grid.is_business[real.event.day], *real.event.window.slots) for real in events]
    like = events[kinds.index(Counter(kinds).most_common(1)[0][0])].event
    is_called = ever_called(context.stage, [call for real in events for call in real.calls])
    return placebo(context.stage, like, is_called, is_control, context.map_batches)
