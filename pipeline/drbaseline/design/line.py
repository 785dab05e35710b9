"""Where the line is: the pool size from which self-reports misplace less money than a conventional rule.

The contest is a fair one. Every self-reporter has the deadband that it needs to gain from joining, both sides
are gamed, and an error counts by its size, so that underpaying wins nothing.
"""

from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from drbaseline.arrays import Floats, divide
from drbaseline.consumers.self_report import Terms, best_report_kwh, fair_deadband_kwh
from drbaseline.design.evidence import Evidence
from drbaseline.scoring.bootstrap import interval
from drbaseline.store.results import Row
from drbaseline.study.design import Design
from drbaseline.study.program import Consumers

REWARD_MULTIPLES = (0.5, 2.0)
# Settings other than the study's own are many, and only show which way the line moves.
RESOURCES_FOR_OTHER_SETTINGS = 40
_SETTING = ("elasticity", "reward_per_kwh", "is_study")
_ROUNDING_PCT = 1e-7


def settings_tried(design: Design, own: float, consumers: Consumers) -> list[tuple[Consumers, float]]:
    """Every pairing of consumers and reward, the study's own first."""
    rewards = (
        [own * each for each in REWARD_MULTIPLES]
        if design.rewards_per_kwh is None
        else design.rewards_per_kwh
    )
    others = set(design.elasticities) - ({consumers.elasticity} if consumers.slope is None else set())
    kinds = [consumers, *(consumers.with_elasticity(each) for each in sorted(others, reverse=True))]
    return [(kind, reward) for kind in kinds for reward in dict.fromkeys([own, *rewards])]


def line_scores(evidence: Evidence, consumers: Consumers) -> list[Row]:
    """A row for each setting tried, at the evidence's pool size."""
    own, *others = settings_tried(evidence.design, evidence.program.reward_per_kwh, consumers)
    fewer = evidence.first(evidence.design.sample_resources or RESOURCES_FOR_OTHER_SETTINGS)
    rows = [row | {"is_study": True} for row in _scores(evidence, [own])]
    return rows + _scores(fewer, others) if others and fewer.true_kwh.sum() else rows


def _scores(evidence: Evidence, settings: list[tuple[Consumers, float]]) -> list[Row]:
    reported, deadbands = zip(*(_fair_self_reports(evidence, *each) for each in settings), strict=True)
    errors = np.array([reported, [evidence.conventional_error_kwh(*each) for each in settings]])
    per_cent = 100 / abs(evidence.true_kwh.sum())
    bias_pct, error_pct = (per_cent * each.sum(axis=(2, 3)) for each in (errors, np.abs(errors)))
    resampled = evidence.resampled(np.array([evidence.true_kwh, *(np.abs(errors[0]) - np.abs(errors[1]))]))
    low, high = interval(100 * divide(resampled[1:], np.abs(resampled[0])))
    verdicts = np.select([high < -_ROUNDING_PCT, low > _ROUNDING_PCT], ["better", "worse"], "unclear")
    return [
        {
            "elasticity": kind.elasticity if kind.slope is None else None,
            "reward_per_kwh": reward,
            "is_study": False,
            "pool_size": evidence.pool_size,
            "resources": evidence.n_resources,
            "self_report_error_pct": error_pct[0, index],
            "conventional_error_pct": error_pct[1, index],
            "difference_pct": error_pct[0, index] - error_pct[1, index],
            "difference_low_pct": low[index],
            "difference_high_pct": high[index],
            "verdict": str(verdicts[index]),
            "self_report_bias_pct": bias_pct[0, index],
            "conventional_bias_pct": bias_pct[1, index],
            "deadband_kwh": deadbands[index],
        }
        for index, (kind, reward) in enumerate(settings)
    ]


def _fair_self_reports(evidence: Evidence, consumers: Consumers, reward: float) -> tuple[Floats, float]:
    """The strategic reports' errors as [events, resources], and the mean deadband per meter and hour."""
    program, errors, deadband_kwh = evidence.program, [], 0.0
    for block in evidence.blocks:
        slope = evidence.slope(consumers, block.usual_kwh)
        terms = Terms(slope, reward, program.call_probability, program.penalty_lambda * evidence.meter_hours)
        fair_kwh = fair_deadband_kwh(block.scenarios_kwh, terms)
        errors.append(
            best_report_kwh(block.scenarios_kwh, replace(terms, deadband_kwh=fair_kwh)) - block.true_kwh
        )
        deadband_kwh += fair_kwh.sum() * len(block.true_kwh)
    return evidence.table(errors), deadband_kwh / evidence.total_meter_hours


def lines(scores: list[Row], conventional_method: str) -> list[Row]:
    """A row for each setting in `scores`."""
    by_setting: dict[tuple[Any, ...], list[Row]] = {}
    for row in scores:
        by_setting.setdefault(tuple(row[key] for key in _SETTING), []).append(row)
    rows = []
    for setting, of_setting in by_setting.items():
        largest_first = sorted(of_setting, key=lambda row: -row["pool_size"])
        clear = takewhile(lambda row: row["verdict"] == "better", largest_first)
        ahead = takewhile(lambda row: row["difference_pct"] < -_ROUNDING_PCT, largest_first)
        rows.append(
            dict(zip(_SETTING, setting, strict=True))
            | {
                "conventional_method": conventional_method,
                "clear_from_pool_size": min((row["pool_size"] for row in clear), default=None),
                "ahead_from_pool_size": min((row["pool_size"] for row in ahead), default=None),
            }
        )
    return rows
