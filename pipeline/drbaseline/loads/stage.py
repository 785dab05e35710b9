"""The study's load as one array on disk, from which any process can read any batch.

Meters stand in a seeded random order, the evaluated ones first. A pool is then a run of consecutive
*positions*, and the first n positions are a random sample.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from drbaseline.arrays import Floats, Ints
from drbaseline.baselines.grid import Grid

LOAD_FILE = "load_kwh.f8"  # [positions, steps]
STATUS_FILE = "day_status.u1"  # [positions, days]
METERS_FILE = "meters.parquet"
IMPOSSIBLE_FILE = "impossible.parquet"
TEMPERATURE_FILE = "temperature_c.npy"


@dataclass(frozen=True, eq=False)
class Stage:
    folder: Path
    grid: Grid
    n_meters: int
    n_evaluated: int
    batch_meters: int
    has_temperature: bool
    folds_file: str = "fold_sums.npy"  # the other meters that its batches see

    def kwh(self, positions: range) -> Floats:
        """[steps, meters], NaN where missing."""
        return np.ascontiguousarray(self.kwh_by_meter(positions).T)

    def kwh_by_meter(self, positions: range) -> Floats:
        """[meters, steps], as the file has them."""
        return self._read(LOAD_FILE, np.float64, self.grid.n_steps, positions)

    def day_status(self, positions: range) -> NDArray[np.uint8]:
        """[days, meters]."""
        return np.ascontiguousarray(self._read(STATUS_FILE, np.uint8, self.grid.n_days, positions).T)

    def meters(self, positions: range | None = None) -> pl.DataFrame:
        """`position`, `meter_id`, `group`, `segment` and `weather_series`."""
        meters = pl.scan_parquet(self.folder / METERS_FILE, glob=False)
        return (meters if positions is None else meters.slice(positions.start, len(positions))).collect()

    def impossible_readings(self) -> pl.DataFrame:
        """The rows of that view."""
        return pl.read_parquet(self.folder / IMPOSSIBLE_FILE, glob=False)

    def temperature_c(self) -> Floats:
        """[steps, series]. Series 0 is the mean of the stations."""
        return np.load(self.folder / TEMPERATURE_FILE)

    def _read(self, name: str, dtype: type, width: int, positions: range) -> NDArray:
        # Read, not mapped: mapped pages would count toward the run's memory.
        offset = positions.start * width * np.dtype(dtype).itemsize
        rows: NDArray = np.fromfile(self.folder / name, dtype, len(positions) * width, offset=offset)
        return rows.reshape(len(positions), width)


@dataclass(frozen=True, eq=False)
class Totals:
    """[steps] each, over the evaluated meters."""

    ordinary_kwh: Floats  # the load of those on an ordinary day
    n_ordinary: Ints  # those with a reading, on an ordinary day
    n_present: Ints  # those with a reading
