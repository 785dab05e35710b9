"""Copying the stored readings onto the stage, rolled up to the settlement interval."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.arrays import Floats
from pipeline.baselines.batch import DayStatus
from pipeline.baselines.grid import Grid
from pipeline.errors import InputError, Notice
from pipeline.evaluation.batches import BATCH_READINGS
from pipeline.evaluation.day_status import day_status, special_prices
from pipeline.evaluation.interval import study_grid
from pipeline.evaluation.stage import LOAD_FILE, METERS_FILE, STATUS_FILE, TEMPERATURE_FILE, Stage, Totals
from pipeline.evaluation.temperature import station_series
from pipeline.progress import track
from pipeline.store.database import Connection
from pipeline.store.loads import metered_meters, read_view, readings_by_step, readings_extent
from pipeline.study.section import nearest
from pipeline.study.settings import Study


def stage_study(
    connection: Connection, study: Study, folder: Path, only: Sequence[str] | None = None
) -> tuple[Stage, Totals, list[Notice]]:
    """Stage every meter, or `only` those with these ids."""
    extent = readings_extent(connection)
    if extent is None:
        raise InputError("There are no readings to evaluate.")
    events = read_view(connection, "events")
    grid = study_grid(study, extent, events)
    folder.mkdir(parents=True, exist_ok=True)

    meters, n_evaluated = _shuffled_meters(metered_meters(connection), study)
    if only is not None:
        meters = meters.filter(pl.col("meter_id").is_in(only)).drop("position").with_row_index("position")
        n_evaluated = meters.height
    temperature = read_view(connection, "temperature")
    stations: list[str] = []
    if temperature.height:
        series, stations = station_series(grid, temperature)
        np.save(folder / TEMPERATURE_FILE, series)
    series_of_station = {station: series for series, station in enumerate(stations, start=1) if station}
    meters = meters.with_columns(
        weather_series=pl.col("station").replace_strict(series_of_station, default=0, return_dtype=pl.Int32)
    )
    meters.drop("meter_key", "station").write_parquet(folder / METERS_FILE)

    periods = {
        DayStatus.EVENT: events,
        DayStatus.SPECIAL_PRICE: special_prices(
            read_view(connection, "prices"), study.program.retail_price_per_kwh
        ),
        DayStatus.OUTAGE: read_view(connection, "outages"),
    }
    status = day_status(grid, meters, periods)
    (folder / STATUS_FILE).write_bytes(status.tobytes())

    batch_meters = study.evaluation.batch_meters or max(BATCH_READINGS // grid.n_steps, 1)
    stage = Stage(folder, grid, meters.height, n_evaluated, batch_meters, temperature.height > 0)
    readings_per_step = max(grid.interval_minutes // min(extent.interval_minutes), 1)
    totals, n_unusable = _write_load(connection, study, stage, meters, status == 0, readings_per_step)

    notices = []
    if n_unusable:
        message = (
            f"{n_unusable:,} readings do not lie within one {grid.interval_minutes}-minute interval, "
            "and count as missing."
        )
        if not totals.n_present.any():
            raise InputError(f"{message} None is left. Check the time zone and evaluation.interval_minutes.")
        notices.append(Notice("readings_off_grid", message, n_unusable))
    if stations and (n_unplaced := int((meters["weather_series"] == 0).sum())):
        message = f"{n_unplaced:,} meters have no known weather station, and take the mean of all stations."
        notices.append(Notice("no_station", message, n_unplaced))
    return stage, totals, notices


def _shuffled_meters(meters: pl.DataFrame, study: Study) -> tuple[pl.DataFrame, int]:
    """The meters with their positions, and how many are evaluated."""
    group = study.evaluation.group
    groups = meters["group"].drop_nulls().unique().sort().to_list()
    if group is not None and group not in groups:
        hint = (
            f"did you mean {nearest(group, groups)!r}?"
            if groups
            else "data.meters gives meters their groups."
        )
        raise InputError(f"evaluation.group = {group!r}: no meter with readings is in that group; {hint}")
    evaluated = meters if group is None else meters.filter(pl.col("group") == group)
    others = meters.join(evaluated, on="meter_key", how="anti", maintain_order="left")
    random = np.random.default_rng(study.evaluation.seed)
    shuffled = [part[random.permutation(part.height)] for part in (evaluated, others)]
    return pl.concat(shuffled).with_row_index("position"), evaluated.height


def _write_load(
    connection: Connection,
    study: Study,
    stage: Stage,
    meters: pl.DataFrame,
    is_ordinary: np.ndarray,
    readings_per_step: int,
) -> tuple[Totals, int]:
    """Also gives the evaluated meters' totals, and the number of readings that fit no interval."""
    grid, net = stage.grid, study.evaluation.load == "net"
    by_key = meters.sort("meter_key")
    keys, positions = by_key["meter_key"].to_numpy(), by_key["position"].to_numpy().astype(np.int64)
    totals = Totals(np.zeros(grid.n_steps), np.zeros(grid.n_steps, int), np.zeros(grid.n_steps, int))
    n_unusable = 0
    keys_per_piece = max(BATCH_READINGS // (grid.n_steps * readings_per_step), 1)
    pieces = np.split(np.arange(len(keys)), np.flatnonzero(np.diff(keys // keys_per_piece)) + 1)
    with (stage.folder / LOAD_FILE).open("wb") as file:
        for piece in track(pieces, "Reading load", len(pieces)):
            first_key, last_key = int(keys[piece[0]]), int(keys[piece[-1]])
            readings = readings_by_step(
                connection, first_key, last_key, grid.origin, grid.interval_minutes, net
            )
            if len(piece) <= last_key - first_key:
                readings = readings.filter(pl.col("meter_key").is_in(keys[piece].tolist()))
            if n_off_grid := int((readings["step"] < 0).sum()):
                n_unusable += n_off_grid
                readings = readings.filter(pl.col("step") >= 0)
            kwh = _roll_up(readings, keys[piece], grid)
            for position, row in zip(positions[piece], kwh, strict=True):
                file.seek(position * row.nbytes)
                file.write(row.data)
            evaluated = positions[piece] < stage.n_evaluated
            present = ~np.isnan(kwh) & evaluated[:, None]
            ordinary = present & is_ordinary[positions[piece]][:, grid.day_of_step]
            totals.ordinary_kwh[:] += kwh.sum(axis=0, where=ordinary)
            totals.n_ordinary[:] += ordinary.sum(axis=0, dtype=np.int32)
            totals.n_present[:] += present.sum(axis=0, dtype=np.int32)
    return totals, n_unusable


def _roll_up(readings: pl.DataFrame, keys: np.ndarray, grid: Grid) -> Floats:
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
