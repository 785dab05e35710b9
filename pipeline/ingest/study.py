"""Loading a study's files, or files named one by one."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from pipeline.errors import InputError, Notice
from pipeline.ingest import findings
from pipeline.ingest.changes import Changes, find_changes
from pipeline.ingest.conflicts import unknown_reference
from pipeline.ingest.files import InputFile, study_files
from pipeline.ingest.loader import Loader
from pipeline.progress import log, track
from pipeline.store import inputs as store
from pipeline.store.database import Connection, connect
from pipeline.store.workspace import Workspace
from pipeline.study.data import KINDS, Kind
from pipeline.study.settings import Study

WARNINGS_OF_A_KIND = 3


@dataclass
class IngestSummary:
    changed: bool = False
    notices: list[Notice] = field(default_factory=list)  # all that hold for the inputs now, new or not
    set_aside: list[tuple[str, str]] = field(default_factory=list)  # file, reason
    loaded: list[str] = field(default_factory=list)


def anything_changed(study: Study, database: Path) -> bool:
    """Whether `ingest_study` has anything to do or to refuse. Reads `database` in place."""
    files, missing = study_files(study.data, study.folder, study.timezone)
    if missing or not database.is_file():
        return True
    with connect(database, read_only=True) as connection:
        if not store.is_up_to_date(connection):
            return True
        changes = find_changes(files, store.current_sources(connection))
        was_set_aside = any(notice.code == "file_set_aside" for notice in store.all_notices(connection))
    return (
        bool(changes.to_load) or was_set_aside or any(source.kind != "readings" for source in changes.unnamed)
    )


def is_loaded(files: Sequence[InputFile], database: Path) -> bool:
    """Whether `database` already holds `files` as they are now."""
    if not database.is_file():
        return False
    with connect(database, read_only=True) as connection:
        return (
            store.is_up_to_date(connection)
            and not find_changes(files, store.current_sources(connection)).to_load
        )


def ingest_study(study: Study, workspace: Workspace, *, set_aside_bad_files: bool = False) -> IngestSummary:
    """Bring the workspace's inputs up to date with the study's files.

    Readings accumulate. Every other table mirrors the files named now. A bad file raises `InputError`, or with
    `set_aside_bad_files` leaves only a notice.
    """
    files, missing = study_files(study.data, study.folder, study.timezone)
    if missing and not set_aside_bad_files:
        raise missing[0][2]
    summary = IngestSummary(set_aside=[(pattern, str(error)) for _, pattern, error in missing])
    with connect(workspace.database) as connection:
        changes = find_changes(files, store.current_sources(connection))
        dropped = [source for source in changes.unnamed if source.kind != "readings"]
        changes.outgoing.update(source.source_id for source in dropped)
        loader = Loader(connection, workspace.scratch, study.timezone, checks_references=True)
        new_notices: list[Notice] = []
        for kind in KINDS:
            loaded_before = len(summary.loaded)
            is_whole = _load(connection, loader, changes, kind, summary, new_notices, set_aside_bad_files)
            # A file that was dropped for one that could not be loaded stays in use.
            if len(summary.loaded) > loaded_before or (
                is_whole and all(kind != lacking for lacking, _, _ in missing)
            ):
                for source in (source for source in dropped if source.kind == kind):
                    store.retire_source(connection, source)
                    summary.changed = True
        meters = store.known_meters(connection)
        if not meters["has_readings"].any():
            raise InputError(
                summary.set_aside[0][1] if summary.set_aside else "The study's files hold no readings."
            )
        problems = _unknown_references(connection, meters)
        if problems and not set_aside_bad_files:
            raise InputError(problems[0].message)
        unnamed = [source for source in changes.unnamed if source.kind == "readings"]
        general = problems + findings.unnamed_files_notice(connection, unnamed)
        return _finish(
            connection, summary, new_notices, general + findings.reference_notices(connection, meters)
        )


def ingest_files(files: Sequence[InputFile], workspace: Workspace, timezone: str | None) -> IngestSummary:
    """Add `files` to whatever is stored. Tables may come one at a time, so a loose reference only warns."""
    summary, new_notices = IngestSummary(), list[Notice]()
    with connect(workspace.database) as connection:
        changes = find_changes(files, store.current_sources(connection))
        loader = Loader(connection, workspace.scratch, timezone, checks_references=False)
        for kind in KINDS:
            _load(connection, loader, changes, kind, summary, new_notices, set_aside_bad_files=False)
        meters = store.known_meters(connection)
        general = _unknown_references(connection, meters) + findings.reference_notices(connection, meters)
        return _finish(connection, summary, new_notices, general)


def _load(
    connection: Connection,
    loader: Loader,
    changes: Changes,
    kind: Kind,
    summary: IngestSummary,
    notices: list[Notice],
    set_aside_bad_files: bool,
) -> bool:
    """Load the changed files of one kind, and say whether all were good."""
    for file, source in changes.touched:
        if file.kind == kind:
            is_same = all(source is not previous for _, previous in changes.to_load)
            store.update_source(
                connection, source, file.name, file.identity, file.state if is_same else source.file_state
            )
    is_whole = True
    due = [(file, previous) for file, previous in changes.to_load if file.kind == kind]
    for file, previous in track(due, f"Loading {kind}", len(due)):
        try:
            notices += loader.load(file, previous, changes.outgoing)
        except InputError as error:
            if not set_aside_bad_files:
                raise
            summary.set_aside.append((file.name, str(error)))
            is_whole = False
        else:
            summary.loaded.append(file.name)
            summary.changed = True
        changes.outgoing.discard(previous.source_id if previous else -1)
    return is_whole


def _unknown_references(connection: Connection, meters: pl.DataFrame) -> list[Notice]:
    kinds: tuple[Kind, ...] = ("events", "prices", "outages")
    problems = (unknown_reference(store.table_rows(connection, kind), kind, meters) for kind in kinds)
    return [Notice("unknown_reference", problem) for problem in problems if problem]


def _finish(
    connection: Connection, summary: IngestSummary, new_notices: list[Notice], general: list[Notice]
) -> IngestSummary:
    general = general + findings.quality_notices(connection)
    earlier = store.take_general_notices(connection)
    store.add_notices(connection, None, general, None)
    set_aside = [Notice("file_set_aside", f"Set aside {reason}") for _, reason in summary.set_aside]
    for (name, _), notice in zip(summary.set_aside, set_aside, strict=True):
        store.add_notices(connection, name, [notice], None)
    summary.changed |= set(earlier) != {*general, *set_aside}
    summary.notices = store.all_notices(connection)
    _warn(new_notices + general + set_aside)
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
