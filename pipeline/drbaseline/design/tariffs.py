"""Self-report tariffs: for a call probability and a penalty, the one deadband that keeps participants in."""

import math
from dataclasses import dataclass, replace

import numpy as np

from drbaseline.arrays import Bools, Floats, divide
from drbaseline.consumers.self_report import (
    Terms,
    best_report_kwh,
    gain_from_joining,
    shrink,
    uncalled_penalty,
)
from drbaseline.design.evidence import Block, Evidence
from drbaseline.study.program import Consumers

DEADBAND_DIGITS = 3
# A loss of a billionth is rounding, as in the view `participation`.
_LEAST_LOSS = 1e-9
_NEWTON_STEPS = 100
_SPARE_SUSPECTS = 3


@dataclass(frozen=True)
class Tariff:
    """As in the study file: per meter and hour."""

    call_probability: float
    penalty_lambda: float
    deadband_kwh: float = 0.0


@dataclass(frozen=True, eq=False)
class Tried:
    """What strategic consumers do under a tariff."""

    tariff: Tariff
    error_kwh: Floats  # [events, resources]
    expected_gain: Floats  # [resources], over all the events
    realised_gain: Floats
    uncalled_penalty: float  # were nobody ever called

    @property
    def is_leaving(self) -> Bools:
        return self.expected_gain < -_LEAST_LOSS

    @property
    def is_losing(self) -> Bools:
        return self.realised_gain < -_LEAST_LOSS


@dataclass(frozen=True, eq=False)
class TariffSearch:
    evidence: Evidence
    consumers: Consumers
    most_leaving: int

    def with_least_deadbands(self, call_probabilities: list[float], penalty_lambda: float) -> list[Tried]:
        """Rarer calls need a wider deadband, so each search starts where the last ended."""
        found, deadband_kwh = [], 0.0
        suspects = np.zeros(self.evidence.compared.shape[1], bool)
        for probability in sorted(call_probabilities, reverse=True):
            # The worst off last time nearly always set the deadband, and spare a pass over everyone.
            tried = self.try_out(self._widened(Tariff(probability, penalty_lambda, deadband_kwh), suspects))
            if tried.is_leaving.sum() > self.most_leaving:
                tried = self.try_out(self._widened(tried.tariff, tried.is_leaving))
            found.append(tried)
            deadband_kwh = tried.tariff.deadband_kwh
            suspects = tried.expected_gain.argsort().argsort() < self.most_leaving + _SPARE_SUSPECTS
        return found

    def try_out(self, tariff: Tariff) -> Tried:
        columns = []
        for block in self.evidence.blocks:
            terms = self._terms(tariff, block)
            report_kwh = best_report_kwh(block.scenarios_kwh, terms)
            gains = (
                gain_from_joining(report_kwh, of, terms) for of in (block.scenarios_kwh, block.true_kwh[None])
            )
            columns.append(
                (report_kwh - block.true_kwh, *gains, uncalled_penalty(report_kwh, block.true_kwh, terms))
            )
        error_kwh, expected, realised, penalty = (
            self.evidence.table(list(each)) for each in zip(*columns, strict=True)
        )
        return Tried(tariff, error_kwh, expected.sum(axis=0), realised.sum(axis=0), float(penalty.sum()))

    def _widened(self, tariff: Tariff, losing: Bools) -> Tariff:
        """Until few enough of these resources expect a loss.

        A gain is concave and rising in the deadband, so Newton's steps never pass the answer.
        """
        for _ in range(_NEWTON_STEPS):
            gain, gain_per_kwh = self._gains(tariff, losing)
            losing = gain < -_LEAST_LOSS
            if losing.sum() <= self.most_leaving:
                break
            step_kwh = np.sort(divide(-gain, gain_per_kwh, otherwise=0.0)[losing])[-1 - self.most_leaving]
            tariff = replace(tariff, deadband_kwh=_next_round_number(tariff.deadband_kwh + step_kwh))
        return tariff

    def _gains(self, tariff: Tariff, resources: Bools) -> Floats:
        """[2, resources]: the expected gain, and its slope in the tariff's deadband. Zero for the others."""
        sums = np.zeros((2, len(resources)))
        for block in (each.of(resources) for each in self.evidence.blocks):
            terms = self._terms(tariff, block)
            report_kwh = best_report_kwh(block.scenarios_kwh, terms)
            outside_kwh = np.abs(shrink(report_kwh - block.scenarios_kwh, terms.deadband_kwh)).mean(axis=0)
            slope = (1 - terms.call_probability) * outside_kwh / terms.give * self.evidence.meter_hours
            gain = gain_from_joining(report_kwh, block.scenarios_kwh, terms)
            sums += [np.bincount(block.resource, each.sum(axis=0), len(resources)) for each in (gain, slope)]
        return sums

    def _terms(self, tariff: Tariff, block: Block) -> Terms:
        evidence = self.evidence
        return Terms(
            evidence.slope(self.consumers, block.usual_kwh),
            evidence.program.reward_per_kwh,
            tariff.call_probability,
            tariff.penalty_lambda * evidence.meter_hours,
            tariff.deadband_kwh * evidence.meter_hours,
        )


def _next_round_number(value: float) -> float:
    """Above `value`, so that a deadband copied into a study file still keeps its participants."""
    decimals = DEADBAND_DIGITS - 1 - math.floor(math.log10(value))
    return round((math.floor(value * 10**decimals) + 1) / 10**decimals, decimals)
