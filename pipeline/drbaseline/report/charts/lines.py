"""A few lines, each named at its end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from drbaseline.report.charts.canvas import (
    Label,
    add_axes,
    canvas,
    clipped,
    label_at_right,
    margin_for,
    plain_ticks,
    to_svg,
    wrapped,
)
from drbaseline.report.palette import GRID, MUTED

_HEIGHT = 165
_LABEL_CHARACTERS = 15
_MOST_MARKERS = 12
_MOST_TICKS = 5

Values = Sequence[float | None]


@dataclass(frozen=True)
class Line:
    label: str
    colour: str
    x: Sequence[float]
    y: Values  # None leaves a gap
    dashed: bool = False
    band: tuple[Values, Values] | None = None


@dataclass(frozen=True)
class XAxis:
    label: str
    ticks: dict[float, str] | None = None
    log: bool = False
    shaded: tuple[float, float] | None = None  # an event's window
    marked: float | None = None  # a chosen value


def line_chart(
    lines: Sequence[Line], x_axis: XAxis, y_label: str, *, also_show: Sequence[float] = (0,)
) -> str:
    """The y axis takes in `also_show` as well as the lines."""
    labels = [label for line in lines if (label := _end_label(line))]
    with canvas(_HEIGHT) as figure:
        axes = add_axes(figure, 30, 28, margin_for([label.text for label in labels]), 18)
        for line in lines:
            draw_line(axes, line, markers=len(line.x) <= _MOST_MARKERS)
        axes.update_datalim([(1, y) for y in also_show], updatex=False)
        if 0 in also_show:
            axes.axhline(0, color=MUTED, linewidth=0.6)
        set_x_axis(axes, x_axis)
        axes.set_xlabel(clipped(x_axis.label, 44))
        plain_ticks(axes.yaxis)
        axes.grid(axis="y")
        figure.text(0, 1 - 9 / _HEIGHT, clipped(y_label, 60), color=MUTED)
        label_at_right(axes, labels)
        return to_svg(figure)


def spaced_ticks(ticks: dict[float, str]) -> dict[float, str]:
    """As many as fit side by side."""
    return dict(list(ticks.items())[:: math.ceil(len(ticks) / _MOST_TICKS)])


def draw_line(axes: Axes, line: Line, markers: bool) -> None:
    if line.band:
        low, high = (np.array(side, float) for side in line.band)
        axes.fill_between(line.x, low, high, color=line.colour, alpha=0.15, linewidth=0)
    axes.plot(
        line.x,
        np.array(line.y, float),
        color=line.colour,
        linestyle=(0, (2.5, 1.2)) if line.dashed else "-",
        marker="o" if markers else "",
        markersize=2.6,
    )


def set_x_axis(axes: Axes, x_axis: XAxis) -> None:
    if x_axis.log:
        axes.set_xscale("log")
        axes.minorticks_off()
    if x_axis.ticks:
        axes.set_xticks(list(x_axis.ticks), list(x_axis.ticks.values()))
    else:
        plain_ticks(axes.xaxis)
    if x_axis.shaded:
        axes.axvspan(*x_axis.shaded, color=GRID, alpha=0.6, linewidth=0, zorder=0)
    if x_axis.marked is not None:
        axes.axvline(x_axis.marked, color=MUTED, linewidth=0.7, linestyle=":")


def _end_label(line: Line) -> Label | None:
    points = [(x, y) for x, y in zip(line.x, line.y, strict=True) if y is not None]
    if not points or not line.label:
        return None
    return Label(wrapped(line.label, _LABEL_CHARACTERS), *max(points), line.colour)
