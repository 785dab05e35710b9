"""Finding single things in the latest run."""

from typing import Any

import polars as pl

from pipeline.store.database import Connection


def latest_run(connection: Connection) -> dict[str, Any] | None:
    rows = connection.sql("SELECT run_id, settings, elasticity FROM runs ORDER BY run_id DESC LIMIT 1").pl()
    return rows.row(0, named=True) if rows.height else None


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
