"""Changing a database safely: work on a private copy, and rename it into place when complete."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from pipeline.store.database import connect, migrate


@dataclass(frozen=True)
class Workspace:
    """One run's private files. Nobody else sees them until the run ends well."""

    database: Path  # the private copy, migrated
    scratch: Path  # removed when the run ends
    outputs: Path  # files written here are published beside the database


@contextmanager
def open_workspace(database: Path) -> Iterator[Workspace]:
    """Lock `database` and yield a copy of it. Leaving without an error publishes the copy."""
    database.parent.mkdir(parents=True, exist_ok=True)
    root = database.with_name(f".{database.name}.work")
    with FileLock(database.with_name(f".{database.name}.lock")):
        shutil.rmtree(root, ignore_errors=True)
        workspace = Workspace(root / "study.duckdb", root / "scratch", root / "outputs")
        try:
            workspace.scratch.mkdir(parents=True)
            workspace.outputs.mkdir()
            if database.exists():
                shutil.copyfile(database, workspace.database)
            with connect(workspace.database) as connection:
                migrate(connection)
            yield workspace
            workspace.database.replace(database)
            for output in workspace.outputs.iterdir():
                output.replace(database.with_name(output.name))
        finally:
            shutil.rmtree(root, ignore_errors=True)
