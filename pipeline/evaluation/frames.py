"""From labelled arrays to rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray


def long_frame(axes: Mapping[str, Sequence[Any] | pl.Series], values: Mapping[str, NDArray]) -> pl.DataFrame:
    """A row for each cell of arrays whose axes carry these labels."""
    shape = tuple(len(labels) for labels in axes.values())
    indices = np.indices(shape, dtype=np.uint32).reshape(len(shape), -1)
    columns = [
        pl.Series(name, labels).gather(index)
        for (name, labels), index in zip(axes.items(), indices, strict=True)
    ]
    columns += [pl.Series(name, np.broadcast_to(cells, shape).ravel()) for name, cells in values.items()]
    return pl.DataFrame(columns)
