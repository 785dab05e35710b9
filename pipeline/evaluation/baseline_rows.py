"""One batch's rows of the `baselines` view."""

from typing import Any

import numpy as np
import polars as pl

from pipeline.evaluation.frames import long_frame
from pipeline.evaluation.panel import Trial


class BaselineRows:
    """Keeps arrays until the end, since one large frame is much quicker to make than one for each event."""

    def __init__(self) -> None:
        self._intervals: list[pl.DataFrame] = []
        self._arrays: list[tuple[np.ndarray, ...]] = []

    def add(self, trial: Trial) -> None:
        case = trial.case
        starts = case.batch.grid.instants(case.event.window.steps)
        self._intervals.append(
            pl.DataFrame({"event_id": [case.event.event_id] * len(starts), "start": starts})
        )
        self._arrays.append((trial.baseline_kwh, case.metered_kwh, np.tile(trial.compared, (len(starts), 1))))

    def rows(self, axes: dict[str, Any], resource_ids: pl.Series) -> pl.DataFrame:
        """In order of method, behaviour, time and resource, which DuckDB compresses well."""
        baseline_kwh, true_kwh, compared = (
            np.concatenate(each, axis=-2) for each in zip(*self._arrays, strict=True)
        )
        intervals, resources = np.nonzero(compared)
        cells = pl.concat(self._intervals)[intervals].with_columns(
            resource_ids.gather(resources), true_kwh=true_kwh[compared]
        )
        rows = long_frame(axes, {}).join(cells, how="cross", maintain_order="left_right")
        return rows.with_columns(baseline_kwh=baseline_kwh[..., compared].ravel())
