"""The self-report program of least total cost at which participants still gain."""

import math
from dataclasses import asdict, dataclass

import numpy as np

from drbaseline.arrays import Floats, divide
from drbaseline.consumers.model import reduction_kwh
from drbaseline.design.calling import number_of_groups
from drbaseline.design.evidence import Evidence
from drbaseline.design.tariffs import TariffSearch, Tried
from drbaseline.scoring.bootstrap import interval
from drbaseline.store.results import Row
from drbaseline.study.design import Design
from drbaseline.study.program import Consumers, Program

GROUPS = (2, 3, 5, 10, 20, 50)
# Of the consumers' mean slope: a penalty much stiffer than they are, as stiff, and much softer.
LAMBDA_MULTIPLES = (0.1, 1.0, 10.0)
SELF_REPORT, CONVENTIONAL = "self_report", "conventional"
_LEAST_REDUCTION_KW = 1e-6  # less is the rounding in an estimate of no response


@dataclass(frozen=True)
class Response:
    """What the mean called meter does in an hour of an event."""

    slope: float
    reduction_kw: float
    gaming_kw: float  # what it adds to the conventional rule's baseline
    meters_sampled: int


@dataclass(frozen=True)
class Option:
    """A program at one pool size. Its `shares` of the fair payment hold for any target."""

    described: Row
    groups: int
    shares: dict[str, float]


def measure_response(evidence: Evidence, consumers: Consumers) -> Response:
    reward, hours = evidence.program.reward_per_kwh, evidence.total_meter_hours
    slope = sum(
        evidence.slope(consumers, block.usual_kwh).sum() * len(block.true_kwh) for block in evidence.blocks
    )
    gamed, honest = (evidence.conventional_error_kwh(consumers, each).sum() for each in (reward, 0.0))
    reduction = _reductions_kwh(evidence, consumers).sum()
    return Response(
        slope / hours, reduction / hours, (gamed - honest) / hours, evidence.n_resources * evidence.pool_size
    )


def _reductions_kwh(evidence: Evidence, consumers: Consumers) -> Floats:
    reward = evidence.program.reward_per_kwh
    return evidence.table(
        [
            reduction_kwh(block.true_kwh, evidence.slope(consumers, block.usual_kwh), reward)
            for block in evidence.blocks
        ]
    )


def design_options(
    evidence: Evidence, consumers: Consumers, response: Response, more_groups: list[int]
) -> list[Option]:
    """The conventional program, then every self-report tariff tried. None if nobody reduces."""
    reward = evidence.program.reward_per_kwh
    if response.reduction_kw < _LEAST_REDUCTION_KW:
        return []
    tried = _tried_tariffs(evidence, consumers, response.slope, more_groups)
    errors = np.array(
        [evidence.conventional_error_kwh(consumers, reward), *(each.error_kwh for each in tried)]
    )
    reductions = _reductions_kwh(evidence, consumers)
    extra = np.abs(errors) - np.abs(errors[0])
    resampled = evidence.resampled(np.array([reductions, *extra]))
    low, high = interval(divide(resampled[1:], resampled[0]))
    size, net = (each.sum(axis=(1, 2)) / reductions.sum() for each in (np.abs(errors), errors))

    sample = {"pool_size": evidence.pool_size, "resources": evidence.n_resources}
    nulls = dict.fromkeys(("penalty_lambda", "deadband_kwh", "leaving_pct", "losing_pct"))
    described: list[Row] = [{"program": CONVENTIONAL, "call_probability": 1.0} | nulls]
    described += [_described(each, evidence.n_resources) for each in tried]
    groups = [round(1 / row["call_probability"]) for row in described]
    penalties = [0.0, *(each.uncalled_penalty / (reward * reductions.sum()) for each in tried)]
    return [
        Option(
            row | sample,
            n,
            {
                "size": size[index],
                "net": net[index],
                "low": low[index],
                "high": high[index],
                "income": (n - 1) * penalty,
            },
        )
        for index, (row, n, penalty) in enumerate(zip(described, groups, penalties, strict=True))
    ]


def _tried_tariffs(
    evidence: Evidence, consumers: Consumers, slope: float, more_groups: list[int]
) -> list[Tried]:
    design, program = evidence.design, evidence.program
    groups = set(design.groups or (*GROUPS, *more_groups, number_of_groups(program.call_probability)))
    lambdas = set(design.penalty_lambdas or (float(f"{slope * each:.0e}") for each in LAMBDA_MULTIPLES))
    search = TariffSearch(
        evidence, consumers, math.floor(design.max_leaving_pct * evidence.n_resources / 100)
    )
    return [
        tried
        for each in sorted(lambdas)
        for tried in search.with_least_deadbands([1 / n for n in groups], each)
    ]


def _described(tried: Tried, n_resources: int) -> Row:
    return {
        "program": SELF_REPORT,
        **asdict(tried.tariff),
        "leaving_pct": 100 * tried.is_leaving.sum() / n_resources,
        "losing_pct": 100 * tried.is_losing.sum() / n_resources,
    }


def meters_for(target_kw: float, response: Response) -> int:
    """In one group."""
    return max(math.ceil(round(target_kw / response.reduction_kw, 6)), 1)


def costed_designs(
    program: Program,
    design: Design,
    options: list[Option],
    target_kw: float,
    group_meters: int,
    season_hours: float,
) -> list[Row]:
    """The rows of `designs`."""
    fair_payment = program.reward_per_kwh * target_kw * season_hours
    group_cost = group_meters * program.recruitment_cost_per_meter
    conventional = {each.described["pool_size"]: each.shares["size"] for each in options if each.groups == 1}
    rows: list[Row] = []
    for option in options:
        money = {name: fair_payment * float(share) for name, share in option.shares.items()}
        recruitment, more_groups = option.groups * group_cost, (option.groups - 1) * group_cost
        row = option.described | {
            "target_kw": target_kw,
            "meters_recruited": option.groups * group_meters,
            "fair_payment": fair_payment,
            "payment_error": money["size"],
            "recruitment_cost": recruitment,
            "total_cost": fair_payment + money["size"] + recruitment,
            "outlay": fair_payment + money["net"] + recruitment,
            "penalty_income": money["income"],
            "extra_cost": money["size"]
            - fair_payment * conventional[option.described["pool_size"]]
            + more_groups,
            "extra_cost_low": money["low"] + more_groups,
            "extra_cost_high": money["high"] + more_groups,
            "chosen": False,
        }
        rows.append(row | {"ruled_out_because": _limit_broken(design, row, group_meters)})
    allowed = [row for row in rows if row["program"] == SELF_REPORT and not row["ruled_out_because"]]
    if allowed:
        # Among equals, the simplest to run.
        min(
            allowed, key=lambda row: (round(row["total_cost"], 9), row["meters_recruited"], row["pool_size"])
        )["chosen"] = True
    return rows


def _limit_broken(design: Design, row: Row, group_meters: int) -> str | None:
    if row["pool_size"] > group_meters:
        return "a pool is larger than the group that program.target_kw needs"
    if design.max_meters is not None and row["meters_recruited"] > design.max_meters:
        return "it needs more meters than design.max_meters"
    if design.max_deadband_kwh is not None and (row["deadband_kwh"] or 0) > design.max_deadband_kwh:
        return "participants lose unless the deadband is wider than design.max_deadband_kwh"
    return None
