"""Loading files into the store, each one whole or not at all."""

from collections.abc import Callable, Collection
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from drbaseline.errors import InputError, Notice
from drbaseline.ingest.feed import MeterCodes
from drbaseline.ingest.files.finding import InputFile
from drbaseline.ingest.formats.detect import Part, parts
from drbaseline.ingest.formats.side_tables import read_table
from drbaseline.ingest.journal import NotMeterData
from drbaseline.ingest.loading.conflicts import refuse_conflicts, unknown_reference
from drbaseline.ingest.loading.merge import Merger
from drbaseline.ingest.loading.readings_file import ReadingsLoad
from drbaseline.ingest.readings.batching import NotInMeterOrder
from drbaseline.ingest.tables.table import Table
from drbaseline.schemas.inputs import validate_table
from drbaseline.store import inputs as store
from drbaseline.store.database import Connection
from drbaseline.store.incoming import transaction
from drbaseline.store.inputs import Contents, Source
from drbaseline.store.meter_readings import count_readings, meter_ids


@dataclass(frozen=True)
class _Job:
    file: InputFile
    source: Source
    previous: Source | None
    outgoing: Collection[int]
    checks_references: bool
    regroup: bool = False


class Loader:
    def __init__(self, connection: Connection, scratch: Path, zone: str | None) -> None:
        self._connection, self._scratch, self._zone = connection, scratch, zone
        self._codes: MeterCodes | None = None

    def load(
        self, file: InputFile, previous: Source | None, outgoing: Collection[int], checks_references: bool
    ) -> list[Notice]:
        """Load `file` in place of its `previous` version. `outgoing` sources are about to be replaced too."""
        state = file.state  # taken before reading, so that a file still being written is read again next time
        source_id = store.next_source_id(self._connection)
        source = Source(source_id, file.name, file.kind, file.identity, file.sha256, state, file.how_read)
        job = _Job(file, source, previous, outgoing, checks_references)
        try:
            return self._attempt(job)
        except NotInMeterOrder:
            return self._attempt(replace(job, regroup=True))

    def _attempt(self, job: _Job) -> list[Notice]:
        connection = self._connection
        codes, self._codes = self._codes, None  # they are not kept from a load that fails
        with transaction(connection):
            if job.previous:
                store.retire_source(connection, job.previous)
            if job.file.kind == "readings":
                codes = codes or MeterCodes(meter_ids(connection))
                contents, notices = self._load_readings(job, codes)
            else:
                contents, notices = self._load_table(job)
            contents.format = contents.format or "not read"
            contents.rejected_rows = sum(notice.count for notice in notices if notice.code == "rejected_rows")
            store.add_source(connection, job.source, job.file.path.stat().st_size, contents)
            store.add_notices(connection, job.file.name, notices, job.source.source_id)
        self._codes = codes
        return notices

    def _load_readings(self, job: _Job, codes: MeterCodes) -> tuple[Contents, list[Notice]]:
        connection = self._connection
        versions = store.versions_of(connection, job.source)
        merger = Merger(connection, job.source.source_id, versions, job.outgoing, self._zone)
        if job.previous and job.previous.source_id in job.outgoing:
            merger.withdraw(job.previous.source_id)
            store.forget_rejected_rows(connection, job.previous.source_id)
        load = ReadingsLoad(connection, codes, merger, self._scratch, regroup=job.regroup)
        notices = self._each_part(job, load.add)
        merger.finish()
        left = sum(count_readings(connection, versions).values()) - merger.repeated_from_versions
        if left > 0:
            message = (
                f"{job.file.name}: {left:,} reading(s) from its earlier versions are no longer in it. "
                "They stay in the database; to drop them, start a new one."
            )
            notices.append(Notice("kept_from_earlier_version", message, left))
        return load.contents, notices

    def _load_table(self, job: _Job) -> tuple[Contents, list[Notice]]:
        contents, frames, kind = Contents(), [], job.file.kind

        def add(part: Part) -> None:
            table = Table(part.grid(), part.journal)
            rows = read_table(table, kind)
            contents.format = table.grid.format
            if rows.height:
                frames.append(rows.with_columns(source=pl.lit(part.journal.name)))
            else:
                part.journal.note("no_rows", "has a header but no rows.")

        notices = self._each_part(job, add)
        if frames:
            rows = pl.concat(frames)
            self._check_against_store(job, rows)
            store.add_rows(self._connection, kind, validate_table(rows, kind), job.source.source_id)
            contents.rows = rows.height
            if "start" in rows.columns:
                span = rows.select(first=pl.min("start"), last=pl.max("start"))
                contents.first_start, contents.last_start = span.row(0)
        return contents, notices

    def _check_against_store(self, job: _Job, rows: pl.DataFrame) -> None:
        kind = job.file.kind
        others = store.table_rows(self._connection, kind).filter(
            ~pl.col("source_id").is_in(list(job.outgoing))
        )
        refuse_conflicts(pl.concat([others, rows], how="diagonal_relaxed"), kind)
        if job.checks_references and (
            problem := unknown_reference(rows, kind, store.known_meters(self._connection))
        ):
            raise InputError(problem)

    def _each_part(self, job: _Job, add: Callable[[Part], None]) -> list[Notice]:
        """Parts that hold nothing to read are passed over, as long as some other part does."""
        file, has_loaded = job.file, False
        notices: list[Notice] = []
        passed_over: list[str] = []
        with closing(parts(file.path, file.name, file.settings, self._scratch)) as found:
            for part in found:
                try:
                    add(part)
                except NotMeterData as reason:
                    passed_over.append(str(reason))
                    continue
                has_loaded = True
                rejected = part.journal.rejected().with_columns(source=pl.lit(part.journal.name))
                store.add_rows(self._connection, "rejected_rows", rejected, job.source.source_id)
                notices += part.journal.all_notices()
        if not has_loaded and not file.is_stray:
            raise InputError(passed_over[0] if passed_over else f"{file.name}: holds no data.")
        return notices + [Notice("passed_over", f"Passed over {reason}") for reason in passed_over]
