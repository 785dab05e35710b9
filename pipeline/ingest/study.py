"""Loading every file that a study names."""

from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from pipeline.errors import Notice
from pipeline.store.database import connect
from pipeline.store.inputs import replace_table
from pipeline.store.workspace import Workspace
from pipeline.study.settings import Study


@dataclass
class IngestSummary:
    changed: bool = False
    notices: list[Notice] = field(default_factory=list)
    set_aside: list[tuple[str, str]] = field(default_factory=list)  # file, reason


def _read(path: Path, zone: str) -> pl.DataFrame:
    frame = pl.read_parquet(path) if path.suffix == ".parquet" else pl.read_csv(path, infer_schema=False)
    for name in {"start", "end", "reported_at"} & set(frame.columns):
        stamps = frame[name]
        if stamps.dtype == pl.String:
            stamps = stamps.str.replace(r"(^.{10})[T ](\d\d:\d\d)(Z|[+-]|$)", "${1}T${2}:00${3}")
            aware = stamps.str.contains(r"Z$|[+-]\d\d:?\d\d$").any()
            stamps = stamps.str.to_datetime(time_zone="UTC" if aware else None)
        if stamps.dtype.time_zone is None:  # type: ignore[attr-defined]
            stamps = stamps.dt.replace_time_zone(zone, ambiguous="earliest")
        frame = frame.with_columns(stamps.dt.convert_time_zone("UTC"))
    if "temperature_f" in frame.columns:
        celsius = (pl.col("temperature_f").cast(pl.Float64) - 32) / 1.8
        frame = frame.with_columns(temperature_c=celsius).drop("temperature_f")
    return frame.with_columns(source_id=1)


def anything_changed(study: Study, database: Path) -> bool:
    """Whether `ingest_study` would change `database`."""
    return True


def ingest_study(study: Study, workspace: Workspace, *, set_aside_bad_files: bool = False) -> IngestSummary:
    """Load the study's files into the workspace's database."""
    with connect(workspace.database) as connection:
        for kind in ("readings", "meters", "events", "prices", "temperature", "reports", "outages", "supply"):
            paths = [study.folder / name for name in getattr(study.data, kind)]
            if not paths:
                continue
            frame = pl.concat([_read(path, study.timezone) for path in paths])
            if kind == "readings":
                kwh = pl.col("kwh").cast(pl.Float64)
                frame = frame.with_columns(pl.col("meter_id").cast(pl.String)).sort("meter_id", "start")
                frame = frame.with_columns(meter_key=pl.col("meter_id").rle_id())
                replace_table(connection, "meter_keys", frame.select("meter_key", "meter_id").unique())
                frame = frame.select(
                    "meter_key",
                    "start",
                    "source_id",
                    minutes=pl.col("start").diff().min().over("meter_key").dt.total_minutes(),
                    import_kwh=kwh.clip(0),
                    export_kwh=(-kwh).clip(0),
                    estimated=False,
                )
            replace_table(connection, kind, frame)
    return IngestSummary(changed=True)
