"""Setting the stage: the order of the meters, their weather, their special days and their load."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from drbaseline.baselines.batch import DayStatus
from drbaseline.baselines.grid import Grid
from drbaseline.errors import InputError, Notice
from drbaseline.loads.batches import BATCH_READINGS
from drbaseline.loads.controls import check_group
from drbaseline.loads.day_status import day_status, special_prices
from drbaseline.loads.impossible import event_edges
from drbaseline.loads.roll_up import LoadWriter
from drbaseline.loads.stage import METERS_FILE, STATUS_FILE, TEMPERATURE_FILE, Stage, Totals
from drbaseline.loads.temperature import station_series
from drbaseline.store.loads import LoadInputs
from drbaseline.study.evaluation import Evaluation
from drbaseline.wording import amount, counted


def stage_loads(
    inputs: LoadInputs,
    grid: Grid,
    evaluation: Evaluation,
    normal_prices_per_kwh: Sequence[float],
    folder: Path,
    only: Sequence[str] | None = None,
) -> tuple[Stage, Totals, list[Notice]]:
    """Stage every meter, or `only` those with these ids."""
    folder.mkdir(parents=True, exist_ok=True)
    meters, n_evaluated = _shuffled_meters(inputs.meters, evaluation.group, evaluation.seed)
    if only is not None:
        meters = meters.filter(pl.col("meter_id").is_in(only)).drop("position").with_row_index("position")
        n_evaluated = meters.height
    temperature = inputs.temperature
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
        DayStatus.EVENT: inputs.events,
        DayStatus.SPECIAL_PRICE: special_prices(inputs.prices, *normal_prices_per_kwh),
        DayStatus.OUTAGE: inputs.outages,
    }
    status = day_status(grid, meters, periods)
    (folder / STATUS_FILE).write_bytes(status.tobytes())

    # A short history counts as a year, since a meter's results take as much room whatever its history.
    readings_per_meter = max(grid.n_steps, 365 * grid.slots_per_day)
    batch_meters = evaluation.batch_meters or max(BATCH_READINGS // readings_per_meter, 1)
    stage = Stage(folder, grid, meters.height, n_evaluated, batch_meters, temperature.height > 0)
    edges, is_net = event_edges(grid, evaluation.window, inputs.events), evaluation.load == "net"
    writer = LoadWriter(inputs, stage, status == 0, is_net, edges, evaluation.keep_impossible_readings)
    totals, n_unusable = writer.write(meters)

    notices = _impossible_notices(stage.impossible_readings())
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


def _impossible_notices(found: pl.DataFrame) -> list[Notice]:
    if found.is_empty():
        return []
    meters = counted(found["meter_id"].n_unique(), "meter")
    worst = found.sort(pl.col("kwh").abs()).row(-1, named=True)
    fate = (
        "They count as missing" if worst["left_out"] else "evaluation.keep_impossible_readings keeps them in"
    )
    message = (
        f"Readings too high to be real: {found.height:,}, at {meters}. "
        f"The highest is {amount(worst['kwh'])} kWh at {worst['meter_id']}, whose usual peak is "
        f"{amount(worst['usual_peak_kwh'])}. {fate}; see the view impossible_readings."
    )
    return [Notice("impossible_readings", message, found.height)]


def _shuffled_meters(meters: pl.DataFrame, group: str | None, seed: int) -> tuple[pl.DataFrame, int]:
    """The meters with their positions, and how many are evaluated."""
    if group is not None:
        check_group("evaluation.group", group, meters)
    evaluated = meters if group is None else meters.filter(pl.col("group") == group)
    others = meters.join(evaluated, on="meter_key", how="anti", maintain_order="left")
    random = np.random.default_rng(seed)
    shuffled = [part[random.permutation(part.height)] for part in (evaluated, others)]
    return pl.concat(shuffled).with_row_index("position"), evaluated.height
