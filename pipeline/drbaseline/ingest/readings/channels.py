"""A meter's channels, joined into one reading of import and export for each interval."""

import numpy as np
import polars as pl

from drbaseline.ingest.readings.ordering import opens_run, positions, stable_order


def join_channels(rows: pl.DataFrame) -> pl.DataFrame:
    """`value` becomes the sum of the import channels, and `export` that of the others.

    Channels at different intervals are rolled up to the longer. The sum is missing if any channel is blank
    for part of it, and estimated if any part is. `rows` are sorted by `series` and `start`.
    """
    is_export = rows["channel"].to_numpy() % 2 == 1
    values, minutes = rows["value"].to_numpy(), rows["minutes"].to_numpy().astype(np.int32)
    begin = positions(rows["meter"], rows["start"])
    order = stable_order(begin)
    reach = np.maximum.accumulate((begin + minutes)[order])
    opens = np.concatenate([[True], begin[order][1:] >= reach[:-1]])
    first = order[opens]
    length = reach[np.roll(opens, -1)] - begin[first]
    interval = np.empty(rows.height, np.int64)
    interval[order] = np.cumsum(opens) - 1

    pieces = np.flatnonzero(opens_run(rows["series"].to_numpy(), interval))
    is_whole = np.add.reduceat(minutes, pieces) == length[interval[pieces]]
    energy = np.where(is_whole, np.add.reduceat(np.where(is_export, np.abs(values), values), pieces), np.nan)

    def total(side: np.ndarray) -> np.ndarray:
        sums = np.bincount(interval[pieces][side], energy[side], len(first))
        return np.where(np.bincount(interval[pieces][side], minlength=len(first)) > 0, sums, np.nan)

    exported = total(is_export[pieces])
    if "export" in rows.columns:  # each part of the meter has its own
        given = np.abs(rows["export"].to_numpy())
        exported = np.where(
            np.bincount(interval, ~np.isnan(given)), np.bincount(interval, np.nan_to_num(given)), np.nan
        )
    return rows.select("meter", "row", "start")[first].with_columns(
        minutes=length,
        value=total(~is_export[pieces]),
        export=exported,
        estimated=np.bincount(interval, rows["estimated"].to_numpy(), len(first)) > 0,
    )
