"""Writing the stage's load: the stored readings, summed to the settlement interval."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from drbaseline.arrays import Bools, Floats, Ints
from drbaseline.baselines.grid import Grid
from drbaseline.loads.batches import map_locally
from drbaseline.loads.impossible import Edges, find_impossible
from drbaseline.loads.stage import IMPOSSIBLE_FILE, LOAD_FILE, Stage, Totals
from drbaseline.progress import track
from drbaseline.store.loads import LoadInputs

_PIECE_READINGS = 2_000_000


@dataclass(frozen=True, eq=False)
class LoadWriter:
    inputs: LoadInputs
    stage: Stage
    is_ordinary: Bools  # [positions, days]
    net: bool
    edges: Edges
    keeps_impossible: bool

    def write(self, meters: pl.DataFrame) -> tuple[Totals, int]:
        """Gives the evaluated meters' totals, and the number of readings that fit no interval."""
        grid = self.stage.grid
        readings_per_meter = grid.n_steps * max(
            grid.interval_minutes // min(self.inputs.extent.interval_minutes), 1
        )
        piece = pl.col("meter_key") // max(_PIECE_READINGS // readings_per_meter, 1)
        pieces = (
            meters.select("meter_key", "meter_id", "position", piece=piece)
            .sort("meter_key")
            .partition_by("piece")
        )
        (self.stage.folder / LOAD_FILE).write_bytes(b"")
        sums, n_off_grid, impossible = np.zeros((3, grid.n_steps)), 0, []
        for more, n, found in track(map_locally(self._write_piece, pieces), "Reading load", len(pieces)):
            sums += more
            n_off_grid += n
            impossible.append(found)
        pl.concat(impossible).sort("meter_id", "start").write_parquet(self.stage.folder / IMPOSSIBLE_FILE)
        return Totals(sums[0], sums[1].astype(int), sums[2].astype(int)), n_off_grid

    def _write_piece(self, meters: pl.DataFrame) -> tuple[Floats, int, pl.DataFrame]:
        grid, keys = self.stage.grid, meters["meter_key"].to_numpy()
        positions = meters["position"].to_numpy().astype(np.int64)
        readings = self.inputs.readings(
            int(keys[0]), int(keys[-1]), grid.origin, grid.interval_minutes, self.net
        )
        if len(keys) <= keys[-1] - keys[0]:
            readings = readings.filter(pl.col("meter_key").is_in(keys.tolist()))
        if n_off_grid := int((readings["step"] < 0).sum()):
            readings = readings.filter(pl.col("step") >= 0)
        kwh = _roll_up(readings, keys, grid)
        impossible = self._set_aside_impossible(kwh, meters["meter_id"])
        with (self.stage.folder / LOAD_FILE).open("r+b") as file:
            for position, row in zip(positions, kwh, strict=True):
                file.seek(position * row.nbytes)
                file.write(row.data)
        present = ~np.isnan(kwh) & (positions < self.stage.n_evaluated)[:, None]
        ordinary = present & self.is_ordinary[positions].take(grid.day_of_step, axis=1)
        counts = (each.sum(axis=0, dtype=np.int32) for each in (ordinary, present))
        return np.array([np.where(ordinary, kwh, 0).sum(axis=0), *counts]), n_off_grid, impossible

    def _set_aside_impossible(self, kwh: Floats, meter_ids: pl.Series) -> pl.DataFrame:
        """Makes them missing in `kwh`, unless they are kept, and gives their rows."""
        rows, steps, usual_kwh = find_impossible(self.stage.grid, kwh, self.edges)
        found = pl.DataFrame([meter_ids.gather(rows), self.stage.grid.instants(steps)]).with_columns(
            kwh=kwh[rows, steps], usual_peak_kwh=usual_kwh, left_out=not self.keeps_impossible
        )
        if not self.keeps_impossible:
            kwh[rows, steps] = np.nan
        return found


def _roll_up(readings: pl.DataFrame, keys: Ints, grid: Grid) -> Floats:
    """[meters, steps]. An interval that is partly missing is missing, not low."""
    first_cell_of_key = np.zeros(keys[-1] + 1, np.int64)
    first_cell_of_key[keys] = np.arange(len(keys)) * grid.n_steps
    cells = first_cell_of_key[readings["meter_key"].to_numpy()] + readings["step"].to_numpy()
    n_cells = len(keys) * grid.n_steps
    if (readings["minutes"] == grid.interval_minutes).all():
        kwh = np.full(n_cells, np.nan)
        kwh[cells] = readings["kwh"].to_numpy()
    else:
        whole = np.bincount(cells, readings["minutes"].to_numpy(), n_cells) == grid.interval_minutes
        kwh = np.where(whole, np.bincount(cells, readings["kwh"].to_numpy(), n_cells), np.nan)
    return kwh.reshape(len(keys), grid.n_steps)
