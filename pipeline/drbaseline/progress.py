"""Progress on long steps, as log lines, so that a terminal, cron and Prefect can all show it."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

log = logging.getLogger("drbaseline")

SECONDS_BETWEEN_LINES = 5.0


def track(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """Yield `items`, saying every few seconds how far the work has got."""
    last_line = time.monotonic()
    for done, item in enumerate(items, start=1):
        yield item
        if done < total and time.monotonic() - last_line >= SECONDS_BETWEEN_LINES:
            log.info("%s: %d%%", label, 100 * done // total)
            last_line = time.monotonic()


def note_reuse(n_pieces: int, n_fresh: int) -> None:
    if n_fresh < n_pieces:
        log.info("Reused %d%% of that from the last run", 100 * (n_pieces - n_fresh) // n_pieces)
