"""Rows that do not belong with the rest of their file: a far date, a blank off the grid, the other stamp."""

import numpy as np
import polars as pl

from drbaseline.ingest.cells.stamps import DAY
from drbaseline.ingest.journal import Journal, quoted, setting
from drbaseline.ingest.readings.ordering import opens_run

STRAY_GAP_DAYS = 400
# Strays are no more than this many rows, or this share of them.
FEW_ROWS, FEW_SHARE = 3, 0.01


def has_stray_date(rows: pl.DataFrame) -> np.ndarray | None:
    """A few rows over a year from all others. None if there are none."""
    start = rows["start"].to_numpy()
    if start.max() - start.min() <= STRAY_GAP_DAYS * DAY:
        return None
    day = start // DAY
    counts = np.bincount(day - day.min())
    present = np.flatnonzero(counts)
    spell = np.cumsum(np.diff(present, prepend=present[0]) > STRAY_GAP_DAYS)
    sizes = np.bincount(spell, counts[present])
    is_few = (sizes <= max(FEW_ROWS, FEW_SHARE * rows.height)) & (10 * sizes < sizes.max())
    # A meter with weeks of its own from another year is no slip.
    is_few &= np.bincount(spell) <= 7
    return np.isin(day - day.min(), present[is_few[spell]]) if is_few.any() else None


def without_blanks_off_grid(rows: pl.DataFrame) -> pl.DataFrame:
    """They would cut the reading before them short. `rows` are sorted by `series` and `start`."""
    is_blank = np.isnan(rows["value"].to_numpy())
    if not 0 < is_blank.sum() < rows.height:
        return rows
    series, start = rows["series"].to_numpy(), rows["start"].to_numpy()
    read = np.flatnonzero(~is_blank)
    opens = opens_run(series[read])
    steps = np.where(opens, 0, np.diff(start[read], prepend=0))
    firsts = np.flatnonzero(opens)
    grids = pl.DataFrame(
        {
            "series": series[read][firsts],
            "origin": start[read][firsts],
            "step": np.gcd.reduceat(steps, firsts),
        }
    ).with_columns(n_read=np.diff(firsts, append=len(read)))
    blanks = rows.select("series", "start").with_row_index("at").filter(is_blank).join(grids, "series")
    off = blanks.filter(
        pl.col("step").is_between(5, 60), (pl.col("start") - pl.col("origin")) % pl.col("step") != 0
    )
    off = off.filter(pl.len().over("series") <= pl.max_horizontal(1, 5 * FEW_SHARE * pl.col("n_read")))
    return rows.filter(~np.isin(np.arange(rows.height), off["at"].to_numpy())) if off.height else rows


class StampSides:
    """Refuses a file in which some meters' whole days are stamped one interval after others'."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.meter_by_span: dict[tuple[int, int, int], int] = {}

    def check(self, rows: pl.DataFrame, ids: list[str]) -> None:
        firsts = np.flatnonzero(opens_run(rows["series"].to_numpy()))
        ends = rows[firsts].select(
            "meter", "start", "minutes", last=rows["start"].gather(np.append(firsts[1:], rows.height) - 1)
        )
        spans = ends.unique(["start", "minutes", "last"], keep="first", maintain_order=True)
        for meter, first, minutes, last in spans.rows():
            if minutes > 60 or (last + minutes - first) % DAY not in (0, 60, DAY - 60):
                continue
            self.meter_by_span[first, last, minutes] = meter
            for step in (-minutes, minutes):
                if (other := self.meter_by_span.get((first + step, last + step, minutes))) not in (
                    None,
                    meter,
                ):
                    raise self._journal.error(
                        f"meters {quoted(ids[meter])} and {quoted(ids[other or 0])} cover the same days, "
                        "one interval apart, so one may stamp starts and the other ends. If so, "
                        "give each its "
                        f"own file. If they stamp alike, set {setting('stamps', 'start', 'end')}."
                    )
