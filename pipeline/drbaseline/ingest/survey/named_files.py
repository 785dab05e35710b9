"""Files named on the command line, and which table each one holds."""

import tempfile
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from drbaseline.errors import InputError
from drbaseline.ingest.files.finding import InputFile, expand
from drbaseline.ingest.formats.detect import parts
from drbaseline.ingest.formats.nem12 import is_nem
from drbaseline.ingest.journal import NotMeterData
from drbaseline.ingest.survey.kinds import guess_kind
from drbaseline.ingest.tables.table import Table
from drbaseline.study.data import FileSettings, Kind

# A larger archive is not unpacked twice to find out that it holds readings.
_LARGEST_PACKED_TABLE_BYTES = 8 << 20


def named_files(
    patterns: Sequence[str], settings: FileSettings, kind: Kind | None, leave_out: Path | None = None
) -> list[InputFile]:
    files = {}
    for pattern in patterns:
        for name, path, is_stray in expand(pattern, Path.cwd()):
            if leave_out is None or path != leave_out.resolve():
                files[path] = InputFile(
                    name, path, kind or _kind_of(path, name, settings), settings, is_stray
                )
    if not files:
        raise InputError(f"{leave_out} is the database, so it cannot also be the file to load.")
    return list(files.values())


def _kind_of(path: Path, name: str, settings: FileSettings) -> Kind:
    """Readings, unless its first table is plainly something else."""
    if path.stat().st_size > _LARGEST_PACKED_TABLE_BYTES and path.suffix.lower() in (".zip", ".gz", ".xlsx"):
        return "readings"
    try:
        with (
            tempfile.TemporaryDirectory() as scratch,
            closing(parts(path, name, settings, Path(scratch))) as found,
        ):
            kinds = set[Kind]()
            for part in found:
                try:
                    grid = None if part.is_xml else part.grid()
                    kinds.add(
                        "readings" if grid is None or is_nem(grid) else guess_kind(Table(grid, part.journal))
                    )
                except NotMeterData:
                    continue
                if "readings" in kinds:
                    return "readings"
    except PermissionError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}.") from error
    if len(kinds) > 1:
        raise InputError(f"{name}: holds {' and '.join(sorted(kinds))}. Keep one kind of table to a file.")
    return kinds.pop() if kinds else "readings"
