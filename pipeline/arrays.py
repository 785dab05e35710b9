"""Array types. Resources are always the last axis, so a value per resource broadcasts over time."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]


def divide(top: Floats | Ints | float, bottom: Floats | Ints | float, otherwise: float = np.nan) -> Floats:
    """`top / bottom`, and `otherwise` where `bottom` is not positive."""
    top, bottom = np.broadcast_arrays(top, bottom)
    return np.divide(top, bottom, out=np.full(top.shape, otherwise), where=bottom > 0)


def mean_present(values: Floats, axis: int = 0) -> Floats:
    """The mean of the values that are not NaN; NaN, without a warning, where there are none."""
    present = ~np.isnan(values)
    return divide(values.sum(axis, where=present), present.sum(axis))
