"""What the reports read. Anything that grows with the number of meters is summed or cut short in SQL."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from pipeline.store.database import connect

QUERIES = {
    "runs": "FROM runs ORDER BY run_id DESC LIMIT 1",
    "methods": "FROM methods",
    "scores": "FROM scores ORDER BY pool_size, method, behaviour",
    "comparisons": "FROM comparisons WHERE measure = 'payment_error' ORDER BY ALL",
    "participation": "FROM participation ORDER BY pool_size, method, behaviour",
    "proxy_events": "FROM proxy_events ORDER BY day_set, start",
}


def read_tables(database: Path, names: Iterable[str] = QUERIES) -> dict[str, pl.DataFrame]:
    with connect(database, read_only=True) as connection:
        return {name: connection.sql(QUERIES[name]).pl() for name in names}
