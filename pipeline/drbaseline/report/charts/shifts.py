"""Points that move: each starts hollow, ends filled, and is named in the margin."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.collections import LineCollection

from drbaseline.arrays import Floats
from drbaseline.report.charts.canvas import (
    LINE_HEIGHT,
    Label,
    add_axes,
    canvas,
    clipped,
    label_at_right,
    margin_for,
    plain_ticks,
    to_svg,
)
from drbaseline.report.charts.dots import hollow_and_filled_key
from drbaseline.report.charts.outliers import largest_to_scale
from drbaseline.report.palette import MUTED
from drbaseline.wording import fixed

Point = tuple[float, float]


@dataclass(frozen=True)
class Shift:
    label: str
    colour: str
    start: Point
    end: Point


def shift_chart(shifts: Sequence[Shift], x_label: str, y_label: str, names: tuple[str, str]) -> str:
    lows, highs = _limits(shifts)
    labels = [_label(shift, lows, highs) for shift in shifts]
    colours = [shift.colour for shift in shifts]
    height = max(200, 46 + (LINE_HEIGHT + 1.5) * sum(len(label.text.splitlines()) for label in labels))
    with canvas(height) as figure:
        axes = add_axes(figure, 22, 28, margin_for([label.text for label in labels]), 18)
        axes.axvline(0, color=MUTED, linewidth=0.7)
        axes.add_collection(
            LineCollection([(s.start, s.end) for s in shifts], colors=colours, linewidths=0.6)
        )
        for ends, faces in (([s.start for s in shifts], "white"), ([s.end for s in shifts], colours)):
            xs, ys = zip(*ends, strict=True)
            axes.scatter(xs, ys, s=13, facecolors=faces, edgecolors=colours, linewidths=0.8, zorder=3)
        axes.set(xlabel=x_label, xlim=(lows[0], highs[0]), ylim=(lows[1], highs[1]))
        axes.grid()
        plain_ticks(axes.xaxis, 4)
        plain_ticks(axes.yaxis)
        figure.text(0, 1 - 9 / height, y_label, color=MUTED)
        hollow_and_filled_key(figure, names)
        label_at_right(axes, labels)
        return to_svg(figure)


def _limits(shifts: Sequence[Shift]) -> tuple[Floats, Floats]:
    """Around x = 0 and the points that are drawn to scale."""
    points = np.array([(shift.start, shift.end) for shift in shifts])
    shown = points[points[..., 1] <= largest_to_scale(points[..., 1].max(axis=1))]
    shown = np.vstack([shown, (0, shown[0, 1])])
    margin = 0.06 * np.maximum(np.ptp(shown, axis=0), 1)
    return shown.min(axis=0) - margin, shown.max(axis=0) + margin


def _label(shift: Shift, lows: Floats, highs: Floats) -> Label:
    x, y = np.clip(shift.end, lows, highs)
    text = clipped(shift.label, 25)
    if (x, y) != shift.end:
        text += f"\noff the chart at {fixed(shift.end[1])}%"
    return Label(text, x, y, shift.colour)
