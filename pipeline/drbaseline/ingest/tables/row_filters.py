"""The settings that change a table before it is read: `where` and `extract`."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from drbaseline.ingest.cells.grid import Chunk, distinct, per_text
from drbaseline.ingest.cells.headings import Heading
from drbaseline.ingest.journal import IRRELEVANT, Entry, Journal, quoted


class RowFilters:
    def __init__(self, headings: list[Heading], journal: Journal) -> None:
        settings = journal.settings
        places = {h.text.casefold(): h for h in headings} if settings.where or settings.extract else {}
        self.where: dict[int, set[str]] = {}
        self._parts: dict[int, re.Pattern[str]] = {}
        for header in [*settings.where, *settings.extract]:
            if (heading := places.get(header.strip().casefold())) is None:
                # Only a warning, as a study's settings also serve its other files.
                journal.note("column_not_found", f"has no column {quoted(header)}, which a setting names.")
            elif header in settings.extract:
                self._parts[heading.index] = re.compile(settings.extract[header])
            if heading and header in settings.where:
                self.where[heading.index] = {cell.strip().casefold() for cell in settings.where[header]}
                why = f"only rows with {' or '.join(map(quoted, settings.where[header]))} are read"
                journal.columns[heading.index] = Entry(heading.text, IRRELEVANT, why)

    def __bool__(self) -> bool:
        return bool(self.where or self._parts)

    def apply(self, chunk: Chunk) -> Chunk:
        if self.where:
            tests = [
                per_text(chunk.columns[at], partial(_is_among, cells), np.bool_)
                for at, cells in self.where.items()
            ]
            chunk = chunk.take(np.flatnonzero(np.logical_and.reduce(tests)))
        for at in self._parts.keys() & chunk.columns.keys():
            texts, which = distinct(chunk.columns[at])
            found = (self._parts[at].search(text) for text in texts)
            parts = pa.array(
                [part[min(part.re.groups, 1)] or "" if part else "" for part in found], pa.string()
            )
            chunk = replace(chunk, columns=chunk.columns | {at: parts.take(which)})
        return chunk


def _is_among(cells: set[str], text: str) -> bool:
    return text.casefold() in cells
