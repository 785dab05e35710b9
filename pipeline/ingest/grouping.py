"""Turning a file's chunks into batches of whole meters, in bounded memory."""

import tempfile
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa

from pipeline.ingest.ordering import sorted_by

BATCH_ROWS = 980_000  # eight of DuckDB's row groups


class NotInMeterOrder(Exception):
    """A meter came back after its batch was handed on. Read the file again, with `regroup`."""


def read_ahead(batches: Iterator[pl.DataFrame]) -> Generator[pl.DataFrame]:
    """`batches`, each made on another thread while the one before is in use."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = reader.submit(next, batches, None)
            yield batch


def whole_meters(chunks: Iterator[pl.DataFrame], scratch: Path, *, regroup: bool) -> Iterator[pl.DataFrame]:
    """Batches in order of meter, each with all of its meters' rows. A meter's rows keep the file's order.

    A file that is grouped by meter streams through. Any other is sorted by way of files in `scratch`.
    """
    held: list[pl.DataFrame] = []
    last, has_begun = -1, False
    for chunk in chunks:
        if chunk.is_empty():
            continue
        meters = chunk["meter"]
        if regroup or meters[0] < last or not meters.is_sorted():
            if has_begun:
                raise NotInMeterOrder
            yield from _regrouped(chain(held, [chunk], chunks), scratch)
            return
        held.append(chunk)
        last = meters[-1]
        if sum(map(len, held)) >= BATCH_ROWS and held[0]["meter"][0] < last:
            rows = pl.concat(held, rechunk=True)
            cut = int(np.searchsorted(rows["meter"].to_numpy(), last))
            held, has_begun = [rows[cut:]], True
            yield rows[:cut]
    if held:
        yield pl.concat(held, rechunk=True)


def batch_edges(sizes: np.ndarray) -> list[int]:
    """Where to cut a sequence of `sizes` so that each piece adds up to about a batch."""
    batch_of = (np.cumsum(sizes, dtype=np.int64) - sizes) // BATCH_ROWS
    return [0, *(np.flatnonzero(np.diff(batch_of)) + 1).tolist(), len(sizes)]


def _regrouped(chunks: Iterator[pl.DataFrame], scratch: Path) -> Iterator[pl.DataFrame]:
    runs = _runs(chunks)
    first = next(runs)
    if first.height < 2 * BATCH_ROWS:
        yield first
        return
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        paths, counts = [], np.zeros(0, np.int64)
        for run in chain([first], runs):
            first = run  # so that no run outlives its turn
            in_run = np.bincount(run["meter"].to_numpy(), minlength=len(counts))
            counts = in_run + np.pad(counts, (0, len(in_run) - len(counts)))
            paths.append(Path(folder) / f"{len(paths)}.arrow")
            sorted_by(run, run["meter"].to_numpy()).write_ipc(paths[-1], record_batch_size=run.height)
        del first, run
        edges = batch_edges(counts)
        cuts = [
            np.searchsorted(_mapped(path)["meter"].to_numpy(), np.array(edges, np.int32)) for path in paths
        ]
        for number, (low, high) in enumerate(pairwise(edges)):
            if counts[low:high].any():
                pieces = [
                    _mapped(path)[at[number] : at[number + 1]] for path, at in zip(paths, cuts, strict=True)
                ]
                yield pl.DataFrame(pa.Table.from_batches(pieces).combine_chunks())


def _runs(chunks: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    held: list[pl.DataFrame] = []
    for chunk in chunks:
        held.append(chunk)
        if sum(map(len, held)) >= 2 * BATCH_ROWS:
            run, held = pl.concat(held, rechunk=True), []
            yield run
    if sum(map(len, held)):
        yield pl.concat(held, rechunk=True)


def _mapped(path: Path) -> pa.RecordBatch:
    """A run, of which only the parts that are touched are read. They leave memory when it is dropped."""
    with pa.memory_map(str(path)) as file:
        return pa.ipc.open_file(file).get_batch(0)
