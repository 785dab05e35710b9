"""Compiling the searches that run once for each resource and event.

numba notices only a change to a function's own file, so a compiled function calls none from another file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can be written to, so each process compiles afresh
        return cast(Function, numba.njit(**options)(function))
