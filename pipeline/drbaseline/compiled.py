"""Compiling the loops that numpy cannot vectorise.

numba notices only a change to a function's own file, so a compiled function calls none from another file.
None may allocate: counting references to arrays would take most of their time, so that is turned off.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can be written to, so each process compiles afresh
        return cast(Function, numba.njit(**options)(function))
