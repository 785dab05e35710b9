"""One pass over the input files: load those that changed, and take stock."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from pipeline.errors import InputError, Notice
from pipeline.ingest import findings
from pipeline.ingest.changes import find_changes
from pipeline.ingest.files import InputFile, Missing
from pipeline.ingest.loader import Loader
from pipeline.progress import log, track
from pipeline.store import inputs as store
from pipeline.store.database import Connection
from pipeline.study.data import KINDS, Kind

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
        return self._finish(meters, findings.unknown_references(self._connection, meters))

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
        loose_ends = findings.unknown_references(self._connection, meters)
        if loose_ends and not set_aside_bad_files:
            raise InputError(loose_ends[0].message)
        return self._finish(meters, loose_ends + findings.unnamed_files_notice(self._connection, unnamed))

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
            general + findings.reference_notices(connection, meters) + findings.quality_notices(connection)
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
