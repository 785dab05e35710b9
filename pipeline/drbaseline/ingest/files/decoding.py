"""Text files in any common encoding, as blocks of UTF-8 lines."""

import codecs
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from drbaseline.ingest import limits
from drbaseline.ingest.journal import Journal, setting

# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_END_OF_FILE = b"\x1a\x00"  # as DOS programs and fixed-size exports pad a file


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


# Byte by byte, so that one stray byte does not garble the rest of a UTF-8 file.
_WINDOWS_FALLBACK = "drbaseline-cp1252"
codecs.register_error(_WINDOWS_FALLBACK, _as_windows)


def marked_encoding(opening: bytes) -> str | None:
    """The encoding that a file's first bytes show."""
    for mark, encoding in _MARKS:
        if opening.startswith(mark):
            return encoding
    even, odd = opening[0:16:2], opening[1:16:2]
    if all(even) and odd and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if all(odd) and odd and not any(even) else None


def read_opening(path: Path, size: int = 4096) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def opening_text(path: Path) -> str:
    """The start of a file, decoded well enough to tell its format."""
    opening = read_opening(path)
    return opening.decode(marked_encoding(opening) or "utf-8", errors="replace").lstrip("\ufeff \t\r\n")


def line_blocks(path: Path, journal: Journal, block_bytes: int) -> Iterator[bytes]:
    """Whole lines in UTF-8, each ending in a line feed. A block does not end inside quotes."""
    pending = b""
    for piece in _pieces(path, journal, block_bytes):
        data = pending + piece
        if b"\r" in data:
            held = b"\r" if data.endswith(b"\r") else b""  # its line feed may open the next piece
            data = data.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n") + held
        _refuse_long_lines(data, journal)
        cut = _last_record_end(data)
        pending = data[cut:]
        if cut:
            yield _as_utf8(data[:cut], journal)
    if pending := pending.rstrip(b"\r\n" + _END_OF_FILE):
        yield _as_utf8(pending + b"\n", journal)


def _pieces(path: Path, journal: Journal, size: int) -> Iterator[bytes]:
    opening = read_opening(path)
    encoding = marked_encoding(opening) or journal.settings.encoding or "utf-8"
    decoder = codecs.getincrementaldecoder(encoding)()
    with path.open("rb") as file:
        file.seek(len(codecs.BOM_UTF8) if opening.startswith(codecs.BOM_UTF8) else 0)
        try:
            while piece := _read_to_line_end(file, size):
                yield piece if encoding == "utf-8" else decoder.decode(piece).encode()
            decoder.decode(b"", final=True)
        except UnicodeError as error:
            raise journal.error(f"not valid {encoding} text. Save it as UTF-8.") from error


def _read_to_line_end(file: BinaryIO, size: int) -> bytes:
    """About `size` bytes. Stopping at the end of a line saves copying them to cut them."""
    start = file.tell()
    file.seek(start + size)
    rest_of_line = len(file.readline(4096))
    file.seek(start)
    return file.read(size + rest_of_line)


def _refuse_long_lines(data: bytes, journal: Journal) -> None:
    position = 0
    while position + limits.LINE_BYTES < len(data):
        position = data.rfind(b"\n", position, position + limits.LINE_BYTES + 1) + 1
        if not position:
            raise journal.error(f"a line is longer than the limit of {limits.LINE_BYTES // limits.MIB} MiB.")


def _last_record_end(data: bytes) -> int:
    cut = last = data.rfind(b"\n") + 1
    quotes = data.count(b'"', 0, cut) if b'"' in data else 0
    for _ in range(100):
        if quotes % 2 == 0:
            return cut or last
        earlier = data.rfind(b"\n", 0, cut - 1) + 1
        quotes, cut = quotes - data.count(b'"', earlier, cut), earlier
    return last  # a stray quote, not a cell of a hundred lines


def _as_utf8(block: bytes, journal: Journal) -> bytes:
    if block.isascii():
        return block
    try:
        block.decode()
    except UnicodeDecodeError:
        if "code_page" not in journal.notices:
            advice = f"If accented letters look wrong, set {setting('encoding')}."
            journal.note("code_page", f"not UTF-8, so read as Windows-1252. {advice}")
        return block.decode(errors=_WINDOWS_FALLBACK).encode()
    return block
