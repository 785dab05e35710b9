"""A file that is no plain table, presented as one: a row for each value that it holds."""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa

from drbaseline.ingest.cells.grid import HEAD_ROWS, Chunk

_ROWS_PER_CHUNK = 200_000

Record = tuple[int, Sequence[str]]  # the row of the file that it came from, and its cells


class Records:
    def __init__(
        self,
        form: str,
        names: Sequence[str],
        records: Callable[[], Iterator[Record]],
        titles: Sequence[list[str]] = (),
        separator: str | None = ",",
    ) -> None:
        self.format, self.separator, self._records = form, separator, records
        self.title_rows = len(titles)
        self.head = [*titles, list(names), *(list(cells) for _, cells in islice(records(), HEAD_ROWS))]

    def rows(self) -> Iterator[list[str]]:
        return iter(self.head)

    def chunks(
        self, skip: int, width: int, wanted: Collection[int], numeric: Collection[int]
    ) -> Iterator[Chunk]:
        records = self._records()
        while some := list(islice(records, _ROWS_PER_CHUNK)):
            numbers, rows = zip(*some, strict=True)
            columns = {at: pa.array(cells, pa.string()) for at, cells in enumerate(zip(*rows, strict=True))}
            yield Chunk(numbers[0], len(rows), columns, numbers=np.array(numbers))
