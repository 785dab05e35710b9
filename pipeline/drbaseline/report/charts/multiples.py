"""Small line charts, two abreast, on the same scales."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from drbaseline.report.charts.canvas import WIDTH, add_axes, canvas, clipped, plain_ticks, to_svg
from drbaseline.report.charts.lines import Line, XAxis, draw_line, set_x_axis
from drbaseline.report.palette import MUTED

_LEFT, _TOP, _BOTTOM, _GAP = 26, 14, 26, 8
_TITLE_HEIGHT, _PLOT_HEIGHT = 15, 46
_PLOT_WIDTH = (WIDTH - _LEFT - 2 * _GAP) / 2


@dataclass(frozen=True)
class Plot:
    title: str
    lines: Sequence[Line]
    remark: str


def small_multiples(plots: Sequence[Plot], x_axis: XAxis, y_label: str, y_limits: tuple[float, float]) -> str:
    n_rows, row_height = math.ceil(len(plots) / 2), _TITLE_HEIGHT + _PLOT_HEIGHT
    height = _TOP + n_rows * row_height + _BOTTOM
    with canvas(height) as figure:
        for index, plot in enumerate(plots):
            row, column = divmod(index, 2)
            left, top = _LEFT + column * (_PLOT_WIDTH + _GAP), _TOP + row * row_height + _TITLE_HEIGHT
            axes = add_axes(figure, left, height - top - _PLOT_HEIGHT, WIDTH - left - _PLOT_WIDTH, top)
            for line in plot.lines:
                draw_line(axes, line, markers=len(line.x) == 1)
            set_x_axis(axes, x_axis)
            axes.set_ylim(y_limits)
            axes.text(0, 1.06, clipped(plot.title, 26), transform=axes.transAxes)
            axes.text(0.5, 0.82, plot.remark, transform=axes.transAxes, ha="center", color=MUTED)
            plain_ticks(axes.yaxis, 3)
            if column:
                axes.set_yticks([])
            if index + 2 < len(plots):
                axes.set_xticks([])
        figure.text(0, 1 - 9 / height, y_label, color=MUTED)
        figure.text(0.55, 3 / height, x_axis.label, color=MUTED, ha="center")
        return to_svg(figure)
