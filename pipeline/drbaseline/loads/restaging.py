"""A stage of some of another's meters."""

import shutil
from dataclasses import replace
from pathlib import Path

from drbaseline.arrays import Ints
from drbaseline.loads.stage import LOAD_FILE, METERS_FILE, STATUS_FILE, TEMPERATURE_FILE, Stage


def picked_stage(stage: Stage, positions: Ints, folder: Path) -> Stage:
    """The meters at `positions`, in that order. It replaces any stage in `folder`."""
    folder.mkdir(exist_ok=True)
    for name in (LOAD_FILE, STATUS_FILE):
        row_bytes = (stage.folder / name).stat().st_size // stage.n_meters
        with (stage.folder / name).open("rb") as source, (folder / name).open("wb") as copy:
            for position in positions.tolist():
                source.seek(position * row_bytes)
                copy.write(source.read(row_bytes))
    stage.meters()[positions].drop("position").with_row_index("position").write_parquet(folder / METERS_FILE)
    if stage.has_temperature:
        shutil.copyfile(stage.folder / TEMPERATURE_FILE, folder / TEMPERATURE_FILE)
    return replace(stage, folder=folder, n_meters=len(positions), n_evaluated=len(positions))
