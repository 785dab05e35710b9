"""Sorting rows, and comparing each with its neighbour."""

import numpy as np
import polars as pl


def positions(groups: pl.Series, minutes: pl.Series | np.ndarray) -> np.ndarray:
    """One integer that orders by group and then by time."""
    packed = groups.to_numpy() * np.int64(2**27)  # 255 years of minutes
    packed += np.asarray(minutes)
    return packed


def stable_order(keys: np.ndarray) -> np.ndarray:
    """`np.argsort(keys, kind="stable")`, several times faster when a key and a row number fit one integer."""
    packed = np.subtract(keys, keys.min(), dtype=np.int64)
    row_bits = len(keys).bit_length()
    if int(packed.max()).bit_length() + row_bits > 63:
        return np.argsort(keys, kind="stable")
    packed <<= row_bits
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << row_bits) - 1
    return packed


def sorted_by(rows: pl.DataFrame, keys: np.ndarray) -> pl.DataFrame:
    return rows if (keys[1:] >= keys[:-1]).all() else rows[stable_order(keys).astype(np.uint32)]


def opens_run(*columns: np.ndarray) -> np.ndarray:
    """Whether each row differs from the one before in any of `columns`. The first does."""
    differs = np.ones(len(columns[0]), bool)
    differs[1:] = columns[0][1:] != columns[0][:-1]
    for column in columns[1:]:
        differs[1:] |= column[1:] != column[:-1]
    return differs
