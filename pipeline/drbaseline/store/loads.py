"""Reading the stored inputs for an evaluation."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

import polars as pl

from drbaseline.errors import InputError
from drbaseline.store.database import Connection


@dataclass(frozen=True)
class Extent:
    first_start: datetime
    last_start: datetime
    interval_minutes: tuple[int, ...]  # every length of reading present


@dataclass(frozen=True, eq=False)
class LoadInputs:
    """What a stage is made from. The tables are as their views have them."""

    extent: Extent
    meters: pl.DataFrame  # as from `metered_meters`
    readings: Callable[[int, int, datetime, int, bool], pl.DataFrame]  # as from `readings_by_step`
    events: pl.DataFrame
    prices: pl.DataFrame
    outages: pl.DataFrame
    temperature: pl.DataFrame


def load_inputs(connection: Connection) -> LoadInputs:
    """Its readings can be asked for while the connection is open."""
    tables = (read_view(connection, name) for name in ("events", "prices", "outages", "temperature"))
    readings = partial(readings_by_step, connection)
    return LoadInputs(_extent(connection), metered_meters(connection), readings, *tables)


def _extent(connection: Connection) -> Extent:
    lengths = connection.sql("SELECT DISTINCT minutes FROM stored_readings ORDER BY 1").fetchall()
    if not lengths:
        raise InputError("There are no readings to evaluate.")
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


@dataclass(frozen=True, eq=False)
class ProgramInputs:
    prices: pl.DataFrame
    supply: pl.DataFrame
    events: pl.DataFrame
    meters: pl.DataFrame  # `meter_id` and `group`, with or without readings
    labels: pl.DataFrame  # `meter_id`, and each other column of the meters as `label` and `value`
    reporters: pl.Series  # the id of every meter that has ever reported
    reports: pl.DataFrame  # only those near an event


def program_inputs(connection: Connection) -> ProgramInputs:
    prices, supply, events = (read_view(connection, name) for name in ("prices", "supply", "events"))
    # A report is at most a day long, and its neighbours show its length if it gives none.
    near_events = """
        FROM reports SEMI JOIN (SELECT DISTINCT start AS opens, "end" AS closes FROM events)
        ON start >= opens - INTERVAL 24 HOURS AND start <= closes"""
    return ProgramInputs(
        prices,
        supply,
        events,
        connection.sql('SELECT meter_id, "group" FROM meters ORDER BY meter_id').pl(),
        connection.sql("UNPIVOT meters ON COLUMNS(* EXCLUDE meter_id) INTO NAME label VALUE value").pl(),
        connection.sql("SELECT DISTINCT meter_id FROM reports").pl()["meter_id"],
        connection.sql(near_events).pl(),
    )
