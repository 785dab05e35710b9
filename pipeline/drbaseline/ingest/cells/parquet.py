"""Parquet files, a batch of rows at a time."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from drbaseline.ingest.cells.grid import HEAD_ROWS, Chunk, as_text
from drbaseline.ingest.journal import Journal

PARQUET = b"PAR1"
CELLS_PER_CHUNK = 3_000_000


class Parquet:
    format = "Parquet"
    separator: str | None = None

    def __init__(self, path: Path, journal: Journal) -> None:
        self._path, self._journal = path, journal
        with self._damage_refused(), pq.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False) as file:
            self._schema = file.schema_arrow
            self._unmarked_utc = _unmarked_utc(file)
            self.head = [self._schema.names]
            for batch in file.iter_batches(HEAD_ROWS):
                batch.validate(full=True)
                columns = [
                    as_text(self._marked(name, cells)).fill_null("")
                    for name, cells in zip(batch.column_names, batch.columns, strict=True)
                ]
                self.head += map(list, zip(*columns, strict=True))
                break

    def rows(self) -> Iterator[list[str]]:
        yield self.head[0]
        width = len(self.head[0])
        for chunk in self.chunks(1, width, range(width), ()):
            yield from chunk.as_rows()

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
                columns = {
                    index: self._marked(field.name, table[field.name].combine_chunks())
                    for index, field in fields.items()
                }
                for cells in columns.values():
                    if pa.types.is_dictionary(cells.type):
                        cells.dictionary.validate(full=True)
                yield Chunk(row, len(table), columns)
                row += len(table)

    def _marked(self, name: str, cells: pa.Array) -> pa.Array:
        return cells.cast(pa.timestamp(cells.type.unit, "UTC")) if name in self._unmarked_utc else cells

    @contextmanager
    def _damage_refused(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
            if isinstance(error, MemoryError) or getattr(error, "errno", None):
                raise
            raise self._journal.error("the Parquet file is damaged or incomplete.") from error


def _unmarked_utc(file: pq.ParquetFile) -> set[str]:
    """Spark's INT96 columns, which hold UTC but do not say so. Other writers put wall-clock time there."""
    if not any(key.startswith(b"org.apache.spark") for key in file.metadata.metadata or ()):
        return set()
    return {column.path for column in file.schema if column.physical_type == "INT96"}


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
