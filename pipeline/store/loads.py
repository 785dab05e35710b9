"""Reading the stored inputs for an evaluation."""

from dataclasses import dataclass
from datetime import UTC, datetime

import polars as pl

from pipeline.store.database import Connection


@dataclass(frozen=True)
class Extent:
    first_start: datetime
    last_start: datetime
    interval_minutes: tuple[int, ...]  # every length of reading present


def readings_extent(connection: Connection) -> Extent | None:
    """None if there are no readings."""
    lengths = connection.sql("SELECT DISTINCT minutes FROM stored_readings ORDER BY 1").fetchall()
    if not lengths:
        return None
    (span,) = connection.sql("SELECT epoch(min(start)), epoch(max(start)) FROM stored_readings").fetchall()
    first_start, last_start = (datetime.fromtimestamp(seconds, UTC) for seconds in span)
    return Extent(first_start, last_start, tuple(minutes for (minutes,) in lengths))


def metered_meters(connection: Connection) -> pl.DataFrame:
    """The meters that have readings, in order of id."""
    return connection.sql(
        """SELECT meter_key, meter_id, "group", segment, station
           FROM stored_meter_keys LEFT JOIN meters USING (meter_id)
           WHERE meter_key IN (SELECT DISTINCT meter_key FROM stored_readings)
           ORDER BY meter_id"""
    ).pl()


def read_view(connection: Connection, name: str) -> pl.DataFrame:
    """A whole view, for the small ones."""
    return connection.table(name).pl()


def readings_by_step(
    connection: Connection, first_key: int, last_key: int, origin: datetime, interval_minutes: int, net: bool
) -> pl.DataFrame:
    """`meter_key`, `step`, `minutes` and `kwh` for a range of meters.

    `step` counts intervals from `origin`, and is -1 for a reading that does not lie within one.
    """
    query = """
        SELECT meter_key, minutes, kwh,
               CASE WHEN us % $step_us + minutes * 60000000::BIGINT <= $step_us
                    THEN (us // $step_us)::INTEGER ELSE -1 END AS step
        FROM (SELECT meter_key, minutes, epoch_us(start) - $origin_us AS us,
                     CASE WHEN $net THEN import_kwh - coalesce(export_kwh, 0) ELSE import_kwh END AS kwh
              FROM stored_readings
              WHERE meter_key BETWEEN $first_key AND $last_key AND import_kwh IS NOT NULL)"""
    parameters = {
        "step_us": interval_minutes * 60_000_000,
        "origin_us": int(origin.timestamp()) * 1_000_000,
        "net": net,
        "first_key": first_key,
        "last_key": last_key,
    }
    with connection.cursor() as for_this_thread:
        return for_this_thread.sql(query, params=parameters).pl()
