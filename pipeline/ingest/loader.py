"""Loading files into the store, each one whole or not at all."""

from collections.abc import Callable, Collection
from contextlib import closing
from pathlib import Path

import polars as pl

from pipeline.errors import InputError, Notice
from pipeline.ingest.conflicts import refuse_conflicts, unknown_reference
from pipeline.ingest.feed import MeterCodes
from pipeline.ingest.files import InputFile
from pipeline.ingest.formats import Part, parts
from pipeline.ingest.grouping import NotInMeterOrder
from pipeline.ingest.journal import NotMeterData
from pipeline.ingest.merge import Merger
from pipeline.ingest.readings import ReadingsLoad
from pipeline.ingest.table import Table
from pipeline.ingest.tables import read_table
from pipeline.schemas.inputs import validate_table
from pipeline.store import inputs as store
from pipeline.store.database import Connection
from pipeline.store.inputs import Contents, Source
from pipeline.store.meter_readings import count_readings, meter_ids


class Loader:
    """`zone` is the meters' own. With `checks_references`, a row for an unknown group or meter is bad."""

    def __init__(
        self, connection: Connection, scratch: Path, zone: str | None, *, checks_references: bool
    ) -> None:
        self._connection, self._scratch, self._zone = connection, scratch, zone
        self._checks_references = checks_references
        self._codes: MeterCodes | None = None

    def load(self, file: InputFile, previous: Source | None, outgoing: Collection[int]) -> list[Notice]:
        """Load `file` in place of its `previous` version. `outgoing` sources are about to be replaced too."""
        try:
            try:
                return self._attempt(file, previous, outgoing, regroup=False)
            except NotInMeterOrder:
                return self._attempt(file, previous, outgoing, regroup=True)
        except PermissionError as error:
            if error.filename != str(file.path):
                raise
            raise InputError(f"{file.name}: cannot be read: {error.strerror}.") from error

    def _attempt(
        self, file: InputFile, previous: Source | None, outgoing: Collection[int], *, regroup: bool
    ) -> list[Notice]:
        connection = self._connection
        state, size = (
            file.state,
            file.path.stat().st_size,
        )  # before reading: a file still being written is read again
        source = Source(
            store.next_source_id(connection),
            file.name,
            file.kind,
            file.identity,
            file.sha256,
            state,
            file.how_read,
        )
        codes, self._codes = self._codes, None  # they are not kept from a load that fails
        with store.transaction(connection):
            if previous:
                store.retire_source(connection, previous)
            if file.kind == "readings":
                codes = codes or MeterCodes(meter_ids(connection))
                contents, notices = self._load_readings(file, source, previous, outgoing, codes, regroup)
            else:
                contents, notices = self._load_table(file, source, outgoing)
            contents.format = contents.format or "not read"
            contents.rejected_rows = sum(notice.count for notice in notices if notice.code == "rejected_rows")
            store.add_source(connection, source, size, contents)
            store.add_notices(connection, file.name, notices, source.source_id)
        self._codes = codes
        return notices

    def _load_readings(
        self,
        file: InputFile,
        source: Source,
        previous: Source | None,
        misread: Collection[int],
        codes: MeterCodes,
        regroup: bool,
    ) -> tuple[Contents, list[Notice]]:
        versions = store.versions_of(self._connection, source)
        merger = Merger(self._connection, source.source_id, versions, misread, self._zone)
        if previous and previous.source_id in misread:
            merger.withdraw(previous.source_id)
            store.forget_rejected_rows(self._connection, previous.source_id)
        load = ReadingsLoad(self._connection, codes, merger, self._scratch, regroup=regroup)
        notices = self._each_part(file, source, load.add)
        if left := sum(count_readings(self._connection, versions).values()) - merger.repeated_from_versions:
            message = (
                f"{file.name}: {left:,} reading(s) from its earlier versions are no longer in it. They stay in the "
                "database; to drop them, start a new one."
            )
            notices += [Notice("kept_from_earlier_version", message, left)] * (left > 0)
        return load.contents, notices

    def _load_table(
        self, file: InputFile, source: Source, outgoing: Collection[int]
    ) -> tuple[Contents, list[Notice]]:
        contents, frames = Contents(), []

        def add(part: Part) -> None:
            table = Table(part.grid(), part.journal)
            rows = read_table(table, file.kind)
            contents.format = table.grid.format
            if rows.height:
                frames.append(rows.with_columns(source=pl.lit(part.journal.name)))
            else:
                part.journal.note("no_rows", "has a header but no rows.")

        notices = self._each_part(file, source, add)
        if frames:
            rows = pl.concat(frames)
            others = store.table_rows(self._connection, file.kind).filter(
                ~pl.col("source_id").is_in(list(outgoing))
            )
            refuse_conflicts(pl.concat([others, rows], how="diagonal_relaxed"), file.kind)
            if self._checks_references and (
                problem := unknown_reference(rows, file.kind, store.known_meters(self._connection))
            ):
                raise InputError(problem)
            store.add_rows(self._connection, file.kind, validate_table(rows, file.kind), source.source_id)
            contents.rows = rows.height
            if "start" in rows.columns:
                contents.first_start, contents.last_start = rows.select(
                    first=pl.min("start"), last=pl.max("start")
                ).row(0)
        return contents, notices

    def _each_part(self, file: InputFile, source: Source, add: Callable[[Part], None]) -> list[Notice]:
        """Parts that hold nothing to read are passed over, as long as some other part does."""
        notices: list[Notice] = []
        passed_over: list[NotMeterData] = []
        has_loaded = False
        with closing(parts(file.path, file.name, file.settings, self._scratch)) as found:
            for part in found:
                try:
                    add(part)
                except NotMeterData as reason:
                    passed_over.append(reason)
                    continue
                has_loaded = True
                rejected = part.journal.rejected().with_columns(source=pl.lit(part.journal.name))
                store.add_rows(self._connection, "rejected_rows", rejected, source.source_id)
                notices += part.journal.all_notices()
        if not has_loaded and not file.is_stray:
            raise passed_over[0] if passed_over else InputError(f"{file.name}: holds no data.")
        return notices + [Notice("passed_over", f"Passed over {reason}") for reason in passed_over]
