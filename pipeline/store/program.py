"""Reading the stored inputs that calibration, planning and settlement need."""

from dataclasses import dataclass

import polars as pl

from pipeline.store.database import Connection
from pipeline.store.loads import read_view


@dataclass(frozen=True, eq=False)
class ProgramInputs:
    prices: pl.DataFrame
    supply: pl.DataFrame
    events: pl.DataFrame
    meters: pl.DataFrame  # `meter_id` and `group`, with or without readings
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
        connection.sql("SELECT DISTINCT meter_id FROM reports").pl()["meter_id"],
        connection.sql(near_events).pl(),
    )
