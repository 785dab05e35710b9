"""Planning a self-report program: the threshold price, the line, the design and the operator's cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pipeline.baselines.event import Event
from pipeline.errors import Notice
from pipeline.evaluation.context import Context, Results
from pipeline.evaluation.stage import Stage
from pipeline.program import design_findings, findings
from pipeline.program.design import (
    Option,
    Response,
    costed_designs,
    design_options,
    measure_response,
    meters_for,
)
from pipeline.program.evidence import conventional_method, gather_evidence
from pipeline.program.findings import add_finding
from pipeline.program.line import line_scores, lines
from pipeline.program.operator_cost import best_call_probability, groups_nearest_best, operator_costs
from pipeline.program.supply import KWH_PER_MWH, market_cost, supply_curve, threshold
from pipeline.progress import log
from pipeline.study.program import Consumers
from pipeline.study.settings import Study

Row = dict[str, Any]


@dataclass(frozen=True)
class Market:
    """A peak hour, once the best reduction is made."""

    reduction_kw: float
    cost: float


@dataclass(frozen=True, eq=False)
class PlanJob:
    study: Study
    stage: Stage
    consumers: Consumers
    events: list[Event]
    pool_size: int


@dataclass(frozen=True, eq=False)
class Planned:
    line_scores: list[Row]
    response: Response
    options: list[Option]


def study_market(study: Study, observed: pl.DataFrame, results: Results) -> Market | None:
    """Add the supply curve and its threshold to `results`. None if they call for no reduction."""
    curve, published = (
        supply_curve(study.supply, observed, results.notices),
        study.supply.threshold_price_per_mwh,
    )
    if curve is None and published is None:
        return None
    retail_price = KWH_PER_MWH * study.program.retail_price_per_kwh
    row = threshold(curve, published, retail_price)
    results.rows["supply_threshold"].append(pl.DataFrame([row]))
    add_finding(results, "supply", *findings.supply_finding(study, row))
    if curve is None:
        return None
    points = {"load_mwh": curve.loads_mwh, "price_per_mwh": curve.price(curve.loads_mwh)}
    results.rows["supply_curve"].append(pl.DataFrame(points))
    reduction_mwh = row["reduction_mwh"]
    return (
        Market(KWH_PER_MWH * reduction_mwh, market_cost(curve, reduction_mwh, retail_price))
        if reduction_mwh
        else None
    )


def plan_pool_size(job: PlanJob) -> Planned | None:
    """None if no resource has load, a forecast and a conventional baseline."""
    evidence = gather_evidence(job.study, job.stage, job.consumers, job.events, job.pool_size)
    if not evidence.true_kwh.sum():
        return None
    response = measure_response(evidence, job.consumers)
    season_hours = _season_hours(job.study, job.stage, job.events)
    promising = groups_nearest_best(job.study.program, response.slope, season_hours)
    options = design_options(evidence, job.consumers, response, promising)
    return Planned(line_scores(evidence, job.consumers), response, options)


def _season_hours(study: Study, stage: Stage, events: list[Event]) -> float:
    event_hours = float(np.mean([len(event.window) for event in events])) * stage.grid.interval_hours
    return study.program.events_per_season * event_hours


def plan_program(context: Context, market: Market | None, results: Results) -> None:
    log.info("Looking for the line and the best design")
    study, conventional = context.study, conventional_method(context.study)
    jobs = [
        PlanJob(study, context.stage, context.consumers, context.events, size) for size in context.pool_sizes
    ]
    planned = [each for each in context.map_batches(plan_pool_size, jobs) if each]
    if not planned:
        why = f"no resource has load, a self-report and a baseline by {conventional.name} on a proxy event"
        results.notices.append(Notice("nothing_to_plan", f"There is no line and no design: {why}."))
        add_finding(results, "design", *design_findings.no_design(why))
        return
    scores = [row for each in planned for row in each.line_scores]
    found = lines(scores, conventional.name)
    results.rows["line_scores"].append(pl.DataFrame(scores, infer_schema_length=None))
    results.rows["lines"].append(pl.DataFrame(found, infer_schema_length=None))
    add_finding(results, "line", *design_findings.line_finding(study, conventional.title, scores, found))
    _add_costs(context, [each for each in planned if each.options], market, results)


def _add_costs(context: Context, planned: list[Planned], market: Market | None, results: Results) -> None:
    study, program = context.study, context.study.program
    if not planned:
        add_finding(
            results, "design", *design_findings.no_design("these consumers give no reduction when called")
        )
        return
    # One figure for all pool sizes, or the luck of their samples would decide between them.
    response = max((each.response for each in planned), key=lambda each: each.meters_sampled)
    season_hours = _season_hours(study, context.stage, context.events)
    target_kw = program.target_kw or response.reduction_kw * context.stage.n_evaluated
    options = [option for each in planned for option in each.options]
    designs = costed_designs(study, options, target_kw, meters_for(target_kw, response), season_hours)
    results.rows["designs"].append(pl.DataFrame(designs, infer_schema_length=None))
    add_finding(
        results, "design", *design_findings.design_finding(study, conventional_method(study).title, designs)
    )

    if market:
        costs = operator_costs(program, response, market.reduction_kw, season_hours, market.cost)
    else:
        costs = operator_costs(program, response, target_kw, season_hours, None)
    best = best_call_probability(program, response.slope, season_hours)
    results.rows["operator_costs"].append(costs)
    add_finding(results, "operator_cost", *findings.operator_cost_finding(study, costs, best))
