"""The load through a proxy day, with each method's baseline."""

import math
from datetime import timedelta

import polars as pl

from drbaseline.report.answers.ranking import featured, rank
from drbaseline.report.charts.lines import Line, XAxis, line_chart
from drbaseline.report.charts.multiples import Plot, small_multiples
from drbaseline.report.charts.outliers import largest_to_scale
from drbaseline.report.document import Basis, Figure, Panel, Paragraph, Section
from drbaseline.report.palette import INK
from drbaseline.report.results import BEHAVIOUR_WORDS, GAMED, Results
from drbaseline.wording import amount, counted, pools

_MINUTES_PER_HOUR = 60
_HOURS_BEFORE, _HOURS_AFTER, _CLOSE_UP_HOURS = 5, 3, 2


def load_curves(results: Results) -> Section:
    curves = Curves(results)
    resource = "meter" if curves.pool_size == 1 else f"pool of {curves.pool_size:,}"
    text = (
        f"The curves show the average {resource} over {counted(len(curves.events), 'proxy event')} at "
        f"{curves.clock(0)}. Nothing was called, so a perfect baseline would lie on the metered load. "
        "The event's hours are shaded."
    )
    order = rank(results, curves.pool_size).order
    shown = [method for method in featured(results) if method in order]
    overview = [
        Panel(word.capitalize(), curves.overview(shown, each)) for each, word in BEHAVIOUR_WORDS.items()
    ]
    figures = [Figure(f"Load and the main baselines, for {pools(curves.pool_size)}", overview, Basis.MIXED)]
    if len(order) > len(shown):
        half = 2 * math.ceil(len(order) / 4)
        panels = [Panel("", curves.close_ups(part)) for part in (order[:half], order[half:]) if part]
        note = "Black is the metered load. The solid colour is the honest baseline, and the dashed the gamed."
        figures.append(Figure("Each method's baseline", panels, Basis.MIXED, note))
    return Section("Event-day load curves", [Paragraph(text), *figures])


class Curves:
    """Mean power against hours from the event's start, over the events that share the first one's window."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self.pool_size = results.pool_sizes[-1]
        judged = set(results.tables["mean_baselines"]["event_id"])
        events = [
            event for event in results.rows("proxy_events", day_set="main") if event["event_id"] in judged
        ]
        self._start = results.local(events[0]["start"])
        self.events = [
            event for event in events if results.local(event["start"]).time() == self._start.time()
        ]
        self._hours = (events[0]["end"] - events[0]["start"]) / timedelta(hours=1)
        self._load = self._mean_kw(results.tables["event_loads"], "mean_kwh")
        baselines = self._mean_kw(results.tables["mean_baselines"], "baseline_kwh", "method", "behaviour")
        self._baselines = baselines.partition_by("method", "behaviour", as_dict=True)

    def clock(self, hours: float) -> str:
        return f"{self._start + timedelta(hours=hours):%H:%M}"

    def overview(self, methods: list[str], behaviour: str) -> str:
        load = self._load_within(_HOURS_BEFORE, _HOURS_AFTER)
        lines = [load, *(self._baseline(method, behaviour) for method in methods)]
        step = 3 * (int(load.x[-1] - load.x[0]) // 12 + 1)
        ticks = [hours for hours in range(-4 * step, 4 * step, step) if load.x[0] - 1 < hours <= load.x[-1]]
        both_panels = [
            kw for m in methods for each in BEHAVIOUR_WORDS for kw in self._baselines[m, each]["kw"]
        ]
        return line_chart(lines, self._axis(ticks), "Mean load (kW)", also_show=both_panels)

    def close_ups(self, methods: list[str]) -> str:
        """On one scale for all methods, whichever are asked for."""
        load = self._load_within(_CLOSE_UP_HOURS, _CLOSE_UP_HOURS)
        kw = {key: points["kw"].to_list() for key, points in self._baselines.items()}
        sizes = {key: max(map(abs, values)) for key, values in kw.items()}
        largest = largest_to_scale(sizes.values())
        values = [
            *(y for y in load.y if y is not None),
            *(value for key in kw if sizes[key] <= largest for value in kw[key]),
        ]
        margin = 0.08 * (max(values) - min(values)) or 1
        plots = []
        for method in methods:
            far = max(sizes[method, each] for each in BEHAVIOUR_WORDS)
            lines = [load, *(self._baseline(method, each, dashed=each == GAMED) for each in BEHAVIOUR_WORDS)]
            plots.append(
                Plot(self._results.name(method), lines, f"off the chart: {amount(far)}" * (far > largest))
            )
        limits = (min(values) - margin, max(values) + margin)
        return small_multiples(plots, self._axis([0, self._hours]), "Mean load (kW)", limits)

    def _load_within(self, hours_before: float, hours_after: float) -> Line:
        near = self._load.filter(pl.col("hours").is_between(-hours_before, self._hours + hours_after))
        return Line("Metered load", INK, near["hours"].to_list(), near["kw"].to_list())

    def _baseline(self, method: str, behaviour: str, dashed: bool = False) -> Line:
        points, results = self._baselines[method, behaviour], self._results
        x, y = points["hours"].to_list(), points["kw"].to_list()
        return Line(results.name(method), results.colours[method], x, y, dashed)

    def _axis(self, ticks: list[float] | list[int]) -> XAxis:
        return XAxis(
            "Local time of day", {hours: self.clock(hours) for hours in ticks}, shaded=(0, self._hours)
        )

    def _mean_kw(self, table: pl.DataFrame, kwh: str, *by: str) -> pl.DataFrame:
        """Each interval is placed at its middle."""
        minutes = self._results.run["interval_minutes"]
        starts = pl.DataFrame(self.events).select(
            "event_id", event_start=pl.col("start").cast(table["start"].dtype)
        )
        hours = (
            (pl.col("start") - pl.col("event_start")).dt.total_minutes() + minutes / 2
        ) / _MINUTES_PER_HOUR
        return (
            table.join(starts, on="event_id")
            .group_by(*by, hours=hours)
            .agg(kw=pl.col(kwh).mean() * _MINUTES_PER_HOUR / minutes)
            .sort("hours")
        )
