"""One event for one batch: what a method is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from drbaseline.arrays import Floats, Ints
from drbaseline.baselines.averaging.baseline import AveragedBaseline, average_baseline
from drbaseline.baselines.averaging.rule import Rule
from drbaseline.baselines.batch import LoadBatch
from drbaseline.baselines.event import Event
from drbaseline.baselines.reasons import Reason, reasons_where, stands
from drbaseline.baselines.working import ModelledBaseline, Working
from drbaseline.consumers.forecast import Forecast, consumer_forecast
from drbaseline.consumers.gaming import Incentive, game_averaging
from drbaseline.consumers.model import demand_slope, usual_load_kwh
from drbaseline.consumers.self_report import Terms, best_report_kwh, fair_deadband_kwh
from drbaseline.study.program import Consumers, Program

BEHAVIOURS = ("honest", "strategic")


@dataclass(frozen=True, eq=False)
class Case:
    batch: LoadBatch
    event: Event
    program: Program
    consumers: Consumers

    @property
    def metered_kwh(self) -> Floats:
        """[intervals, resources] during the event. On a proxy event it is the truth."""
        return self.batch.kwh[self.event.window.steps]

    @property
    def meter_hours(self) -> float:
        """What a setting that is per meter and hour is multiplied by, for one interval of one resource."""
        return self.batch.pool_size * self.batch.grid.interval_hours

    @property
    def incentive(self) -> Incentive:
        program = self.program
        usual_kwh = self.batch.memo(("usual", self.event), lambda: usual_load_kwh(self.batch, self.event))
        slope = demand_slope(self.consumers, usual_kwh, self.meter_hours, program.retail_price_per_kwh)
        return Incentive(
            slope, program.reward_per_kwh, program.retail_price_per_kwh, self.consumers.event_rate
        )

    @property
    def terms(self) -> Terms:
        return Terms(
            self.incentive.slope,
            self.program.reward_per_kwh,
            self.program.call_probability,
            self.program.penalty_lambda * self.meter_hours,
            self.program.deadband_kwh * self.meter_hours,
        )

    @property
    def forecast(self) -> Forecast:
        """From the meter's history alone."""
        return self.batch.memo(("forecast", self.event), lambda: consumer_forecast(self.batch, self.event))

    @property
    def belief(self) -> Forecast:
        """What the consumer expects: the forecast, with any foresight the study grants."""
        foresight = self.consumers.foresight
        return self.forecast.with_foresight(self.metered_kwh, foresight) if foresight else self.forecast


@dataclass(frozen=True, eq=False)
class Outcome:
    honest_kwh: Floats  # [intervals, resources], NaN where there is no baseline
    strategic_kwh: Floats
    reasons: Ints  # [resources]
    averaged: AveragedBaseline | None = None  # for an averaging rule
    added_kwh: Floats | None = None  # [resources]: what gaming adds to the adjustment window
    terms: Terms | None = None  # for a self-report
    working: Working | None = None  # for a modelled baseline

    @property
    def by_behaviour(self) -> tuple[Floats, Floats]:
        return self.honest_kwh, self.strategic_kwh


def averaging_outcome(rule: Rule, case: Case) -> Outcome:
    honest = average_baseline(rule, case.batch, case.event)
    gamed = game_averaging(rule, honest, case.batch.grid, case.event, case.incentive)
    reasons = honest.reasons | reasons_where({Reason.WASTE_PAYS: gamed.waste_pays & stands(honest.reasons)})
    return Outcome(honest.kwh, gamed.kwh, reasons, averaged=honest, added_kwh=gamed.added_kwh)


def modelled_outcome(model: Callable[[LoadBatch, Event], ModelledBaseline], case: Case) -> Outcome:
    """With no adjustment to game, all that a consumer can do is use more on ordinary days."""
    honest = model(case.batch, case.event)
    strategic_kwh = honest.kwh + honest.history_gain * case.incentive.history_rise_kwh
    return Outcome(honest.kwh, strategic_kwh, honest.reasons, working=honest.working)


def self_report_outcome(case: Case, *, fair_deadband: bool) -> Outcome:
    belief, terms = case.belief, case.terms
    if fair_deadband:
        terms = replace(terms, deadband_kwh=fair_deadband_kwh(belief.scenarios_kwh, terms))
    return Outcome(belief.mean_kwh, best_report_kwh(belief.scenarios_kwh, terms), belief.reasons, terms=terms)
