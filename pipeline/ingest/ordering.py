"""Sorting rows, and comparing each with its neighbour."""

import numpy as np
import polars as pl


def positions(groups: pl.Series, minutes: pl.Series | np.ndarray) -> np.ndarray:
    """One integer that orders by group and then by time."""
    return (groups.to_numpy().astype(np.int64) << 27) + np.asarray(minutes)  # 2**27 minutes is 255 years


def stable_order(keys: np.ndarray) -> np.ndarray:
    """`np.argsort(keys, kind="stable")`, several times faster when a key and a row number fit one integer."""
    keys = keys.astype(np.int64) - keys.min()
    row_bits = len(keys).bit_length()
    if int(keys.max()).bit_length() + row_bits > 63:
        return np.argsort(keys, kind="stable")
    packed = (keys << row_bits) | np.arange(len(keys))
    packed.sort()
    return packed & ((1 << row_bits) - 1)


def sorted_by(rows: pl.DataFrame, keys: np.ndarray) -> pl.DataFrame:
    return rows if (keys[1:] >= keys[:-1]).all() else rows[stable_order(keys).astype(np.uint32)]


def opens_run(*columns: np.ndarray) -> np.ndarray:
    """Whether each row differs from the one before in any of `columns`. The first does."""
    differs = np.ones(len(columns[0]), bool)
    differs[1:] = columns[0][1:] != columns[0][:-1]
    for column in columns[1:]:
        differs[1:] |= column[1:] != column[:-1]
    return differs
