"""The least squares behind the time-of-week and temperature regression.

The terms for each interval of the week are swept out of the normal equations, which leaves seven slopes to
solve for. Resources on one temperature series, its *members*, share its design. So readings are
[series, interval of the week, week, members].
"""

from dataclasses import dataclass

import numpy as np

from drbaseline.arrays import Bools, Floats, Ints, divide

KNOTS_F = (30, 45, 55, 65, 75, 90)
N_BINS = len(KNOTS_F) + 1
# An interval of the week is occupied if more than this share of its readings lie above a fit on the degrees
# below the first of these temperatures and above the second.
OCCUPIED_SHARE = 0.65
BALANCE_F = (50, 65)

_RIDGE = 1e-6  # gives a slope of zero where the temperature never varied
_ROUNDING = 1e-7  # of the mean load: a smaller residual is none
_BIN_STARTS_F = np.array([KNOTS_F[0], *KNOTS_F], float)  # the coldest bin is counted down from its top


@dataclass(frozen=True, eq=False)
class Design:
    """[series, interval of the week, week, columns] each."""

    known: Bools  # one column
    balance: Floats  # 1, heating degrees and cooling degrees
    degrees: Floats  # by bin
    powers: Floats  # 0th, 1st and 2nd of the degrees in the reading's own bin, by bin


@dataclass(frozen=True, eq=False)
class Fit:
    """[series, wanted intervals, members] each."""

    mean_kwh: Floats  # of that interval of the week; NaN if it has no reading
    weather_kwh: Floats
    occupied: Bools


def design_of(fahrenheit: Floats) -> Design:
    known = ~np.isnan(fahrenheit)
    fahrenheit = np.where(known, fahrenheit, 0.0)
    heating, cooling = np.maximum(BALANCE_F[0] - fahrenheit, 0), np.maximum(fahrenheit - BALANCE_F[1], 0)
    bins = np.searchsorted(KNOTS_F, fahrenheit)
    in_bin, within = bins[..., None] == np.arange(N_BINS), (fahrenheit - _BIN_STARTS_F[bins])[..., None]
    powers = np.concatenate([in_bin, in_bin * within, in_bin * within**2], axis=-1)
    balance = np.stack([np.ones_like(heating), heating, cooling], axis=-1)
    return Design(known[..., None], balance, _degrees_by_bin(fahrenheit), powers)


def fit(
    design: Design, kwh: Floats, present: Bools, terms: Ints, wanted_f: Floats, min_bin_readings: float
) -> Fit:
    """Predict the intervals of the week `terms` at the temperatures `wanted_f`, [series, terms]."""
    present = present & design.known
    weights, kwh = present.astype(float), np.where(present, kwh, 0.0)
    n_readings = weights.sum(axis=2)
    occupied = _occupancy(design.balance, kwh, present, weights, n_readings)

    mean_kwh = divide(kwh.sum(axis=2), n_readings, otherwise=0.0)
    degree_sums = design.degrees.mT @ weights  # [series, intervals, bins, members], as are the next two
    mean_degrees = degree_sums / np.maximum(n_readings, 1)[:, :, None]
    covariances = design.degrees.mT @ kwh - degree_sums * mean_kwh[:, :, None]
    excess = _degrees_by_bin(wanted_f)[..., None] - mean_degrees[:, terms]
    mean_degrees = _by_member(mean_degrees)

    weather_kwh = np.zeros(occupied[:, terms].shape)
    for mode in (occupied, ~occupied):
        if not mode[:, terms].any():
            continue
        powers = _total(design.powers, (present & mode[:, :, None]).astype(float))
        swept = (mean_degrees * (n_readings * mode).mT[..., None]).mT @ mean_degrees
        gram = np.tensordot(powers, _GRAM_OF_POWERS, 1) - swept
        cross = np.einsum("sibm,sim->smb", covariances, mode.astype(float))[..., None]
        merge = _merged_bins(powers[..., :N_BINS], min_bin_readings)
        slopes = merge @ _solve(merge.mT @ gram @ merge, merge.mT @ cross)
        weather_kwh += mode[:, terms] * np.einsum("sibm,smb->sim", excess, slopes[..., 0])
    return Fit(np.where(n_readings > 0, mean_kwh, np.nan)[:, terms], weather_kwh, occupied[:, terms])


def _occupancy(balance: Floats, kwh: Floats, present: Bools, weights: Floats, n_readings: Floats) -> Bools:
    """[series, intervals of the week, members]."""
    squares = _total((balance[..., None] * balance[..., None, :]).reshape(*balance.shape[:-1], -1), weights)
    cross = _total(balance, kwh)
    coefficients = _solve(squares.reshape(*cross.shape, -1), cross[..., None])[..., 0]
    coefficients[..., 0] += _ROUNDING * np.abs(divide(cross[..., 0], squares[..., 0], otherwise=0.0))
    fitted_kwh = (balance.reshape(len(balance), -1, balance.shape[-1]) @ coefficients.mT).reshape(kwh.shape)
    n_above = ((kwh > fitted_kwh) & present).view(np.uint8).sum(axis=2, dtype=np.uint8)
    return n_above > OCCUPIED_SHARE * n_readings


def _degrees_by_bin(fahrenheit: Floats) -> Floats:
    """[..., bins]: how far the temperature reaches into each bin."""
    return np.clip(fahrenheit[..., None], [-np.inf, *KNOTS_F], [*KNOTS_F, np.inf]) - _BIN_STARTS_F


def _gram_of_powers() -> Floats:
    """[powers, bins, bins]. A reading's degrees are those at its bin's start, plus its own in that bin."""
    at_start, own = _degrees_by_bin(_BIN_STARTS_F)[..., None], np.eye(N_BINS)[..., None]
    return np.concatenate([at_start @ at_start.mT, at_start @ own.mT + own @ at_start.mT, own @ own.mT])


_GRAM_OF_POWERS = _gram_of_powers()


def _merged_bins(counts: Floats, least: float) -> Floats:
    """[..., bins, merged bins]. From cold to hot, a knot stays if it has `least` readings on either side."""
    merged = np.zeros(counts.shape, int)
    below, above = np.zeros(counts.shape[:-1]), counts.sum(axis=-1)
    for knot in range(len(KNOTS_F)):
        below, above = below + counts[..., knot], above - counts[..., knot]
        stays = (below >= least) & (above >= least)
        merged[..., knot + 1] = merged[..., knot] + stays
        below = np.where(stays, 0, below)
    return (merged[..., None] == np.arange(N_BINS)).astype(float)


def _total(columns: Floats, values: Floats) -> Floats:
    """[series, members, columns]: the sum over all readings of each column times each member's value."""
    columns, values = (each.reshape(len(each), -1, each.shape[-1]) for each in (columns, values))
    return (columns.mT @ values).mT


def _by_member(values: Floats) -> Floats:
    return np.ascontiguousarray(np.moveaxis(values, -1, 1))


def _solve(gram: Floats, cross: Floats) -> Floats:
    return np.linalg.solve(gram + _RIDGE * np.eye(gram.shape[-1]), cross).astype(float, copy=False)
