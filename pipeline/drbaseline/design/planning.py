"""Planning a self-report program: the threshold price, the line, the design and the operator's cost."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from drbaseline.design.designs import (
    Option,
    Response,
    costed_designs,
    design_options,
    measure_response,
    meters_for,
)
from drbaseline.design.evidence import gather_evidence
from drbaseline.design.line import line_scores, lines
from drbaseline.design.operator_cost import groups_nearest_best, operator_costs
from drbaseline.design.supply import KWH_PER_MWH, market_cost, supply_curve, threshold
from drbaseline.errors import Notice
from drbaseline.loads.batches import map_locally
from drbaseline.methods.catalogue import Method
from drbaseline.progress import log
from drbaseline.scoring.bench import Bench
from drbaseline.store.results import Row, Tables
from drbaseline.study.design import Design, Supply


@dataclass(frozen=True)
class Market:
    """A peak hour, once the best reduction is made."""

    reduction_kw: float
    cost: float


@dataclass(frozen=True, eq=False)
class PlanJob:
    bench: Bench
    design: Design
    conventional: Method
    pool_size: int


@dataclass(frozen=True, eq=False)
class Planned:
    line_scores: list[Row]
    response: Response
    options: list[Option]


def study_market(
    supply: Supply, observed: pl.DataFrame, retail_price_per_kwh: float
) -> tuple[Tables, Market | None]:
    """The supply curve and its threshold. There is no market if they call for no reduction."""
    tables, retail_price = Tables(), KWH_PER_MWH * retail_price_per_kwh
    curve, published = supply_curve(supply, observed, tables.notices), supply.threshold_price_per_mwh
    if curve is None and published is None:
        return tables, None
    row = threshold(curve, published, retail_price)
    tables.add("supply_threshold", [row])
    if curve is None:
        return tables, None
    points = {"load_mwh": curve.loads_mwh, "price_per_mwh": curve.price(curve.loads_mwh)}
    tables.add("supply_curve", pl.DataFrame(points))
    reduction_mwh = row["reduction_mwh"]
    return tables, (
        Market(KWH_PER_MWH * reduction_mwh, market_cost(curve, reduction_mwh, retail_price))
        if reduction_mwh
        else None
    )


def plan_pool_size(job: PlanJob) -> Planned | None:
    """None if no resource has load, a forecast and a conventional baseline."""
    bench = job.bench
    evidence = gather_evidence(bench, job.design, job.conventional, job.pool_size)
    if not evidence.true_kwh.sum():
        return None
    response = measure_response(evidence, bench.consumers)
    promising = groups_nearest_best(bench.program, response.slope, _season_hours(bench))
    options = design_options(evidence, bench.consumers, response, promising)
    return Planned(line_scores(evidence, bench.consumers), response, options)


def _season_hours(bench: Bench) -> float:
    event_hours = (
        float(np.mean([len(event.window) for event in bench.events])) * bench.stage.grid.interval_hours
    )
    return bench.program.events_per_season * event_hours


def plan_program(bench: Bench, design: Design, conventional: Method, market: Market | None) -> Tables:
    log.info("Looking for the line and the best design")
    tables, program = Tables(), bench.program
    jobs = [
        PlanJob(replace(bench, map_batches=map_locally), design, conventional, size)
        for size in bench.pool_sizes
    ]
    planned = [each for each in bench.map_batches(plan_pool_size, jobs) if each]
    if not planned:
        why = f"no resource has load, a self-report and a baseline by {conventional.name} on a proxy event"
        tables.notices.append(Notice("nothing_to_plan", f"There is no line and no design: {why}."))
        return tables
    scores = [row for each in planned for row in each.line_scores]
    tables.add("line_scores", scores)
    tables.add("lines", lines(scores, conventional.name))
    planned = [each for each in planned if each.options]
    if not planned:
        return tables
    # One figure for all pool sizes, or the luck of their samples would decide between them.
    response = max((each.response for each in planned), key=lambda each: each.meters_sampled)
    season_hours = _season_hours(bench)
    target_kw = program.target_kw or response.reduction_kw * bench.stage.n_evaluated
    options = [option for each in planned for option in each.options]
    tables.add(
        "designs",
        costed_designs(program, design, options, target_kw, meters_for(target_kw, response), season_hours),
    )
    sought_kw, cost = (market.reduction_kw, market.cost) if market else (target_kw, None)
    tables.add("operator_costs", operator_costs(program, response, sought_kw, season_hours, cost))
    return tables
