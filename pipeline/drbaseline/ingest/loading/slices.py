"""The batch task of loading: a large file, or a slice of one, parsed, checked and written as parts.

It knows nothing of what is stored. `adoption` decides whether that matters.
"""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from drbaseline.errors import InputError
from drbaseline.ingest.cells.parquet import group_edges
from drbaseline.ingest.feed import Feed, MeterCodes
from drbaseline.ingest.files.archives import ZIP
from drbaseline.ingest.files.decoding import read_opening
from drbaseline.ingest.files.finding import InputFile
from drbaseline.ingest.formats.detect import Part, open_feed, parts
from drbaseline.ingest.journal import Journal
from drbaseline.ingest.quality.totals import assess
from drbaseline.ingest.readings.batching import NotInMeterOrder, read_ahead, whole_meters
from drbaseline.ingest.readings.resolve import Resolver
from drbaseline.schemas.inputs import extremes, validate_readings
from drbaseline.store.meter_readings import as_stored
from drbaseline.store.parts.catalogue import new_part
from drbaseline.store.parts.reading_files import write_readings

SLICE_ROWS = 8_000_000
# A smaller file is not worth a task and a part of its own.
LEAST_BYTES = 4_000_000
_BYTES_A_READING = 30  # in text


@dataclass(frozen=True)
class SliceJob:
    file: InputFile
    stamp: tuple[int, int]  # the file's size and time, as the run sees them
    source_id: int
    scratch: Path
    groups: range | None = None  # of a Parquet file's row groups; None is the whole file


@dataclass(frozen=True, eq=False)
class Batch:
    """Whole meters' readings. Where a key belongs, the files and details have the slice's own code."""

    part: Path
    n_meters: int
    details: pl.DataFrame  # for the catalogue
    totals: Path  # of quality, with each `meter_id`
    stretches: Path


@dataclass(eq=False)
class Slice:
    journal: Journal
    format: str = ""
    unit: str = ""
    timezone: str | None = None
    batches: list[Batch] = field(default_factory=list)
    spans: set[tuple[int, int, int]] = field(default_factory=set)  # as `StampSides` saw them
    guessed_lengths: bool = False  # which stored readings might have shown


def stamp_of(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, int(status.st_mtime)


def _group_edges(path: Path) -> list[int] | None:
    with suppress(pa.ArrowException, OSError), pq.ParquetFile(path) as file:
        return group_edges(file)
    return None


def estimated_readings(file: InputFile) -> int:
    edges = _group_edges(file.path)
    return edges[-1] if edges else file.path.stat().st_size // _BYTES_A_READING


def slice_jobs(file: InputFile, source_id: int, scratch: Path) -> list[SliceJob]:
    """None for a file that is small, or that may hold several tables."""
    stamp = stamp_of(file.path)
    try:
        if stamp[0] < LEAST_BYTES or read_opening(file.path, 4) == ZIP:
            return []
    except (InputError, OSError):
        return []  # loading it will say so
    edges = _group_edges(file.path)
    if not edges or edges[-1] <= SLICE_ROWS or not _can_be_narrowed(file):
        return [SliceJob(file, stamp, source_id, scratch)]
    cuts = [*np.unique(np.array(edges[:-1]) // SLICE_ROWS, return_index=True)[1].tolist(), len(edges) - 1]
    return [SliceJob(file, stamp, source_id, scratch, range(*pair)) for pair in pairwise(cuts)]


def _can_be_narrowed(file: InputFile) -> bool:
    with suppress(InputError):
        return bool(open_feed(Part(file.path, Journal(file.name, file.settings)), MeterCodes([])).narrow)
    return False


def read_slice(job: SliceJob) -> Slice | None:
    """None if the run must read the file itself: to refuse it, to sort it, or as only it can see it."""
    file = job.file
    with suppress(InputError, NotInMeterOrder, FileNotFoundError, PermissionError):
        if stamp_of(file.path) == job.stamp:
            with closing(parts(file.path, file.name, file.settings, job.scratch)) as found:
                read = _read(job, part) if (part := next(found, None)) else None
                return read if next(found, None) is None else None
    return None


def _read(job: SliceJob, part: Part) -> Slice:
    journal, codes, read = part.journal, MeterCodes([]), Slice(part.journal)
    feed = open_feed(part, codes)
    if job.groups is not None:
        assert feed.narrow is not None
        feed.narrow(job.groups)
        if job.groups.start:
            journal.notices.clear()  # the first slice has said what the file's opening shows

    def no_stored_minutes(rows: pl.DataFrame) -> np.ndarray:
        read.guessed_lengths = True
        return np.zeros(rows.height, int)

    resolver, bounds = Resolver(feed, journal, codes, no_stored_minutes), []
    for rows in _batches(job, feed):
        if (readings := resolver.resolve(rows)) is not None:
            stored = as_stored(readings)
            bounds.append(extremes(stored))
            read.batches.append(_written(job, readings, stored, codes))
    if bounds:
        validate_readings(bounds)
    read.format, read.unit, read.timezone = feed.format, resolver.unit, feed.timezone
    read.spans, journal.explain_clash = set(resolver.sides.meter_by_span), None
    return read


def _batches(job: SliceJob, feed: Feed) -> Iterator[pl.DataFrame]:
    """A slice has others to share the cores with. A whole file may be alone."""
    batches = whole_meters(feed.chunks, job.scratch, regroup=False)
    return batches if job.groups is not None else read_ahead(batches)


def _written(job: SliceJob, readings: pl.DataFrame, stored: pl.DataFrame, codes: MeterCodes) -> Batch:
    (totals, stretches), part = assess(readings), new_part(job.scratch)
    ids = codes.decode(totals["meter"])
    details = write_readings(part, stored.with_columns(source_id=pl.lit(job.source_id, pl.Int32)), ids)
    batch = Batch(part, totals.height, details, part.with_suffix(".totals"), part.with_suffix(".stretches"))
    totals.with_columns(meter_id=ids).write_ipc(batch.totals)
    stretches.write_ipc(batch.stretches)
    return batch
