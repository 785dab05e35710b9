"""The folder of a database's parts: finding it, and clearing it of what is no longer needed."""

import shutil
from contextlib import suppress
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from drbaseline.store.files import parts_beside, sync
from drbaseline.store.parts.catalogue import own_folder, set_own_folder
from drbaseline.store.parts.reading_files import damaged_part

HOURS_KEPT_WHEN_DROPPED = 24


def has_moved(connection: Connection, database: Path) -> bool:
    """Whether the parts are beside `database`, and its views look for them elsewhere."""
    folder, beside = own_folder(connection), parts_beside(database.resolve())
    return folder is not None and folder.parent != beside and beside.is_dir()


def use_folder(connection: Connection, own: Path) -> None:
    """Put new parts in `own`, and find the others beside it. The views follow when they are refreshed."""
    set_own_folder(connection, own)
    query = "SELECT DISTINCT file, bytes FROM stored_parts WHERE dropped_at IS NULL"
    for file, size in connection.sql(query).fetchall():
        if not (path := own.parent / file).is_file() or path.stat().st_size != size:
            raise damaged_part(path)


def settle_folder(connection: Connection, own: Path, *, is_pruning: bool = False) -> list[Path]:
    """Make this run's parts safe on disk. Returns the earlier files to delete once the database is in place.

    A file that the list has never held is left alone: it may belong to a backup.
    """
    live = {
        file
        for (file,) in connection.sql("SELECT file FROM stored_parts WHERE dropped_at IS NULL").fetchall()
    }
    if own.is_dir():
        for path in own.iterdir():
            if f"{own.name}/{path.name}" in live:
                sync(path)
            else:
                path.unlink()
        for folder in (own, own.parent, own.parents[1]):
            sync(folder)
    statement = """DELETE FROM stored_parts
                   WHERE dropped_at <= now() - to_hours(?)
                      OR (dropped_at IS NOT NULL AND starts_with(file, ?)) RETURNING file"""
    hours = 0 if is_pruning else HOURS_KEPT_WHEN_DROPPED
    expired = {file for (file,) in connection.execute(statement, [hours, f"{own.name}/"]).fetchall()}
    expired -= {file for (file,) in connection.sql("SELECT file FROM stored_parts").fetchall()}
    paths = (own.parent / file for file in sorted(expired))
    return [
        path
        for path in paths
        if path.suffix == ".parquet" and path.resolve().parents[1] == own.parent.resolve()
    ]


def delete_parts(paths: list[Path], own: Path) -> None:
    for path in paths:
        path.unlink(missing_ok=True)
    for folder in [*{path.parent for path in paths}, own, own.parent]:
        with suppress(OSError):  # it is not empty
            folder.rmdir()


def abandon_folder(own: Path) -> None:
    """Of a run that never put its database in place."""
    shutil.rmtree(own, ignore_errors=True)
    delete_parts([], own)
