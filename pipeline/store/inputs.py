"""Storing the input tables."""

import polars as pl

from pipeline.store.database import Connection


def replace_table(connection: Connection, table: str, frame: pl.DataFrame) -> None:
    connection.register("incoming", frame.to_arrow())
    connection.execute(f"DELETE FROM stored_{table}; INSERT INTO stored_{table} BY NAME FROM incoming")
    connection.unregister("incoming")
