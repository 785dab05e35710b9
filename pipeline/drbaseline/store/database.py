"""Opening a study database, and bringing its format up to date."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import duckdb

from drbaseline.bundled import SQL_DIR
from drbaseline.errors import InputError
from drbaseline.schemas import view_schemas
from drbaseline.store.faults import is_disk_full
from drbaseline.store.files import check_is_database, copy_database, has_stray_wal, is_in_use, literal

Connection = duckdb.DuckDBPyConnection

# DuckDB spills to disk beyond this, which keeps a run's memory independent of the number of meters.
MEMORY_LIMIT = "700MB"
# The oldest DuckDB that can read the file. Left alone, DuckDB writes a form that only its own version reads.
STORAGE_VERSION = "v1.0.0"


@contextmanager
def connect(path: Path, *, read_only: bool = False) -> Iterator[Connection]:
    """A connection that shows instants in UTC and never downloads an extension.

    Only a run's private copy is opened for writing. A published database is opened read-only, which works
    even while an analyst has it open for writing.
    """
    with ExitStack() as stack:
        yield _open_for_reading(path, stack) if read_only else stack.enter_context(_open(path, False))


def _open(path: Path, read_only: bool) -> Connection:
    connection = duckdb.connect(
        path.absolute(),
        read_only=read_only,
        config={
            "autoinstall_known_extensions": "false",
            "memory_limit": MEMORY_LIMIT,
            "storage_compatibility_version": STORAGE_VERSION,
        },
    )
    return connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")


def _open_for_reading(path: Path, stack: ExitStack) -> Connection:
    check_is_database(path)
    with refusing_damage(path):
        connection = None if has_stray_wal(path) else _open_unless_in_use(path)
        if connection is None:
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.name)
            copy_database(path, copy)
            connection = _open(copy, True)
        stack.enter_context(connection)
        check_format(connection, path)
    return connection


def _open_unless_in_use(path: Path) -> Connection | None:
    # Within one process DuckDB reuses an open database by its path, even after the file is replaced.
    # It refuses to if the settings differ, as an analyst's do from ours.
    try:
        return _open(path, True)
    except duckdb.Error as error:
        if is_in_use(error):
            return None
        raise


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """While opening `path` or a copy of it, turn DuckDB's complaints about the file into bad input."""
    try:
        yield
    except duckdb.Error as error:
        if is_disk_full(error):
            raise
        raise InputError(f"{path}: cannot open the database, which is left as it is. {error}") from error


def check_format(connection: Connection, path: Path) -> None:
    """Refuse a database that is another program's, or a newer drbaseline's. `path` is for the message."""
    stored, known = format_version(connection), len(migrations())
    if stored > known:
        raise InputError(
            f"{path}: the database has format version {stored}, which is newer than this drbaseline's "
            f"{known}. Upgrade drbaseline."
        )
    if not stored and connection.sql("SHOW TABLES").fetchall():
        raise InputError(f"{path}: a DuckDB database that drbaseline did not make. Choose another file.")


def migrations() -> list[Path]:
    return sorted((SQL_DIR / "migrations").glob("*.sql"))


def format_version(connection: Connection) -> int:
    """The number of migrations the database has had; 0 if it is new."""
    if not connection.sql("FROM duckdb_tables() WHERE table_name = 'stored_format'").fetchall():
        return 0
    return int(connection.sql("SELECT max(version) FROM stored_format").fetchall()[0][0])


def migrate(connection: Connection) -> None:
    """Apply the migrations the database lacks, then rebuild its views and their comments."""
    stored = format_version(connection)
    connection.begin()
    connection.execute("CREATE TABLE IF NOT EXISTS stored_format (version INTEGER NOT NULL)")
    for version, migration in enumerate(migrations()[stored:], start=stored + 1):
        connection.execute(migration.read_text(encoding="utf-8"))
        connection.execute("INSERT INTO stored_format VALUES (?)", [version])
    connection.execute("CREATE OR REPLACE VIEW runs AS FROM all_runs")
    for table in sorted(set(result_tables(connection)) - {"all_runs"}):
        connection.execute(
            f"""CREATE OR REPLACE VIEW "{table.removeprefix("all_")}" AS SELECT * EXCLUDE (run_id)
                FROM "{table}" WHERE run_id = (SELECT max(run_id) FROM all_runs)"""
        )
    for views in sorted((SQL_DIR / "views").glob("*.sql")):
        connection.execute(views.read_text(encoding="utf-8"))
    _comment_views(connection)
    connection.commit()


def result_tables(connection: Connection) -> list[str]:
    """Tables all_x that have a run_id. An analyst's table of such a name has no schema, and is spared."""
    tables = connection.sql(
        """SELECT table_name FROM duckdb_columns()
           WHERE schema_name = 'main' AND column_name = 'run_id' AND starts_with(table_name, 'all_')"""
    ).fetchall()
    views = view_schemas()
    return [table for (table,) in tables if table.removeprefix("all_") in views]


def _comment_views(connection: Connection) -> None:
    present = {name for (name,) in connection.sql("SELECT view_name FROM duckdb_views()").fetchall()}
    for name, schema in view_schemas().items():
        if name not in present:
            continue
        statements = [f'COMMENT ON VIEW "{name}" IS {literal(schema.description)}']
        for column_name, column in schema.columns.items():
            unit = column.metadata["unit"]
            comment = f"{column.description} [{unit}]" if unit else column.description
            statements.append(f'COMMENT ON COLUMN "{name}"."{column_name}" IS {literal(comment)}')
        connection.execute(";".join(statements))
