"""A row for each thing compared, with a dot and a range for each of its one or two values."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from drbaseline.report.charts.canvas import add_axes, canvas, clipped, margin_for, plain_ticks, to_svg
from drbaseline.report.charts.outliers import largest_to_scale
from drbaseline.report.palette import MUTED
from drbaseline.wording import amount

_ROW_HEIGHT = 12.5
_BOTTOM = 28
_PAIR_OFFSET = 0.19  # of a row


@dataclass(frozen=True)
class Dot:
    value: float | None
    span: tuple[float, float] | None = None

    @property
    def size(self) -> float:
        return max(map(abs, (self.value or 0, *(self.span or ()))))


@dataclass(frozen=True)
class DotRow:
    label: str
    colour: str
    dots: Sequence[Dot]  # of a pair, the first is drawn hollow


def dot_chart(rows: Sequence[DotRow], axis_label: str, pair_names: tuple[str, str] | None = None) -> str:
    labels = [clipped(row.label) for row in rows]
    top = 14 if pair_names else 4
    with canvas(top + _ROW_HEIGHT * max(len(rows), 2) + _BOTTOM) as figure:
        axes = add_axes(figure, max(margin_for(labels), 40), _BOTTOM, 9, top)
        axes.axvline(0, color=MUTED, linewidth=0.7)
        offsets = (-_PAIR_OFFSET, _PAIR_OFFSET) if pair_names else (0,)
        largest = largest_to_scale(max(dot.size for dot in row.dots) for row in rows)
        for index, offset in enumerate(offsets):
            marks = [(y + offset, row.dots[index], row.colour) for y, row in enumerate(rows)]
            _draw_dots(axes, [mark for mark in marks if mark[1].size <= largest], hollow=offset < 0)
        for y, row in enumerate(rows):
            _write_far_values(axes, y, row, largest)
        for y, label in enumerate(labels):
            axes.text(-0.03, y, label, transform=axes.get_yaxis_transform(), ha="right", va="center")
        axes.hlines(
            [y + 0.5 for y in range(len(rows) - 1)],
            0,
            1,
            transform=axes.get_yaxis_transform(),
            color="#f0f2f4",
            linewidth=0.5,
            zorder=0,
        )
        axes.set(ylim=(len(rows) - 0.4, -0.6), yticks=[])
        axes.set_xlabel(clipped(axis_label, 58), loc="right")
        axes.grid(axis="x")
        plain_ticks(axes.xaxis)
        if pair_names:
            hollow_and_filled_key(figure, pair_names)
        return to_svg(figure)


def hollow_and_filled_key(figure: Figure, names: tuple[str, str]) -> None:
    handles = [
        Line2D([], [], marker="o", linestyle="", markersize=4, color=MUTED, markerfacecolor=face)
        for face in ("white", MUTED)
    ]
    figure.legend(
        handles, names, loc="upper right", ncols=2, borderaxespad=0, handletextpad=0, columnspacing=0.8
    )


def _draw_dots(axes: Axes, marks: list[tuple[float, Dot, str]], hollow: bool) -> None:
    if spans := [(y, *dot.span, colour) for y, dot, colour in marks if dot.span]:
        ys, lows, highs, colours = zip(*spans, strict=True)
        axes.hlines(ys, lows, highs, colors=colours, linewidth=0.7 if hollow else 1.3)
    if points := [(dot.value, y, colour) for y, dot, colour in marks if dot.value is not None]:
        xs, ys, colours = zip(*points, strict=True)
        faces = "white" if hollow else colours
        axes.scatter(xs, ys, s=13, facecolors=faces, edgecolors=colours, linewidths=0.8, zorder=3)


def _write_far_values(axes: Axes, y: int, row: DotRow, largest: float) -> None:
    if values := [dot.value for dot in row.dots if dot.size > largest and dot.value is not None]:
        arrow = "\N{RIGHTWARDS ARROW}" if values[-1] > 0 else "\N{LEFTWARDS ARROW}"
        text = f"{' / '.join(map(amount, values))} {arrow}"
        place = {"transform": axes.get_yaxis_transform(), "ha": "right", "va": "center"}
        axes.text(1.05, y, text, place, color=row.colour, bbox={"color": "white", "pad": 1})
