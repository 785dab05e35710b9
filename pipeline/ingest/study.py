"""Loading a study's files, or files named one by one."""

from collections.abc import Sequence
from pathlib import Path

from pipeline.ingest.changes import Changes, find_changes
from pipeline.ingest.files import InputFile, study_files
from pipeline.ingest.run import IngestRun, IngestSummary
from pipeline.store import inputs as store
from pipeline.store.database import connect
from pipeline.store.workspace import Workspace
from pipeline.study.settings import Study

__all__ = ["IngestSummary", "anything_changed", "ingest_files", "ingest_study", "is_loaded"]


def ingest_study(study: Study, workspace: Workspace, *, set_aside_bad_files: bool = False) -> IngestSummary:
    """Bring the workspace's inputs up to date with the study's files.

    Readings accumulate. Every other table mirrors the files named now. A bad file raises `InputError`, or
    with `set_aside_bad_files` leaves only a notice.
    """
    files, missing = study_files(study.data, study.folder, study.timezone)
    with connect(workspace.database) as connection:
        run = IngestRun(connection, workspace.scratch, files, study.timezone)
        return run.mirror(missing, set_aside_bad_files=set_aside_bad_files)


def ingest_files(files: Sequence[InputFile], workspace: Workspace, timezone: str | None) -> IngestSummary:
    with connect(workspace.database) as connection:
        return IngestRun(connection, workspace.scratch, files, timezone).add()


def anything_changed(study: Study, database: Path) -> bool:
    """Whether `ingest_study` has anything to do or to refuse. Reads `database` in place."""
    files, missing = study_files(study.data, study.folder, study.timezone)
    changes = None if missing else _changes(files, database)
    return not changes or bool(changes.to_load) or any(gone.kind != "readings" for gone in changes.unnamed)


def is_loaded(files: Sequence[InputFile], database: Path) -> bool:
    """Whether `database` already holds `files` as they are now."""
    changes = _changes(files, database)
    return changes is not None and not changes.to_load


def _changes(files: Sequence[InputFile], database: Path) -> Changes | None:
    """None if the database cannot be read as it stands, or has a notice that only a run can lift."""
    if not database.is_file() or not database.stat().st_size:
        return None
    with connect(database, read_only=True) as connection:
        if not store.is_up_to_date(connection):
            return None
        if any(notice.code == "file_set_aside" for notice in store.all_notices(connection)):
            return None
        return find_changes(files, store.current_sources(connection))
