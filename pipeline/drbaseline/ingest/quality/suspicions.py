"""Judging a meter's totals: whether it has spikes, and whether its clock looks wrong."""

import numpy as np
import polars as pl

from drbaseline.ingest.cells import clocks
from drbaseline.ingest.cells.stamps import DAY

# Readings are counted by their power in octaves: bin b holds 2**(b - 12) kW up to twice that.
OCTAVES, _ONE_KW_BIN = 48, 12
_FLOAT32_BIAS = 127
_NIGHT_HOURS = [21, 22, 23, 0, 1, 2, 3, 4]


def octave_of(power_kw: np.ndarray) -> np.ndarray:
    """The bin of each 32-bit float, which is its exponent."""
    octave = power_kw.view(np.int32) >> 23
    octave -= _FLOAT32_BIAS - _ONE_KW_BIN
    return np.minimum(np.maximum(octave, 0, out=octave), OCTAVES - 1, out=octave)


def with_verdicts(totals: pl.DataFrame, zone: str | None) -> pl.DataFrame:
    spikes, spike_kw = find_spikes(totals["octaves"].to_numpy())
    suspect = pl.Series([None] * totals.height, dtype=pl.Boolean)
    if zone:
        middle = totals["first_start"].to_numpy() // 2 + totals["last_end"].to_numpy() // 2
        hours_east = np.round(clocks.utc_offset(middle, zone) / 60).astype(int)
        in_utc = (np.arange(24) - hours_east[:, None]) % 24
        imported = np.take_along_axis(totals["import_by_hour"].to_numpy(), in_utc, 1)
        exported = np.take_along_axis(totals["export_by_hour"].to_numpy(), in_utc, 1)
        can_tell = (totals["covered_minutes"] >= 7 * DAY) & (totals["longest_minutes"] <= 60)
        suspect = pl.Series(looks_shifted(imported, exported)).zip_with(can_tell, suspect)
    return totals.with_columns(
        spikes=spikes, spike_kw=pl.Series(spike_kw).fill_nan(None), suspect_zone=suspect
    )


def find_spikes(octaves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each meter's number of spikes, and the power from which they count.

    Spikes are a few readings (three, or 1%) that two empty octaves part from all the rest. So each is over
    four times the highest ordinary reading, and one that is eight times as high is always found. One
    empty octave will do for readings four octaves clear of all but those few, or a lesser spike would
    hide them.
    """
    counts = octaves[:, 1:]  # the first bin holds the zeros
    from_here_up = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
    total, above = from_here_up[:, :1], from_here_up[:, 2:]
    few = np.maximum(3, total // 100)
    far_below = np.pad(from_here_up, ((0, 0), (2, 0)), mode="edge")[:, :-4]
    stands_apart = (counts[:, 1:-1] == 0) & ((counts[:, :-2] == 0) | (far_below <= few)) & (counts[:, 2:] > 0)
    is_spike = stands_apart & (above <= few) & (total - above >= 20)
    lowest, has_any = is_spike.argmax(axis=1), is_spike.any(axis=1)
    spikes = np.where(has_any, above[np.arange(len(above)), lowest], 0)
    return spikes, np.where(has_any, 2.0 ** (lowest + 3 - _ONE_KW_BIN), np.nan)


def looks_shifted(imported: np.ndarray, exported: np.ndarray) -> np.ndarray:
    """Whether a meter's energy by local hour looks as if its clock were hours out.

    A meter that exports should do so by day. Any other should be near its quietest from 01:00 to 05:00.
    """
    exports = exported.sum(axis=1) > 0.05 * imported.sum(axis=1)
    exports_at_night = exported[:, _NIGHT_HOURS].sum(axis=1) > 0.3 * exported.sum(axis=1)
    four_hours = np.sum([np.roll(imported, -later, axis=1) for later in range(4)], axis=0)
    quietest_from = np.argmin(four_hours, axis=1)
    is_quiet_by_day = (quietest_from >= 7) & (quietest_from <= 21)
    is_busy_at_night = four_hours[:, 1] > 1.25 * np.min(four_hours, axis=1)
    return np.where(exports, exports_at_night, is_quiet_by_day & is_busy_at_night)
