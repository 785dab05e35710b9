"""The runs that a database keeps: what is in the latest, and removing old ones."""

from pathlib import Path
from typing import Any

import polars as pl

from drbaseline.store.database import Connection, connect, result_tables
from drbaseline.store.files import check_is_database, identifier, literal
from drbaseline.store.workspace import open_workspace


def latest_run(database: Path) -> dict[str, Any] | None:
    with connect(database, read_only=True) as connection:
        return latest_run_in(connection)


def latest_run_in(connection: Connection) -> dict[str, Any] | None:
    return next(connection.sql("FROM runs ORDER BY run_id DESC LIMIT 1").pl().iter_rows(named=True), None)


def prune(database: Path, keep: int) -> int:
    """Remove the results of all but the latest `keep` runs, and return how many runs went."""
    check_is_database(database)
    with open_workspace(database) as workspace:
        with connect(workspace.database) as connection:
            old_runs = connection.execute("SELECT run_id FROM all_runs ORDER BY run_id DESC OFFSET ?", [keep])
            run_ids = [run_id for (run_id,) in old_runs.fetchall()]
            for table in result_tables():
                connection.execute(f"DELETE FROM {identifier(table)} WHERE run_id IN ?", [run_ids])
        _compact(workspace.database, workspace.scratch / workspace.database.name)
    return len(run_ids)


def _compact(database: Path, spare: Path) -> None:
    """DuckDB never gives space back, so the rows that remain are copied to a new file."""
    with connect(spare) as connection:
        connection.execute(f"ATTACH {literal(database)} AS pruned (READ_ONLY)")
        connection.execute(f"COPY FROM DATABASE pruned TO {identifier(spare.stem)}")
        connection.execute("CHECKPOINT")
    spare.replace(database)


def pool_members(connection: Connection, resource_id: str) -> list[str]:
    query = "SELECT meter_id FROM pools WHERE resource_id = ? ORDER BY meter_id"
    return [meter_id for (meter_id,) in connection.sql(query, params=[resource_id]).fetchall()]


def stored_baseline_kwh(connection: Connection, method: str, resource_id: str, event_id: str) -> float | None:
    """The honest baseline over a whole proxy event, as the run stored it."""
    query = """SELECT sum(baseline_kwh) FROM baselines
               WHERE method = ? AND resource_id = ? AND event_id = ? AND behaviour = 'honest'"""
    return connection.sql(query, params=[method, resource_id, event_id]).fetchall()[0][0]


def ledger_lines(connection: Connection, method: str, meter_id: str, event_id: str) -> pl.DataFrame:
    query = """SELECT * EXCLUDE (method, event_id, start, resource_id) FROM ledger
               WHERE method = ? AND resource_id = ? AND event_id = ?"""
    return connection.sql(query, params=[method, meter_id, event_id]).pl()
