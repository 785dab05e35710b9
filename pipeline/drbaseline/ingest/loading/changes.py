"""Comparing the files named with those already loaded."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from drbaseline.errors import InputError
from drbaseline.ingest.files.finding import InputFile
from drbaseline.store.inputs import Source


@dataclass
class Changes:
    to_load: list[tuple[InputFile, Source | None]] = field(default_factory=list)  # with its previous version
    touched: list[tuple[InputFile, Source]] = field(default_factory=list)  # moved or saved again, unchanged
    unnamed: list[Source] = field(default_factory=list)
    outgoing: set[int] = field(default_factory=set)  # sources whose rows go when their file is loaded again


def find_changes(files: Sequence[InputFile], sources: Sequence[Source]) -> Changes:
    """A file is hashed only if its size or times have changed."""
    changes = Changes()
    left = {(source.kind, source.path): source for source in sources}
    previous = [left.pop((file.kind, file.identity), None) for file in files]
    # A study's folder may have been moved or copied: the same name, or the same content, is the same file.
    by_name = {
        (source.kind, source.source): source for source in left.values() if not Path(source.path).exists()
    }
    by_content = {(source.kind, Path(source.path).name, source.sha256): source for source in left.values()}
    for file, source in zip(files, previous, strict=True):
        if source is None and left:
            moved = by_name.get((file.kind, file.name)) or by_content.get(
                (file.kind, Path(file.identity).name, _hash(file))
            )
            source = left.pop((moved.kind, moved.path), None) if moved else None
        is_untouched = source and (source.path, source.file_state) == (file.identity, file.state)
        is_same = source and (is_untouched or source.sha256 == _hash(file))
        if source and (
            source.path != file.identity or (is_same and not (is_untouched and source.source == file.name))
        ):
            changes.touched.append((file, source))
        if not (source and is_same and source.settings == file.how_read):
            changes.to_load.append((file, source))
            # The same readings under other settings were misread the first time.
            if source and (is_same or file.kind != "readings"):
                changes.outgoing.add(source.source_id)
    changes.unnamed = list(left.values())
    return changes


def _hash(file: InputFile) -> str:
    try:
        return file.sha256
    except InputError:
        return ""  # loading it will say so
