"""Opening a study database, and bringing its format up to date."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from pipeline.bundled import SQL_DIR
from pipeline.errors import InputError
from pipeline.schemas import view_schemas

Connection = duckdb.DuckDBPyConnection

# DuckDB spills to disk beyond this, which keeps a run's memory independent of the number of meters.
MEMORY_LIMIT = "700MB"


@contextmanager
def connect(path: Path, *, read_only: bool = False) -> Iterator[Connection]:
    """A connection that shows instants in UTC and never downloads an extension."""
    config = {"autoinstall_known_extensions": "false", "memory_limit": MEMORY_LIMIT}
    with duckdb.connect(path, read_only=read_only, config=dict(config)) as connection:
        connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
        yield connection


def migrations() -> list[Path]:
    return sorted((SQL_DIR / "migrations").glob("*.sql"))


def format_version(connection: Connection) -> int:
    """The number of migrations the database has had; 0 if it is new."""
    if not connection.sql("FROM duckdb_tables() WHERE table_name = 'stored_format'").fetchall():
        return 0
    return int(connection.sql("SELECT max(version) FROM stored_format").fetchall()[0][0])


def migrate(connection: Connection) -> None:
    """Apply the migrations the database lacks, then rebuild its views and their comments."""
    known = migrations()
    stored = format_version(connection)
    if stored > len(known):
        raise InputError(
            f"The database has format version {stored}, and this drbaseline reads up to {len(known)}. "
            "Upgrade drbaseline."
        )
    connection.begin()
    connection.execute("CREATE TABLE IF NOT EXISTS stored_format (version INTEGER NOT NULL)")
    for version, migration in enumerate(known[stored:], start=stored + 1):
        connection.execute(migration.read_text(encoding="utf-8"))
        connection.execute("INSERT INTO stored_format VALUES (?)", [version])
    for views in sorted((SQL_DIR / "views").glob("*.sql")):
        connection.execute(views.read_text(encoding="utf-8"))
    _comment_views(connection)
    connection.commit()


def _comment_views(connection: Connection) -> None:
    present = {name for (name,) in connection.sql("SELECT view_name FROM duckdb_views()").fetchall()}
    for name, schema in view_schemas().items():
        if name not in present:
            continue
        statements = [f'COMMENT ON VIEW "{name}" IS {_literal(schema.description)}']
        for column_name, column in schema.columns.items():
            unit = column.metadata["unit"]
            comment = f"{column.description} [{unit}]" if unit else column.description
            statements.append(f'COMMENT ON COLUMN "{name}"."{column_name}" IS {_literal(comment)}')
        connection.execute(";".join(statements))


def _literal(text: str | None) -> str:
    # COMMENT ON takes no parameters.
    return "'" + (text or "").replace("'", "''") + "'"
