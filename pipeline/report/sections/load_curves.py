"""The load through a proxy day, with each method's baseline."""

import math
from datetime import timedelta

import polars as pl

from pipeline.report.charts.lines import Line, XAxis, line_chart
from pipeline.report.charts.multiples import small_multiples
from pipeline.report.document import Basis, Figure, Panel, Paragraph, Section
from pipeline.report.palette import INK
from pipeline.report.ranking import featured, rank
from pipeline.report.results import BEHAVIOUR_WORDS, GAMED, Results
from pipeline.report.wording import counted, pools

_MINUTES_PER_HOUR = 60
_HOURS_SHOWN_AROUND = 2


def load_curves(results: Results) -> Section:
    curves = Curves(results)
    resource = "meter" if curves.pool_size == 1 else f"pool of {curves.pool_size:,}"
    text = (
        f"The curves are the mean {resource} over {counted(len(curves.events), 'proxy event')} at "
        f"{curves.clock(0)}. Nothing was called, so a perfect baseline would lie on the metered load. "
        "The event's hours are shaded."
    )
    order = rank(results, curves.pool_size).order
    shown = [method for method in featured(results) if method in order]
    whole_day = [
        Panel(word.capitalize(), curves.whole_day(shown, each)) for each, word in BEHAVIOUR_WORDS.items()
    ]
    figures = [Figure(f"Load and the main baselines, for {pools(curves.pool_size)}", whole_day, Basis.MIXED)]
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
        load = self._mean_kw(results.tables["event_loads"].filter(pool_size=self.pool_size), "mean_kwh")
        self._load = Line("Metered load", INK, load["hours"].to_list(), load["kw"].to_list())
        baselines = self._mean_kw(results.tables["mean_baselines"], "baseline_kwh", "method", "behaviour")
        self._baselines = baselines.partition_by("method", "behaviour", as_dict=True)

    def clock(self, hours: float) -> str:
        return f"{self._start + timedelta(hours=hours):%H:%M}"

    def whole_day(self, methods: list[str], behaviour: str) -> str:
        lines = [self._load, *(self._baseline(method, behaviour) for method in methods)]
        first, last = self._load.x[0], self._load.x[-1]
        step = 6 if last - first <= 25 else 12
        ticks = [hours for hours in range(-48, 49, step) if first <= hours <= last]
        return line_chart(lines, self._axis(ticks), "Mean load (kW)", from_zero=False)

    def close_ups(self, methods: list[str]) -> str:
        near = [
            (x, y)
            for x, y in zip(self._load.x, self._load.y, strict=True)
            if -_HOURS_SHOWN_AROUND < x < self._hours + _HOURS_SHOWN_AROUND
        ]
        load = Line("", INK, [x for x, _ in near], [y for _, y in near])
        plots = [
            (
                self._results.name(m),
                [load, *(self._baseline(m, b, dashed=b == GAMED) for b in BEHAVIOUR_WORDS)],
            )
            for m in methods
        ]
        values = [y for _, y in near if y is not None] + [
            y for each in self._baselines.values() for y in each["kw"]
        ]
        margin = 0.08 * (max(values) - min(values)) or 1
        limits = (min(values) - margin, max(values) + margin)
        return small_multiples(plots, self._axis([0, self._hours]), "Mean load (kW)", limits)

    def _baseline(self, method: str, behaviour: str, dashed: bool = False) -> Line:
        points, results = self._baselines[method, behaviour], self._results
        x, y = points["hours"].to_list(), points["kw"].to_list()
        return Line(results.name(method), results.colours[method], x, y, dashed)

    def _axis(self, ticks: list[float] | list[int]) -> XAxis:
        return XAxis(
            "Local time (h:min)", {hours: self.clock(hours) for hours in ticks}, shaded=(0, self._hours)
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
