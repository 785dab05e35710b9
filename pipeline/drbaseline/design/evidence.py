"""A bounded sample of resources on the proxy events, forecast once and then tried under many terms."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drbaseline.arrays import Bools, Floats, Ints
from drbaseline.baselines.event import Event
from drbaseline.consumers.gaming import Incentive, game_averaging
from drbaseline.consumers.model import demand_slope, usual_load_kwh
from drbaseline.loads.pools import Resources, load_with_fills
from drbaseline.loads.stage import Stage
from drbaseline.methods.case import Case
from drbaseline.methods.catalogue import Method, known_methods
from drbaseline.scoring.bench import Bench
from drbaseline.scoring.bootstrap import MIN_DAYS, Resampler
from drbaseline.scoring.panel import Trial, try_methods
from drbaseline.scoring.tally import bundle_of
from drbaseline.study.design import Design
from drbaseline.study.program import Consumers, Program

# Unless the study says otherwise, a sample has about this many resource-intervals, within these limits.
SAMPLE_INTERVALS = 9_000
MIN_RESOURCES, MOST_RESOURCES = 20, 300
# Large pools are slow to read, so they are sampled up to this many meters, or this many pools if more.
SAMPLE_METERS, MIN_POOLS = 1_500, 5


def sampled_resources(design: Design, stage: Stage, events: list[Event], pool_size: int) -> Resources:
    """The first on the stage, which are a seeded random sample."""
    affordable = SAMPLE_INTERVALS // sum(len(event.window) for event in events)
    readable = max(SAMPLE_METERS // pool_size, MIN_POOLS)
    wanted = design.sample_resources or min(max(affordable, MIN_RESOURCES), MOST_RESOURCES, readable)
    return Resources(pool_size, range(min(wanted, stage.n_evaluated // pool_size)))


@dataclass(frozen=True, eq=False)
class Block:
    """Resource-events of one length, side by side on the last axis."""

    scenarios_kwh: Floats  # [scenarios, intervals, resource-events]
    true_kwh: Floats  # [intervals, resource-events]
    usual_kwh: Floats  # [resource-events]
    event: Ints
    resource: Ints

    def of(self, resources: Bools) -> "Block":
        kept = resources[self.resource]
        return Block(*(values[..., kept] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Evidence:
    """Its tables are [events, resources], and zero where a resource-event is not compared."""

    program: Program
    design: Design
    seed: int
    conventional: Method
    trials: list[Trial]  # of the conventional rule, then of self-reports
    usual_kwh: Floats
    compared: Bools

    def first(self, n_resources: int) -> "Evidence":
        """A smaller random sample."""
        return replace(self, compared=self.compared & (self.compared.any(axis=0).cumsum() <= n_resources))

    @property
    def n_resources(self) -> int:
        return int(self.compared.any(axis=0).sum())

    @property
    def pool_size(self) -> int:
        return self.trials[0].case.batch.pool_size

    @property
    def meter_hours(self) -> float:
        """In one interval of one resource."""
        return self.trials[0].case.meter_hours

    @cached_property
    def total_meter_hours(self) -> float:
        return self.meter_hours * sum(block.true_kwh.size for block in self.blocks)

    @cached_property
    def true_kwh(self) -> Floats:
        return self.table([block.true_kwh for block in self.blocks])

    @cached_property
    def blocks(self) -> list[Block]:
        lengths = np.array([len(trial.case.event.window) for trial in self.trials])
        blocks = []
        for length in np.unique(lengths[self.compared.any(axis=1)]):
            event, resource = np.nonzero(self.compared & (lengths == length)[:, None])
            alike = [(self.trials[index].case, self.compared[index]) for index in np.unique(event)]
            scenarios = [case.belief.scenarios_kwh[..., kept] for case, kept in alike]
            true = [case.metered_kwh[:, kept] for case, kept in alike]
            usual_kwh = self.usual_kwh[event, resource]
            blocks.append(Block(np.concatenate(scenarios, -1), np.hstack(true), usual_kwh, event, resource))
        return blocks

    def table(self, by_block: list[Floats]) -> Floats:
        """Sums over the intervals, from each block's [intervals, resource-events]."""
        table = np.zeros(self.compared.shape)
        for block, values in zip(self.blocks, by_block, strict=True):
            table[block.event, block.resource] = values.sum(axis=0)
        return table

    def slope(self, consumers: Consumers, usual_kwh: Floats) -> Floats:
        return demand_slope(consumers, usual_kwh, self.meter_hours, self.program.retail_price_per_kwh)

    def conventional_error_kwh(self, consumers: Consumers, reward: float) -> Floats:
        """When gamed by these consumers. With no reward nobody games."""
        rule, retail_price = self.conventional.rule, self.program.retail_price_per_kwh
        totals = []
        for trial, usual_kwh in zip(self.trials, self.usual_kwh, strict=True):
            case, honest = trial.case, trial.outcomes[0].averaged
            assert rule is not None and honest is not None
            incentive = Incentive(
                self.slope(consumers, usual_kwh), reward, retail_price, consumers.event_rate
            )
            totals.append(
                game_averaging(rule, honest, case.batch.grid, case.event, incentive).kwh.sum(axis=0)
            )
        return np.where(self.compared, totals, 0.0) - self.true_kwh

    def resampled(self, tables: Floats) -> Floats:
        """[..., resamples]: totals of [..., events, resources], drawn as for scores. NaN if days are few."""
        days = np.array([trial.case.event.day for trial in self.trials])
        tables = tables[..., self.compared.any(axis=0)]
        bundles = bundle_of(range(tables.shape[-1]), tables.shape[-1])
        by_bundle = np.add.reduceat(tables, np.unique(bundles, return_index=True)[1], axis=-1)
        totals = Resampler(days, by_bundle.shape[-1], self.seed).over_both(by_bundle)
        return totals if len(np.unique(days[self.compared.any(axis=1)])) >= MIN_DAYS else np.nan * totals


def gather_evidence(bench: Bench, design: Design, conventional: Method, pool_size: int) -> Evidence:
    batch, filled = load_with_fills(
        bench.stage, sampled_resources(design, bench.stage, bench.events, pool_size)
    )
    methods = [conventional, known_methods()["self_reported"]]
    trials = [
        try_methods(methods, Case(batch, event, bench.program, bench.consumers), filled)
        for event in bench.events
    ]
    usual_kwh = np.array([usual_load_kwh(batch, event) for event in bench.events])
    return Evidence(
        bench.program,
        design,
        bench.seed,
        conventional,
        trials,
        usual_kwh,
        np.array([trial.compared for trial in trials]),
    )
