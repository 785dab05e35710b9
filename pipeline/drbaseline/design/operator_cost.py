"""The paper's cost to the operator against the call probability, with no deadband and no forecast error."""

import math

import numpy as np
import polars as pl

from drbaseline.design.calling import number_of_groups
from drbaseline.design.designs import Response, meters_for
from drbaseline.study.program import Program

GROUPS = (2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 33, 50, 100)
MOST_GROUPS = 1000


def best_call_probability(program: Program, slope: float, season_hours: float) -> float:
    """Where inflation, A p / (1 - p), and recruitment, B / p, add up to least."""
    inflation = math.sqrt(program.reward_per_kwh**2 * (slope + program.penalty_lambda) * season_hours)
    recruitment = math.sqrt(program.recruitment_cost_per_meter)
    return recruitment / (inflation + recruitment)


def groups_nearest_best(program: Program, slope: float, season_hours: float) -> list[int]:
    """The whole numbers either side of the best. None if recruits are free, when more is always better."""
    if not program.recruitment_cost_per_meter:
        return []
    best = 1 / best_call_probability(program, slope, season_hours)
    return [min(max(whole(best), 2), MOST_GROUPS) for whole in (math.floor, math.ceil)]


def operator_costs(
    program: Program, response: Response, target_kw: float, season_hours: float, market_cost: float | None
) -> pl.DataFrame:
    """The rows of `operator_costs`. `market_cost` is for an hour."""
    nearest_best = groups_nearest_best(program, response.slope, season_hours)
    groups = np.unique([*GROUPS, number_of_groups(program.call_probability), *nearest_best])

    reward, meters = program.reward_per_kwh, meters_for(target_kw, response)
    meter_hours, group_cost = meters * season_hours, meters * program.recruitment_cost_per_meter
    marginal_penalty = reward / (groups - 1)  # p reward / (1 - p)
    fair_payment = reward * target_kw * season_hours
    inflation_cost = reward * meter_hours * (response.slope + program.penalty_lambda) * marginal_penalty
    conventional = fair_payment + reward * meter_hours * response.gaming_kw
    total = fair_payment + inflation_cost + groups * group_cost
    return pl.DataFrame(
        {
            "call_probability": 1 / groups,
            "groups": groups,
            "target_kw": target_kw,
            "meters_recruited": groups * meters,
            "market_cost": None if market_cost is None else market_cost * season_hours,
            "fair_payment": fair_payment,
            "inflation_cost": inflation_cost,
            "recruitment_cost": groups * group_cost,
            "cost_without_recruitment": fair_payment + inflation_cost,
            "cost_with_recruitment": total,
            "penalty_income": (groups - 1) * meter_hours * program.penalty_lambda * marginal_penalty**2 / 2,
            "conventional_without_recruitment": conventional,
            "conventional_with_recruitment": conventional + group_cost,
            "is_least": np.arange(len(groups)) == total.argmin(),
        }
    )
