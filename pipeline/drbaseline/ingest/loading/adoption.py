"""Taking into a large study the parts that workers wrote, where they hold what a load here would have."""

import shutil
from collections.abc import Generator, Iterator, Sequence
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path

import numpy as np
import polars as pl

from drbaseline.errors import InputError
from drbaseline.ingest.cells.clocks import as_datetime
from drbaseline.ingest.feed import MeterCodes
from drbaseline.ingest.files.finding import InputFile
from drbaseline.ingest.journal import Journal
from drbaseline.ingest.loading.slices import Batch, Slice, read_slice, slice_jobs
from drbaseline.ingest.quality import totals as quality
from drbaseline.progress import track
from drbaseline.store.database import Connection
from drbaseline.store.inputs import Contents, next_source_id
from drbaseline.store.meter_readings import add_meters
from drbaseline.store.parts.catalogue import READINGS, add_parts, own_folder
from drbaseline.store.quality import read_totals, write_totals
from drbaseline.tasks import MapBatches

# A batch of a year has a hundred meters, and one of a day forty thousand, whose totals take 100 MB.
_METERS_AT_ONCE = 2_000
# After so many files in a row have had to be read again, the rest are not tried.
_MOST_SETBACKS = 3


class NotAdoptable(Exception):
    """The file must be read here, beside what is stored."""


class Readers:
    """Has the new `files` read ahead of their turn, which comes in this order."""

    def __init__(
        self, connection: Connection, files: Sequence[InputFile], scratch: Path, map_batches: MapBatches
    ) -> None:
        first_id, self._map_batches = next_source_id(connection), map_batches
        jobs = (slice_jobs(file, first_id + at, scratch) for at, file in enumerate(files))
        self._jobs = {each[0].file.path: each for each in jobs if each} if own_folder(connection) else {}
        self._results: Iterator[Slice | None] | None = None
        self._n_setbacks = 0

    def take(self, file: InputFile) -> tuple[int, Iterator[Slice | None]] | None:
        """The id that the file's parts carry, and its slices. Call `close` unless all are adopted."""
        if file.path not in self._jobs or self._n_setbacks >= _MOST_SETBACKS:
            return None
        if self._results is None:
            waiting = [job for jobs in self._jobs.values() for job in jobs]
            self._results = iter(self._map_batches(read_slice, waiting))
        else:
            self._n_setbacks = 0
        jobs = self._jobs.pop(file.path)
        return jobs[0].source_id, track(islice(self._results, len(jobs)), f"Reading {file.name}", len(jobs))

    def close(self) -> None:
        """Give up the tasks under way. Those of later files start again."""
        if isinstance(self._results, Generator):
            self._results.close()
        self._results, self._n_setbacks = None, self._n_setbacks + 1


class Adoption:
    """Of one file's slices, in order, within its transaction."""

    def __init__(self, connection: Connection, codes: MeterCodes, zone: str | None) -> None:
        self._connection, self._codes, self._zone = connection, codes, zone
        self._last_key, self._n_meters = -1, 0
        self._details: list[pl.DataFrame] = []

    def adopt(self, slices: Iterator[Slice | None]) -> tuple[Contents, Journal]:
        first = None
        for each in slices:
            if each is None:
                raise NotAdoptable
            first = _joined(first, each) if first else each
            before = np.cumsum([0, *(batch.n_meters for batch in each.batches)])
            for _, group in groupby(
                zip(before // _METERS_AT_ONCE, each.batches, strict=False), itemgetter(0)
            ):
                self._adopt([batch for _, batch in group], each.guessed_lengths)
        if first is None or not self._details:
            raise NotAdoptable
        try:
            first.journal.refuse_if_too_bad()
        except InputError as error:
            raise NotAdoptable from error  # read whole, it gets the whole message
        details = pl.concat(self._details)
        rows, opens, closes = details.select(pl.sum("rows"), pl.min("first_start"), pl.max("last_start")).row(
            0
        )
        lengths = details["minutes"].explode().unique().sort().to_list()
        span = as_datetime(opens), as_datetime(closes)
        return Contents(
            first.format, rows, 0, self._n_meters, *span, lengths, first.unit, first.timezone
        ), first.journal

    def _adopt(self, batches: list[Batch], guessed_lengths: bool) -> None:
        connection, codes = self._connection, self._codes
        totals, stretches = (
            pl.concat(pl.read_ipc(getattr(batch, name).read_bytes()) for batch in batches)
            for name in ("totals", "stretches")
        )
        n_stored, keys = codes.stored, codes.encode(totals["meter_id"])
        # Each part must hold a run of keys, or every block of meters would have to read them all.
        if (np.diff(keys, prepend=self._last_key) <= 0).any():
            raise NotAdoptable
        if new_ids := totals["meter_id"].filter(keys >= n_stored).to_list():
            add_meters(connection, n_stored, new_ids)
            codes.settle(new_ids)

        def as_key(code: pl.Expr) -> pl.Expr:
            return code.replace_strict(totals["meter"], keys, return_dtype=pl.Int32)

        later = quality.Assessed(
            totals.with_columns(meter=keys), stretches.with_columns(as_key(pl.col("meter")))
        )
        before = (
            read_totals(connection, later.totals["meter"])
            if keys[0] < n_stored
            else quality.TOTALS.to_frame()
        )
        ends = before.select("meter", stored_end="last_end").join(later.totals, "meter")
        if (guessed_lengths and before.height) or (ends["first_start"] < ends["stored_end"]).any():
            raise NotAdoptable
        write_totals(connection, *quality.extend(before, later, self._zone), replace=before.height > 0)

        folder = own_folder(connection)
        assert folder is not None
        folder.mkdir(parents=True, exist_ok=True)
        details = pl.concat(batch.details for batch in batches).with_columns(
            pl.col("first_keys").list.eval(as_key(pl.element())),
            as_key(pl.col("last_key")),
        )
        paths = [Path(shutil.move(batch.part, folder / batch.part.name)) for batch in batches]
        add_parts(connection, READINGS, paths, details)
        self._details.append(details)
        self._last_key, self._n_meters = int(keys[-1]), self._n_meters + len(keys)


def _joined(first: Slice, later: Slice) -> Slice:
    """Slices must have been understood alike."""
    ours, theirs = first.journal, later.journal
    if later.batches and (first.unit, ours.understood) != (later.unit, theirs.understood):
        raise NotAdoptable
    for opens, closes, minutes in later.spans:
        if {(opens + step, closes + step, minutes) for step in (-minutes, minutes)} & first.spans:
            raise NotAdoptable
    first.spans |= later.spans
    ours.readings += theirs.readings
    ours.bad += theirs.bad
    ours.bad_readings += theirs.bad_readings
    ours.excused += theirs.excused
    for notice in theirs.notices.values():
        if "{count}" in notice.message or notice.code not in ours.notices:
            ours.note(notice.code, notice.message, notice.count)
    return first
