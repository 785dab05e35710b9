"""Telling when one method is so far out that drawing it to scale would squash the rest into a blot."""

import math
from collections.abc import Iterable

from drbaseline.wording import NEGLIGIBLE

_JUMP = 3


def largest_to_scale(sizes: Iterable[float]) -> float:
    """The size above which a mark goes off the chart. At most a quarter do, and only beyond a wide gap."""
    ordered = sorted(sizes)
    for index in range(len(ordered) - len(ordered) // 4, len(ordered)):
        if ordered[index] > _JUMP * ordered[index - 1] > NEGLIGIBLE:
            return ordered[index - 1]
    return math.inf
