"""Telling apart the ways in which storage fails. Imports nothing heavy, as the command line uses it."""

import errno
import os
from collections.abc import Iterator

# DuckDB and polars pass on the system's words, but not its error number.
_NO_SPACE = [os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)]


def is_disk_full(error: BaseException) -> bool:
    return any(words in str(cause) for cause in _causes(error) for words in _NO_SPACE)


def is_passing(error: BaseException) -> bool:
    """Whether trying again may help, as it does when a network share drops out."""
    import duckdb

    return isinstance(error, OSError | duckdb.IOException) and not is_disk_full(error)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
