"""Storing and revising readings. Here, as in ingest, times are minutes since 1970 and NaN is no value."""

import numpy as np
import polars as pl
import pyarrow as pa

from pipeline.store.database import Connection
from pipeline.store.inputs import fetch, registered

# Below DuckDB's row group, so that it can share one frame between its threads.
_ROWS_PER_PIECE = 122_880

_AS_IN_INGEST = """
    meter_key AS meter, (epoch_us(start) // 60000000)::INTEGER AS start, minutes,
    coalesce(import_kwh, 'NaN') AS import_kwh, coalesce(export_kwh, 'NaN') AS export_kwh, estimated, source_id
"""


def meter_ids(connection: Connection) -> list[str]:
    """By key."""
    return fetch(connection, "SELECT meter_id FROM stored_meter_keys ORDER BY meter_key")[
        "meter_id"
    ].to_list()


def add_meters(connection: Connection, first_key: int, ids: list[str]) -> None:
    keys = pl.DataFrame({"meter_key": range(first_key, first_key + len(ids)), "meter_id": ids})
    with registered(connection, keys):
        connection.execute("INSERT INTO stored_meter_keys FROM incoming")


def as_stored(readings: pl.DataFrame) -> pl.DataFrame:
    """Ingest's readings with the store's types: instants, and null for no value."""
    return readings.select(
        meter_key="meter",
        start=pl.Series(readings["start"].to_numpy() * np.int64(60_000_000)).cast(pl.Datetime("us", "UTC")),
        minutes="minutes",
        import_kwh=pl.col("import_kwh").fill_nan(None),
        export_kwh=pl.col("export_kwh").fill_nan(None),
        estimated="estimated",
    )


def insert_readings(connection: Connection, stored: pl.DataFrame, source_id: int) -> None:
    with registered(connection, pa.Table.from_batches(stored.to_arrow().to_batches(_ROWS_PER_PIECE))):
        connection.execute("INSERT INTO stored_readings SELECT *, ? FROM incoming", [source_id])


def readings_within(
    connection: Connection, windows: pl.DataFrame, table: str = "stored_readings", condition: str = "true"
) -> pl.DataFrame:
    """The readings that overlap `windows` (meter, start, end), one window to a meter. Sorted."""
    bounds = windows.select(
        pl.col("meter").min().alias("low"),
        pl.col("meter").max().alias("high"),
        pl.col("start").min(),
        pl.col("end").max(),
    ).row(0)
    query = f"""
        SELECT found.* FROM (
            SELECT {_AS_IN_INGEST} FROM {table} AS stored
            WHERE meter_key BETWEEN $1 AND $2 AND {condition}
              AND stored.start > to_timestamp(60.0 * ($3 - 1500)) AND stored.start < to_timestamp(60.0 * $4)
        ) AS found JOIN incoming USING (meter)
        WHERE found.start < incoming."end" AND found.start + minutes > incoming.start
    """
    with registered(connection, windows):
        return fetch(connection, query, list(bounds)).sort("meter", "start").rechunk()


def superseded_within(connection: Connection, windows: pl.DataFrame, sources: list[int]) -> pl.DataFrame:
    """The readings from `sources` in `windows` that some other file has replaced."""
    listed = ", ".join(str(int(source)) for source in sources)
    condition = f"source_id IN ({listed}) AND replaced_by NOT IN ({listed})"
    return readings_within(connection, windows, "stored_replaced_readings", condition)


def minutes_at(connection: Connection, rows: pl.DataFrame) -> np.ndarray:
    """For each of `rows` (meter, start), the length of the last stored reading up to a week before; or 0."""
    windows = rows.group_by("meter").agg(
        start=pl.col("start").min() - 7 * 1440, end=pl.col("start").max() + 1
    )
    query = f"""
        SELECT coalesce(minutes, 0) AS minutes FROM incoming ASOF LEFT JOIN (
            SELECT {_AS_IN_INGEST} FROM stored_readings AS stored
            WHERE meter_key BETWEEN $1 AND $2 AND stored.start BETWEEN to_timestamp(60.0 * $3) AND to_timestamp(60.0 * $4)
        ) USING (meter, start) ORDER BY position
    """
    bounds = [windows["meter"].min(), windows["meter"].max(), windows["start"].min(), windows["end"].max()]
    with registered(connection, rows.select("meter", "start").with_row_index("position")):
        return fetch(connection, query, bounds)["minutes"].to_numpy()


def remove_readings(connection: Connection, readings: pl.DataFrame, replaced_by: int | None) -> None:
    """Delete stored `readings`, keeping them on record if something replaces them."""
    if readings.is_empty():
        return
    stored = as_stored(readings).with_columns(readings["source_id"])
    bounds = [
        stored["meter_key"].min(),
        stored["meter_key"].max(),
        stored["start"].min(),
        stored["start"].max(),
    ]
    with registered(connection, stored):
        connection.execute(
            """
            DELETE FROM stored_readings AS stored USING incoming
            WHERE stored.meter_key BETWEEN $1 AND $2 AND stored.start BETWEEN $3 AND $4
              AND stored.meter_key = incoming.meter_key AND stored.start = incoming.start
            """,
            bounds,
        )
        if replaced_by is not None:
            connection.execute(
                "INSERT INTO stored_replaced_readings SELECT *, ? FROM incoming", [replaced_by]
            )


def withdraw_readings(connection: Connection, source_id: int) -> np.ndarray:
    """Undo a load: delete its readings, and put back what they replaced. Returns the meters touched."""
    touched = fetch(
        connection,
        "SELECT DISTINCT meter_key FROM stored_readings WHERE source_id = ? ORDER BY 1",
        [source_id],
    )
    for table in ("stored_readings", "stored_replaced_readings"):
        connection.execute(f"DELETE FROM {table} WHERE source_id = ?", [source_id])
    connection.execute(
        """
        CREATE TEMPORARY TABLE restored AS
        WITH replaced AS (
            SELECT rowid AS record, *, start + to_minutes(minutes) AS finish
            FROM stored_replaced_readings WHERE replaced_by = ?
        )
        SELECT replaced.* FROM replaced
        ASOF LEFT JOIN (FROM stored_readings WHERE meter_key IN (SELECT meter_key FROM replaced)) AS present
            ON replaced.meter_key = present.meter_key AND replaced.finish > present.start
        WHERE present.start IS NULL OR present.start + to_minutes(present.minutes) <= replaced.start
        """,
        [source_id],
    )
    connection.execute(
        """
        INSERT INTO stored_readings BY NAME SELECT * EXCLUDE (record, finish, replaced_by) FROM restored ORDER BY meter_key, start;
        DELETE FROM stored_replaced_readings WHERE rowid IN (SELECT record FROM restored);
        DROP TABLE restored
        """
    )
    return touched["meter_key"].to_numpy()


def count_readings(connection: Connection, sources: list[int]) -> dict[int, int]:
    """How many stored readings each of `sources` still supplies, if any."""
    if not sources:
        return {}
    listed = ", ".join(str(int(source)) for source in sources)
    query = (
        f"SELECT source_id, count(*) FROM stored_readings WHERE source_id IN ({listed}) GROUP BY 1 ORDER BY 1"
    )
    return dict(connection.execute(query).fetchall())


def count_by_meter(connection: Connection, meters: pl.Series) -> np.ndarray:
    query = "SELECT meter_key, count(*) FROM stored_readings WHERE meter_key BETWEEN ? AND ? GROUP BY 1"
    counts = dict(connection.execute(query, [meters.min(), meters.max()]).fetchall())
    return np.array([counts.get(meter, 0) for meter in meters])
