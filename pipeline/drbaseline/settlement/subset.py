"""Some of a batch's meters, so that baselines are not computed for those that nobody called."""

from dataclasses import dataclass, replace

import numpy as np

from drbaseline.arrays import Ints
from drbaseline.baselines.batch import LoadBatch

# Events share work that a smaller batch must do again, so one is cut only if it is this many times smaller.
WORTH_CUTTING = 8


@dataclass(frozen=True, eq=False)
class Subset:
    batch: LoadBatch
    columns: Ints  # ascending; where its meters are in the whole batch

    def holding(self, columns: Ints) -> tuple[LoadBatch, Ints]:
        """A batch that has these of the whole batch's columns, and where they are in it."""
        places = np.searchsorted(self.columns, columns)
        if WORTH_CUTTING * len(places) > len(self.columns):
            return self.batch, places
        return subset_of(self.batch, places).batch, np.arange(len(places))


def subset_of(batch: LoadBatch, columns: Ints) -> Subset:
    weather, peers = batch.weather, batch.peers
    cut = replace(
        batch,
        kwh=batch.kwh.take(columns, axis=1),
        day_status=batch.day_status.take(columns, axis=1),
        weather=weather and replace(weather, series_of_resource=weather.series_of_resource[columns]),
        peers=peers and replace(peers, set_of_resource=peers.set_of_resource[columns]),
    )
    return Subset(cut, columns)
