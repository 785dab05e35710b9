"""The size of each resource's control group, which its validation needs beside the stored baselines."""

import numpy as np
import polars as pl

from pipeline.baselines.event import Event
from pipeline.evaluation.folds import load_peers
from pipeline.evaluation.pools import resource_batches, resource_ids
from pipeline.evaluation.stage import Stage


def control_counts(stage: Stage, pool_size: int, events: list[Event]) -> pl.DataFrame:
    steps = np.concatenate([event.window.steps for event in events])
    frames = []
    for resources in resource_batches(stage, pool_size, stage.n_evaluated):
        peers = load_peers(stage, resources.positions, pool_size)
        assert peers is not None
        n_present = peers.n_present[steps]
        fewest = n_present.min(axis=0, where=n_present > 0, initial=n_present.max()) * n_present.any(axis=0)
        frames.append(
            pl.DataFrame(
                [resource_ids(stage, resources), pl.Series("controls", fewest[peers.set_of_resource])]
            )
        )
    return pl.concat(frames).with_columns(pool_size=pool_size)
