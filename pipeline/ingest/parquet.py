"""Parquet files, a batch of rows at a time."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.ingest.grid import HEAD_ROWS, Chunk, as_text
from pipeline.ingest.journal import Journal

PARQUET = b"PAR1"
CELLS_PER_CHUNK = 3_000_000


class Parquet:
    format = "Parquet"
    separator: str | None = None

    def __init__(self, path: Path, journal: Journal) -> None:
        self._path, self._journal = path, journal
        with self._damage_refused(), pq.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False) as file:
            self._schema = file.schema_arrow
            self.head = [self._schema.names]
            for batch in file.iter_batches(HEAD_ROWS):
                batch.validate(full=True)
                columns = [as_text(column).fill_null("") for column in batch.columns]
                self.head += map(list, zip(*columns, strict=True))
                break

    def rows(self) -> Iterator[list[str]]:
        return iter(self.head)

    def chunks(
        self, skip: int, width: int, wanted: Collection[int], numeric: Collection[int]
    ) -> Iterator[Chunk]:
        fields = {index: self._schema.field(index) for index in sorted(wanted)}
        names = [field.name for field in fields.values()]
        texts = [
            field.name
            for index, field in fields.items()
            if index not in numeric and field.type in (pa.string(), pa.large_string(), pa.string_view())
        ]
        size, row = max(CELLS_PER_CHUNK // len(names), 1), 1
        with (
            self._damage_refused(),
            pq.ParquetFile(self._path, read_dictionary=texts, buffer_size=1 << 20, pre_buffer=False) as file,
        ):
            for table in _gathered(file.iter_batches(size, columns=names, use_threads=False), size):
                columns = {index: table[field.name].combine_chunks() for index, field in fields.items()}
                for cells in columns.values():
                    if pa.types.is_dictionary(cells.type):
                        cells.dictionary.validate(full=True)
                yield Chunk(row, len(table), columns)
                row += len(table)

    @contextmanager
    def _damage_refused(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
            if isinstance(error, MemoryError) or getattr(error, "errno", None):
                raise
            raise self._journal.error("the Parquet file is damaged or incomplete.") from error


def _gathered(batches: Iterator[pa.RecordBatch], size: int) -> Iterator[pa.Table]:
    """Tables of about `size` rows. A batch of dictionary columns stops at the end of its row group."""
    held: list[pa.RecordBatch] = []
    rows = 0
    for batch in batches:
        held.append(batch)
        rows += len(batch)
        if rows >= size // 2:
            yield pa.Table.from_batches(held)
            held, rows = [], 0
    if rows:
        yield pa.Table.from_batches(held)
