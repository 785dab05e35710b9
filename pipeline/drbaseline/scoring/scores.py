"""Scores, their intervals and paired comparisons, from the tally of one pool size."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from drbaseline.arrays import Floats, divide, long_frame
from drbaseline.methods.case import BEHAVIOURS
from drbaseline.schemas.define import bound_name
from drbaseline.scoring.bootstrap import MIN_DAYS, Resampler, interval
from drbaseline.scoring.panel import Panel
from drbaseline.scoring.tally import Sum, Tally, accuracy, payments

SEASON_MEASURES = ("excess_payment", "floored_excess_payment", "payment_error", "fair_payment")
# Smaller differences are rounding, whatever their interval says.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class Scorer:
    panel: Panel
    tally: Tally
    reward: float
    season_resource_events: float  # calls in a season, were all the evaluated meters in resources this size
    seed: int

    def scores(self) -> pl.DataFrame:
        totals = self._whole.sum(axis=(-2, -1))
        values = _with_intervals(
            self._measures(totals, totals), self._measures(self._resampled, totals[..., None])
        )
        counts = {"resource_events": totals[Sum.RESOURCE_EVENTS], "true_kwh": totals[Sum.TRUE_KWH]}
        return long_frame(self._axes, values | counts).filter(pl.col("resource_events") > 0)

    def comparisons(self) -> pl.DataFrame:
        """Each method against each other, on measures of the size of error. Paying less is not one."""
        totals = self._whole.sum(axis=(-2, -1))
        point, resampled = (
            _sizes(self._measures(of, totals[..., None])) for of in (totals[..., None], self._resampled)
        )
        names = self._axes["method"]
        frames = []
        for measure, values in point.items():
            low, high = interval(resampled[measure][:, None] - resampled[measure][None])
            difference = (values[:, None] - values[None])[..., 0]
            verdict = np.select([high < -_NEGLIGIBLE, low > _NEGLIGIBLE], ["better", "worse"], "unclear")
            axes = {"measure": [measure], "method": names, "other_method": names, "behaviour": BEHAVIOURS}
            frames.append(
                long_frame(axes, {"difference": difference, "low": low, "high": high, "verdict": verdict})
            )
        distinct = pl.col("method") != pl.col("other_method")
        return pl.concat(frames).filter(distinct, pl.col("difference").is_not_nan())

    def breakdowns(self) -> pl.DataFrame:
        frames = []
        for index, (by, part) in enumerate(self.panel.parts, start=1):
            sums = self.tally.sums[:, index]
            frames.append(self._breakdown(by, part, sums.sum(axis=(-2, -1)), self._resample(sums)))
        for index, event in enumerate(self.panel.events):
            sums = self._whole[..., index, :]
            enough = (sums[Sum.RESOURCE_EVENTS, 0, 0] > 0).sum() >= MIN_DAYS
            resampled = (
                self._resampler.over_resources(sums) if enough else np.full((*sums.shape[:-1], 1), np.nan)
            )
            frames.append(self._breakdown("event", event.event_id, sums.sum(axis=-1), resampled))
        return pl.concat(frames).filter(pl.col("resource_events") > 0)

    def _breakdown(self, by: str, part: str, totals: Floats, resampled: Floats) -> pl.DataFrame:
        point, spread = (
            {name: measures[name] for name in ("bias_pct", "rrmse_pct", "excess_payment")}
            for measures in (self._measures(totals, totals), self._measures(resampled, totals[..., None]))
        )
        values = _with_intervals(point, spread) | {"resource_events": totals[Sum.RESOURCE_EVENTS]}
        return long_frame({"breakdown": [by], "part": [part]} | self._axes, values)

    def _measures(self, sums: Floats, totals: Floats) -> dict[str, Floats]:
        # A resample holds more or fewer resource-events, so its money is scaled back to the number judged.
        per_event = {
            name: divide(total, sums[Sum.RESOURCE_EVENTS])
            for name, total in payments(sums, self.reward).items()
        }
        return (
            accuracy(sums)
            | {name: each * totals[Sum.RESOURCE_EVENTS] for name, each in per_event.items()}
            | {f"season_{name}": per_event[name] * self.season_resource_events for name in SEASON_MEASURES}
        )

    def _resample(self, sums: Floats) -> Floats:
        """[Sum, methods, behaviours, resamples]; NaN if too few days were judged."""
        judged = sums[Sum.RESOURCE_EVENTS, 0, 0].sum(axis=-1) > 0
        if len(np.unique(self.panel.days[judged])) < MIN_DAYS:
            return np.full((*sums.shape[:-2], 1), np.nan)
        return self._resampler.over_both(sums)

    @property
    def _whole(self) -> Floats:
        return self.tally.sums[:, 0]

    @property
    def _axes(self) -> dict[str, list[str]]:
        return {"method": [method.name for method in self.panel.methods], "behaviour": list(BEHAVIOURS)}

    @cached_property
    def _resampler(self) -> Resampler:
        return Resampler(self.panel.days, self.tally.sums.shape[-1], self.seed)

    @cached_property
    def _resampled(self) -> Floats:
        return self._resample(self._whole)


def _sizes(measures: dict[str, Floats]) -> dict[str, Floats]:
    return {
        "payment_error": measures["payment_error"],
        "rrmse_pct": measures["rrmse_pct"],
        "absolute_bias_pct": np.abs(measures["bias_pct"]),
    }


def _with_intervals(point: dict[str, Floats], resampled: dict[str, Floats]) -> dict[str, Floats]:
    values = dict(point)
    for name in point:
        values[bound_name(name, "low")], values[bound_name(name, "high")] = interval(resampled[name])
    return values
