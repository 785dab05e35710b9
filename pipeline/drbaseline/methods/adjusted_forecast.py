"""The adjusted forecast for a case, whose program and consumers set its weights."""

from dataclasses import replace

from drbaseline.baselines.forecast.adjusted import adjusted_baseline
from drbaseline.baselines.forecast.weights import Stakes
from drbaseline.baselines.working import ModelledBaseline
from drbaseline.consumers.gaming import Gamed, game_model
from drbaseline.methods.case import Case, Outcome, outcome_of


def adjusted_forecast_outcome(case: Case) -> Outcome:
    honest = _baseline(case)

    def game(under: Case) -> Gamed:
        # Another program would have chosen other weights.
        return game_model(honest if under is case else _baseline(under), under.event, under.incentive)

    return replace(outcome_of(honest, case), game=game)


def preheat_hours(case: Case) -> float:
    """The study's own, or else what earlier real events showed."""
    return case.event.preheat_hours if case.program.preheat_hours is None else case.program.preheat_hours


def _baseline(case: Case) -> ModelledBaseline:
    incentive = case.incentive
    demand, reward = incentive.demand, incentive.reward
    stakes = Stakes(
        break_even_weight=demand.retail_price / reward,
        shift_kwh=lambda load_kwh, weight: demand.shift_kwh(load_kwh, reward * weight),
        event_rate=incentive.event_rate,
        gaming_share=case.consumers.gaming_share,
    )
    return adjusted_baseline(case.batch, case.event, stakes, preheat_hours(case))
