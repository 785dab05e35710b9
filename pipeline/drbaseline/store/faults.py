"""Telling apart the ways in which storage fails. Imports nothing heavy, as the command line uses it."""

import errno
import os
import re
from collections.abc import Iterator

# DuckDB and polars pass on the system's words, but not its error number.
_NO_SPACE = [os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)]
_DAMAGED = re.compile(r"Corrupt database file: computed checksum .*? at location \d+")


def is_disk_full(error: BaseException) -> bool:
    return any(words in str(cause) for cause in _causes(error) for words in _NO_SPACE)


def damage_in(error: BaseException) -> str | None:
    """DuckDB's words, if it met a block that is not as it was written."""
    found = (_DAMAGED.search(str(cause)) for cause in _causes(error))
    return next((words[0] for words in found if words), None)


def is_passing(error: BaseException) -> bool:
    """Whether trying again may help, as it does when a network share drops out."""
    import duckdb

    return isinstance(error, OSError | duckdb.IOException) and not (is_disk_full(error) or damage_in(error))


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
