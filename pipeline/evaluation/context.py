"""What the steps of one run share, and what each hands back."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from pipeline.baselines.event import Event
from pipeline.errors import Notice
from pipeline.evaluation.batches import MapBatches
from pipeline.evaluation.stage import Stage
from pipeline.study.program import Consumers
from pipeline.study.settings import Study


@dataclass(frozen=True, eq=False)
class Context:
    study: Study
    stage: Stage
    consumers: Consumers  # the study's, with any estimated elasticity filled in
    events: list[Event]  # the proxy events
    pool_sizes: list[int]  # those that the meters can fill
    map_batches: MapBatches


@dataclass
class Results:
    """Rows to store, by view."""

    rows: dict[str, list[pl.DataFrame]] = field(default_factory=lambda: defaultdict(list))
    parts: dict[str, list[Path]] = field(default_factory=lambda: defaultdict(list))  # from `write_part`
    notices: list[Notice] = field(default_factory=list)
