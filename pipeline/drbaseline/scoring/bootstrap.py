"""Uncertainty, by resampling days and resources independently (Owen's pigeonhole bootstrap, 2007)."""

import warnings

import numpy as np

from drbaseline.arrays import Floats, Ints

N_RESAMPLES = 1000
CONFIDENCE = 0.95
# With fewer days, resampling them says nothing about other days.
MIN_DAYS = 5


class Resampler:
    """One set of draws, used for every method so that their differences are paired."""

    def __init__(self, day_of_event: Ints, n_bundles: int, seed: int) -> None:
        random = np.random.default_rng([seed, 2])
        days, index_of_event = np.unique(day_of_event, return_inverse=True)
        self._event_weights = _draw_counts(random, len(days))[index_of_event]
        self._bundle_weights = _draw_counts(random, n_bundles)

    def over_both(self, sums: Floats) -> Floats:
        """[..., resamples] from [..., events, bundles]."""
        weights = (self._event_weights[:, None] * self._bundle_weights).reshape(-1, N_RESAMPLES)
        return (sums.reshape(-1, len(weights)) @ weights).reshape(*sums.shape[:-2], N_RESAMPLES)

    def over_resources(self, sums: Floats) -> Floats:
        """[..., resamples] from [..., bundles]."""
        return sums @ self._bundle_weights


def _draw_counts(random: np.random.Generator, n: int) -> Floats:
    """[n, resamples]: how often each of n things is drawn."""
    return random.multinomial(n, np.full(n, 1 / n), N_RESAMPLES).T.astype(float)


def interval(resampled: Floats) -> tuple[Floats, Floats]:
    """The central range of the last axis, leaving out resamples on which the score is undefined."""
    tail = (1 - CONFIDENCE) / 2
    low, high = np.quantile(resampled, [tail, 1 - tail], axis=-1)
    partly = np.isnan(low) & ~np.isnan(resampled).all(axis=-1)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        low[partly], high[partly] = np.nanquantile(resampled[partly], [tail, 1 - tail], axis=-1).reshape(
            2, -1
        )
    return low, high
