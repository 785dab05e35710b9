"""The runs that a database keeps: whether the latest still stands, and removing old ones."""

from datetime import datetime
from pathlib import Path
from typing import Any

from pipeline.schemas import view_schemas
from pipeline.store.database import Connection, connect, format_version, migrations
from pipeline.store.files import check_is_database, identifier, literal
from pipeline.store.workspace import open_workspace


def results_are_current(database: Path, settings: str, version: str, reported_at: datetime) -> bool:
    """Whether the latest run had these settings and version, was reported, and saw every loaded file."""
    with connect(database, read_only=True) as connection:
        if format_version(connection) < len(migrations()):
            return False
        latest = connection.execute(
            """SELECT settings = ? AND version = ?
                   AND started_at BETWEEN (SELECT max(loaded_at) FROM sources) AND ?
               FROM all_runs ORDER BY run_id DESC LIMIT 1""",
            [settings, version, reported_at],
        ).fetchone()
    return bool(latest and latest[0])


def latest_run(database: Path) -> dict[str, Any] | None:
    with connect(database, read_only=True) as connection:
        return next(connection.sql("FROM runs ORDER BY run_id DESC LIMIT 1").pl().iter_rows(named=True), None)


def prune(database: Path, keep: int) -> int:
    """Remove the results of all but the latest `keep` runs, and return how many runs went."""
    check_is_database(database)
    with open_workspace(database) as workspace:
        with connect(workspace.database) as connection:
            old_runs = connection.execute("SELECT run_id FROM all_runs ORDER BY run_id DESC OFFSET ?", [keep])
            run_ids = [run_id for (run_id,) in old_runs.fetchall()]
            for table in _result_tables(connection):
                connection.execute(f"DELETE FROM {identifier(table)} WHERE run_id IN ?", [run_ids])
        _compact(workspace.database, workspace.scratch / workspace.database.name)
    return len(run_ids)


def _result_tables(connection: Connection) -> list[str]:
    """Tables all_x that have a run_id. An analyst's table of such a name has no schema, and is spared."""
    tables = connection.sql(
        """SELECT table_name FROM duckdb_columns()
           WHERE schema_name = 'main' AND column_name = 'run_id' AND starts_with(table_name, 'all_')"""
    ).fetchall()
    views = view_schemas()
    return [table for (table,) in tables if table.removeprefix("all_") in views]


def _compact(database: Path, spare: Path) -> None:
    """DuckDB never gives space back, so the rows that remain are copied to a new file."""
    with connect(spare) as connection:
        connection.execute(f"ATTACH {literal(database)} AS pruned (READ_ONLY)")
        connection.execute(f"COPY FROM DATABASE pruned TO {identifier(spare.stem)}")
        connection.execute("CHECKPOINT")
    spare.replace(database)
