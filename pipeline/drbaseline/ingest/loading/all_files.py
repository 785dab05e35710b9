"""One pass over the input files: load those that changed, and take stock."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from drbaseline.errors import InputError, Notice
from drbaseline.ingest.files.finding import InputFile, Missing, study_files
from drbaseline.ingest.loading import overview
from drbaseline.ingest.loading.changes import Changes, find_changes
from drbaseline.ingest.loading.one_file import Loader
from drbaseline.progress import log, track
from drbaseline.store import inputs as store
from drbaseline.store.database import Connection, connect
from drbaseline.store.workspace import Workspace
from drbaseline.study.data import KINDS, Data, Kind

WARNINGS_OF_A_KIND = 3


@dataclass
class IngestSummary:
    changed: bool = False
    notices: list[Notice] = field(default_factory=list)  # all that hold for the inputs now, new or not
    set_aside: list[tuple[str, str]] = field(default_factory=list)  # file, reason
    loaded: list[str] = field(default_factory=list)


class IngestRun:
    def __init__(
        self, connection: Connection, scratch: Path, files: Sequence[InputFile], zone: str | None
    ) -> None:
        self._connection = connection
        self._changes = find_changes(files, store.current_sources(connection))
        self._loader = Loader(connection, scratch, zone)
        self._summary = IngestSummary()
        self._new_notices: list[Notice] = []

    def add(self) -> IngestSummary:
        """Add the files to whatever is stored. Tables may come one at a time, so a loose reference warns."""
        for kind in KINDS:
            self._load(kind, is_complete=False, set_aside_bad_files=False)
        meters = store.known_meters(self._connection)
        return self._finish(meters, overview.unknown_references(self._connection, meters))

    def mirror(self, missing: Sequence[Missing], *, set_aside_bad_files: bool) -> IngestSummary:
        """Add the readings, and make every other table hold just what the files do."""
        summary, unnamed = self._summary, self._changes.unnamed
        if missing and not set_aside_bad_files:
            raise InputError(missing[0].reason)
        summary.set_aside += [(each.pattern, each.reason) for each in missing]
        self._changes.outgoing.update(source.source_id for source in unnamed if source.kind != "readings")
        for kind in KINDS:
            loaded, failed = self._load(kind, is_complete=True, set_aside_bad_files=set_aside_bad_files)
            # If a file has given way to one that cannot be loaded, it stays in use.
            if kind != "readings" and (loaded or not (failed or any(each.kind == kind for each in missing))):
                for source in (source for source in unnamed if source.kind == kind):
                    store.retire_source(self._connection, source)
                    summary.changed = True
        meters = store.known_meters(self._connection)
        if not meters["has_readings"].any():
            raise InputError(summary.set_aside[0][1] if summary.set_aside else "The files hold no readings.")
        loose_ends = overview.unknown_references(self._connection, meters)
        if loose_ends and not set_aside_bad_files:
            raise InputError(loose_ends[0].message)
        return self._finish(meters, loose_ends + overview.unnamed_files_notice(self._connection, unnamed))

    def _load(self, kind: Kind, *, is_complete: bool, set_aside_bad_files: bool) -> tuple[int, int]:
        """Load the changed files of one kind. Returns how many loaded and how many were set aside."""
        changes, failed = self._changes, 0
        due = [(file, previous) for file, previous in changes.to_load if file.kind == kind]
        changing = {previous for _, previous in due}
        for file, source in changes.touched:
            if file.kind == kind:
                state = source.file_state if source in changing else file.state
                store.update_source(self._connection, source, file.name, file.identity, state)
        for file, previous in track(due, f"Loading {kind}", len(due)):
            try:
                self._new_notices += self._loader.load(file, previous, changes.outgoing, is_complete)
            except InputError as error:
                if not set_aside_bad_files:
                    raise
                self._summary.set_aside.append((file.name, str(error)))
                failed += 1
            else:
                self._summary.loaded.append(file.name)
                self._summary.changed = True
            changes.outgoing.discard(previous.source_id if previous else -1)
        return len(due) - failed, failed

    def _finish(self, meters: pl.DataFrame, general: list[Notice]) -> IngestSummary:
        connection, summary = self._connection, self._summary
        general = (
            general + overview.reference_notices(connection, meters) + overview.quality_notices(connection)
        )
        earlier = store.take_general_notices(connection)
        store.add_notices(connection, None, general, None)
        for name, reason in summary.set_aside:
            general.append(Notice("file_set_aside", f"Set aside {reason}"))
            store.add_notices(connection, name, general[-1:], None)
        summary.changed |= set(earlier) != set(general)
        summary.notices = store.all_notices(connection)
        _warn(self._new_notices + general)
        return summary


def _warn(notices: list[Notice]) -> None:
    by_code = defaultdict(list)
    for notice in notices:
        by_code[notice.code].append(notice)
    for code, alike in by_code.items():
        for notice in alike[:WARNINGS_OF_A_KIND]:
            log.warning("%s", notice.message)
        if more := len(alike[WARNINGS_OF_A_KIND:]):
            log.warning("%d more like that; see the view ingest_notices, code %s.", more, code)


def ingest_study(
    data: Data, folder: Path, timezone: str, workspace: Workspace, *, set_aside_bad_files: bool = False
) -> IngestSummary:
    """Bring the workspace's inputs up to date with the study's files.

    Readings accumulate. Every other table mirrors the files named now. A bad file raises `InputError`, or
    with `set_aside_bad_files` leaves only a notice.
    """
    files, missing = study_files(data, folder, timezone)
    with connect(workspace.database) as connection:
        run = IngestRun(connection, workspace.scratch, files, timezone)
        return run.mirror(missing, set_aside_bad_files=set_aside_bad_files)


def ingest_files(files: Sequence[InputFile], workspace: Workspace, timezone: str | None) -> IngestSummary:
    with connect(workspace.database) as connection:
        return IngestRun(connection, workspace.scratch, files, timezone).add()


def anything_changed(data: Data, folder: Path, timezone: str, database: Path) -> bool:
    """Whether `ingest_study` has anything to do or to refuse. Reads `database` in place."""
    files, missing = study_files(data, folder, timezone)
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
