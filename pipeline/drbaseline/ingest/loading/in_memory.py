"""Reading a file into a frame, with the checks that a load makes and no database."""

from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path

import numpy as np
import polars as pl

from drbaseline.errors import InputError
from drbaseline.ingest.feed import Feed, MeterCodes
from drbaseline.ingest.files.finding import InputFile
from drbaseline.ingest.formats.detect import Part, open_feed, parts
from drbaseline.ingest.formats.side_tables import read_table
from drbaseline.ingest.journal import Journal, NotMeterData
from drbaseline.ingest.loading.conflicts import refuse_conflicts
from drbaseline.ingest.readings.resolve import Resolver
from drbaseline.ingest.tables.table import Table
from drbaseline.progress import log
from drbaseline.schemas.inputs import validate_table


def readings_of(file: InputFile, scratch: Path) -> tuple[pl.DataFrame, list[str]]:
    """As `Resolver.resolve` gives them, and the id of each `meter`. A later part replaces an earlier one."""
    codes = MeterCodes([])

    def read(part: Part) -> pl.DataFrame:
        feed = open_feed(part, codes)
        return resolve_whole(feed, feed.chunks, part.journal, codes)[0]

    first, *later = _each_part(file, scratch, read)
    return pl.concat([first, *later]).unique(["meter", "start"], keep="last") if later else first, codes.ids


def resolve_whole(
    feed: Feed, chunks: Iterable[pl.DataFrame], journal: Journal, codes: MeterCodes
) -> tuple[pl.DataFrame, bool]:
    """The readings in these chunks, with none stored before them, and whether they were running totals."""
    resolver = Resolver(feed, journal, codes, lambda rows: np.zeros(rows.height, int))
    filled = [chunk for chunk in chunks if chunk.height]
    readings = resolver.resolve(pl.concat(filled, rechunk=True)) if filled else None
    journal.refuse_if_too_bad()
    if readings is None:
        raise NotMeterData(f"{journal.name}: holds no electricity readings that have a value.")
    return readings, bool(resolver.is_register)


def table_of(file: InputFile, scratch: Path) -> pl.DataFrame | None:
    """Any table but the readings, with its view's columns. None if it has no rows."""

    def read(part: Part) -> pl.DataFrame:
        rows = read_table(Table(part.grid(), part.journal), file.kind)
        return rows.with_columns(source=pl.lit(part.journal.name)) if rows.height else rows

    if not (frames := [frame for frame in _each_part(file, scratch, read) if frame.height]):
        return None
    rows = pl.concat(frames)
    refuse_conflicts(rows, file.kind)
    return validate_table(rows, file.kind)


def _each_part(file: InputFile, scratch: Path, read: Callable[[Part], pl.DataFrame]) -> list[pl.DataFrame]:
    frames, passed_over = [], []
    with closing(parts(file.path, file.name, file.settings, scratch)) as found:
        for part in found:
            try:
                frames.append(read(part))
            except NotMeterData as reason:
                passed_over.append(str(reason))
                continue
            for notice in part.journal.all_notices():
                log.warning("%s", notice.message)
    if not frames:
        raise InputError(passed_over[0] if passed_over else f"{file.name}: is empty.")
    for reason_text in passed_over:
        log.warning("%s", reason_text)
    return frames
