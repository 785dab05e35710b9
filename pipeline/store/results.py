"""Storing a run's results. View `x` shows the latest run's rows of table `all_x`."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from pipeline.schemas import view_schemas
from pipeline.schemas.define import validate
from pipeline.store.database import Connection


def next_run_id(connection: Connection) -> int:
    return int(connection.sql("SELECT coalesce(max(run_id), 0) + 1 FROM all_runs").fetchall()[0][0])


def conform(view: str, rows: pl.DataFrame) -> pl.DataFrame:
    """`rows` as the view's schema has them, validated. NaN becomes NULL, which only some columns allow."""
    schema = view_schemas()[view]
    if rows.is_empty():
        return pl.DataFrame(schema={name: column.dtype.type for name, column in schema.columns.items()})
    return validate(schema, rows)


def store_rows(connection: Connection, run_id: int, view: str, rows: pl.DataFrame) -> None:
    connection.register("new_rows", conform(view, rows).with_columns(run_id=run_id))
    connection.execute(f'INSERT INTO "all_{view}" BY NAME FROM new_rows')
    connection.unregister("new_rows")


def write_part(folder: Path, view: str, part: str, rows: pl.DataFrame) -> Path:
    """Validate one batch's rows and leave them for `store_parts`. Safe to repeat, and opens no database."""
    path = folder / f"{view}-{part}.parquet"
    conform(view, rows).write_parquet(path, compression="lz4", statistics=False)
    return path


def store_parts(connection: Connection, run_id: int, view: str, parts: Sequence[Path]) -> None:
    # DuckDB reads a path as a glob, so its special characters are bracketed.
    literal_paths = ["".join(f"[{c}]" if c in "[*?" else c for c in str(path)) for path in parts]
    if literal_paths:
        connection.execute(
            f"""INSERT INTO "all_{view}" BY NAME
                SELECT ? AS run_id, * FROM read_parquet(?, hive_partitioning = false)""",
            [run_id, literal_paths],
        )
