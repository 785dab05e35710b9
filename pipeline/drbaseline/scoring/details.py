"""What is kept of the main panel beyond its scores: rows for each resource, and a few more sums."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from drbaseline.arrays import Floats, Ints, long_frame
from drbaseline.baselines.reasons import LEAVES_OUT, Reason, stands
from drbaseline.methods.case import BEHAVIOURS
from drbaseline.methods.catalogue import Method
from drbaseline.scoring.break_even import break_even_sums
from drbaseline.scoring.net_impacts import impact_sums
from drbaseline.scoring.panel import Trial
from drbaseline.scoring.participation import intervals_held, participation_sums
from drbaseline.scoring.tally import ACCEPTED_BIAS_PCT, ACCEPTED_RRMSE_PCT, Sum, accuracy, payments


class BaselineRows:
    """Keeps arrays until the end, since one large frame is much quicker to make than one for each event."""

    def __init__(self) -> None:
        self._intervals: list[pl.DataFrame] = []
        self._arrays: list[tuple[np.ndarray, ...]] = []

    def add(self, trial: Trial) -> None:
        case = trial.case
        starts = case.batch.grid.instants(case.event.window.steps)
        self._intervals.append(
            pl.DataFrame({"event_id": [case.event.event_id] * len(starts), "start": starts})
        )
        self._arrays.append((trial.baseline_kwh, case.metered_kwh, np.tile(trial.compared, (len(starts), 1))))

    def rows(self, axes: dict[str, Any], resource_ids: pl.Series) -> pl.DataFrame:
        """In order of method, behaviour, time and resource, which DuckDB compresses well."""
        baseline_kwh, true_kwh, compared = (
            np.concatenate(each, axis=-2) for each in zip(*self._arrays, strict=True)
        )
        intervals, resources = np.nonzero(compared)
        cells = pl.concat(self._intervals)[intervals].with_columns(
            resource_ids.gather(resources), true_kwh=true_kwh[compared]
        )
        rows = long_frame(axes, {}).join(cells, how="cross", maintain_order="left_right")
        return rows.with_columns(baseline_kwh=baseline_kwh[..., compared].ravel())


class Sums(dict[Any, Floats]):
    """Arrays that add up by key."""

    def add(self, more: dict[Any, Floats]) -> None:
        for key, values in more.items():
            self[key] = self[key] + values if key in self else values


@dataclass
class DetailSums:
    """The part of the details that adds across batches."""

    reasons: Counter[tuple[str | None, Reason]] = field(default_factory=Counter)  # by method, or None for all
    n_available: Counter[str] = field(
        default_factory=Counter
    )  # resource-events each method could be judged on
    break_even: Sums = field(default_factory=Sums)  # by method
    impacts: Sums = field(default_factory=Sums)  # by method
    intervals_held: Sums = field(default_factory=Sums)  # under the key None
    day_load: Sums = field(default_factory=Sums)  # by event: [kWh and count, steps of its days]

    def add(self, other: "DetailSums") -> None:
        self.reasons.update(other.reasons)
        self.n_available.update(other.n_available)
        self.break_even.add(other.break_even)
        self.impacts.add(other.impacts)
        self.intervals_held.add(other.intervals_held)
        self.day_load.add(other.day_load)


class Details:
    """Gathers one batch's trials."""

    def __init__(self, methods: list[Method], resource_ids: pl.Series) -> None:
        self._sums = DetailSums()
        self._methods, self._ids = methods, resource_ids
        self._axes: dict[str, Any] = {
            "method": [method.name for method in methods],
            "behaviour": list(BEHAVIOURS),
        }
        self._by_resource = np.zeros((len(Sum), len(methods), len(BEHAVIOURS), len(resource_ids)))
        self._participation = {method.name: Sums() for method in methods if method.family == "self_report"}
        self._other_rise_kwh = np.zeros(len(methods))
        self._baselines = BaselineRows()
        self._left_out: list[tuple[str, str | None, str, list[int]]] = []

    def add(self, trial: Trial, event_sums: Floats) -> None:
        self._by_resource += event_sums
        self._baselines.add(trial)
        self._count_reasons(None, trial.case_reasons, trial)
        has_truth = stands(trial.case_reasons)
        for method, outcome in zip(self._methods, trial.outcomes, strict=True):
            self._count_reasons(method.name, outcome.gamed_reasons * has_truth, trial)
            self._sums.n_available[method.name] += int((has_truth & stands(outcome.reasons)).sum())
            if method.rule and method.rule.adjustment != "none":
                self._sums.break_even.add({method.name: break_even_sums(method.rule, outcome, trial)})
            if method.family == "self_report":
                self._participation[method.name].add(participation_sums(outcome, trial))
        self._other_rise_kwh += [
            (each.gamed.added_kwh + each.gamed.history_kwh).sum(where=trial.compared)
            for each in trial.outcomes
        ]
        if self._participation:
            self._sums.intervals_held.add({None: intervals_held(trial)})
        case = trial.case
        day_kwh = case.batch.kwh[case.batch.grid.days_of(case.event.window)][:, trial.compared]
        self._sums.day_load[case.event.event_id] = np.array(
            [np.nansum(day_kwh, 1), (~np.isnan(day_kwh)).sum(1)]
        )

    @property
    def sums(self) -> DetailSums:
        impacts = {
            method.name: impact_sums(
                self._by_resource[:, index], self._other_rise_kwh[index], self._participation.get(method.name)
            )
            for index, method in enumerate(self._methods)
        }
        return replace(self._sums, impacts=Sums(impacts))

    def rows(self) -> dict[str, pl.DataFrame]:
        """By view, lacking only the pool size."""
        judged = self._by_resource[Sum.RESOURCE_EVENTS, 0, 0] > 0
        ids = {"resource_id": self._ids.filter(judged)}
        self_reports = [
            long_frame(
                {"method": [name], "behaviour": BEHAVIOURS} | ids,
                {key: each[:, judged] for key, each in sums.items()},
            )
            for name, sums in self._participation.items()
        ]
        labels = dict.fromkeys(("event_id", "method", "reason"), pl.String)
        left_out = pl.DataFrame(self._left_out, {**labels, "index": pl.List(pl.Int64)}, orient="row").explode(
            "index"
        )
        return {
            "baselines": self._baselines.rows(self._axes, self._ids),
            "left_out": left_out.with_columns(self._ids.gather(left_out["index"])),
            "self_report_resources": pl.concat(self_reports) if self_reports else pl.DataFrame(),
        }

    def resource_scores(self, reward: float) -> pl.DataFrame:
        sums = self._by_resource
        values = accuracy(sums) | payments(sums, reward)
        values |= {"resource_events": sums[Sum.RESOURCE_EVENTS], "true_kwh": sums[Sum.TRUE_KWH]}
        scores = long_frame(self._axes | {"resource_id": self._ids}, values).fill_nan(None)
        return scores.filter(pl.col("resource_events") > 0).with_columns(
            passes_rrmse=pl.col("rrmse_pct") < ACCEPTED_RRMSE_PCT,
            passes_bias=pl.col("bias_pct").abs() <= ACCEPTED_BIAS_PCT,
        )

    def _count_reasons(self, method: str | None, reasons: Ints, trial: Trial) -> None:
        for reason in Reason(int(np.bitwise_or.reduce(reasons))):
            holds = (reasons & int(reason)) > 0
            if reason in LEAVES_OUT:
                resources = np.flatnonzero(holds).tolist()
                self._left_out.append((trial.case.event.event_id, method, reason.code, resources))
            else:
                holds &= trial.compared
            self._sums.reasons[method, reason] += int(holds.sum())
