"""What the mean sampled meter does in an hour of an event."""

from dataclasses import dataclass

import numpy as np

from drbaseline.arrays import Floats
from drbaseline.consumers.demand import Demand
from drbaseline.design.evidence import Evidence
from drbaseline.design.tariffs import Intervals


@dataclass(frozen=True, eq=False)
class Response:
    demand: Demand
    load_kwh: Floats  # of each sampled interval
    meter_hours: float  # in them all
    gaming_kw: float = 0.0  # what it adds to the conventional rule's baseline
    meters_sampled: int = 1

    def shift_kw(self, earning: float) -> float:
        return float(self.demand.shift_kwh(self.load_kwh, earning).sum() / self.meter_hours)

    def cut_kw(self, reward: float) -> float:
        return -self.shift_kw(-reward)

    @property
    def slope(self) -> float:
        """At the retail price: the paper's d."""
        demand = self.demand
        slope = -demand.elasticity * np.maximum(self.load_kwh, 0) / demand.retail_price
        return float((slope if demand.slope is None else demand.slope).sum() / self.meter_hours)


def measure_response(evidence: Evidence, intervals: Intervals, conventional: str) -> Response:
    gamed, honest = (evidence.error_kwh(conventional, each).sum() for each in (evidence.own, None))
    hours, meters = evidence.meter_hours, evidence.n_resources * evidence.pool_size
    return Response(intervals.demand, intervals.true_kwh[0], hours, (gamed - honest) / hours, meters)
