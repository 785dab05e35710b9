"""Setting the stage: the order of the meters, their weather, their special days and their load."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.baselines.batch import DayStatus
from pipeline.errors import InputError, Notice
from pipeline.evaluation.batches import BATCH_READINGS
from pipeline.evaluation.day_status import day_status, special_prices
from pipeline.evaluation.interval import study_grid
from pipeline.evaluation.roll_up import LoadWriter
from pipeline.evaluation.stage import METERS_FILE, STATUS_FILE, TEMPERATURE_FILE, Stage, Totals
from pipeline.evaluation.temperature import station_series
from pipeline.store.database import Connection
from pipeline.store.loads import metered_meters, read_view, readings_extent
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
            read_view(connection, "prices"),
            study.program.retail_price_per_kwh,
            study.consumers.normal_price_per_kwh,
        ),
        DayStatus.OUTAGE: read_view(connection, "outages"),
    }
    status = day_status(grid, meters, periods)
    (folder / STATUS_FILE).write_bytes(status.tobytes())

    # A short history counts as a year, since a meter's results take as much room whatever its history.
    readings_per_meter = max(grid.n_steps, 365 * grid.slots_per_day)
    batch_meters = study.evaluation.batch_meters or max(BATCH_READINGS // readings_per_meter, 1)
    stage = Stage(folder, grid, meters.height, n_evaluated, batch_meters, temperature.height > 0)
    writer = LoadWriter(connection, stage, status == 0, net=study.evaluation.load == "net")
    totals, n_unusable = writer.write(meters, min(extent.interval_minutes))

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
