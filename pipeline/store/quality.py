"""Storing each meter's quality totals, and the stretches of gaps, flat lines and zeros."""

import polars as pl

from pipeline.store.database import Connection
from pipeline.store.inputs import fetch, registered


def read_totals(connection: Connection, meters: pl.Series) -> pl.DataFrame:
    query = "FROM stored_meter_totals WHERE meter BETWEEN ? AND ? AND meter IN (FROM incoming) ORDER BY meter"
    with registered(connection, meters.to_frame()):
        return fetch(connection, query, [meters.min(), meters.max()])


def forget_meters(connection: Connection, meters: pl.Series) -> None:
    with registered(connection, meters.to_frame()):
        for table in ("stored_meter_totals", "stored_stretches"):
            query = f"DELETE FROM {table} WHERE meter BETWEEN ? AND ? AND meter IN (FROM incoming)"
            connection.execute(query, [meters.min(), meters.max()])


def write_totals(
    connection: Connection, totals: pl.DataFrame, stretches: pl.DataFrame, *, replace: bool
) -> None:
    """With `replace`, the totals supersede their meters' old ones, and a stretch one that it lengthens."""
    for table, rows, key in (
        ("stored_meter_totals", totals, "meter"),
        ("stored_stretches", stretches, "meter, start"),
    ):
        if rows.is_empty():
            continue
        with registered(connection, rows):
            if replace:
                query = f"DELETE FROM {table} WHERE meter BETWEEN ? AND ? AND ({key}) IN (SELECT {key} FROM incoming)"
                connection.execute(query, [rows["meter"].min(), rows["meter"].max()])
            connection.execute(f"INSERT INTO {table} BY NAME FROM incoming")


def count_findings(connection: Connection) -> tuple[int, int, int, int]:
    """Meters with spikes, with readings over an hour long, with a suspect zone, and whose zone was judged."""
    query = """
        SELECT count(*) FILTER (spikes > 0), count(*) FILTER (longest_minutes > 60),
               count(*) FILTER (suspect_zone), count(suspect_zone)
        FROM stored_meter_totals
    """
    return connection.execute(query).fetchall()[0]
