"""What every chart shares: its size, style, direct labels, and becoming SVG. Lengths are in points."""

import hashlib
import io
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.optimize import isotonic_regression

from drbaseline.report.palette import GRID, INK, MUTED
from drbaseline.wording import MINUS

WIDTH = 252
FONT_SIZE = 7
LINE_HEIGHT = 8.4
_POINTS_PER_INCH = 72
_LEADER_LENGTH = 8
_WIDEST_MARGIN = 160
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
_GROUP_ID = re.compile(r'<g id="[^"]*"')
_ID_OR_REFERENCE = re.compile(r' id="|url\(#|href="#')

_STYLE: dict[str, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": FONT_SIZE,
    "text.parse_math": False,  # a user's "$" is a dollar sign
    "text.hinting": "none",
    "text.color": INK,
    "svg.fonttype": "none",
    "svg.hashsalt": "drbaseline",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "grid.color": GRID,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.size": 2,
    "ytick.major.size": 0,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
}


@dataclass(frozen=True)
class Label:
    """Names the point (x, y) from the right-hand margin."""

    text: str
    x: float
    y: float
    colour: str


@contextmanager
def canvas(height: float) -> Iterator[Figure]:
    """A figure in the report's style, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Text stays text in the SVG, so the reader's fonts supply what DejaVu lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield Figure((WIDTH / _POINTS_PER_INCH, height / _POINTS_PER_INCH), _POINTS_PER_INCH)


def add_axes(figure: Figure, left: float, bottom: float, right: float, top: float) -> Axes:
    """Axes within fixed margins: a layout engine would draw the figure twice."""
    height = figure.bbox.height
    return figure.add_axes(
        (left / WIDTH, bottom / height, 1 - (left + right) / WIDTH, 1 - (bottom + top) / height)
    )


def plain_ticks(axis: Axis, most: int = 5) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: tick_text(value)))


def tick_text(value: float) -> str:
    scale, suffix = next(
        (pair for pair in ((1e9, "bn"), (1e6, "M"), (1e3, "k")) if abs(value) >= pair[0]), (1, "")
    )
    return f"{round(value / scale, 12) + 0:.5g}{suffix}".replace("-", MINUS)


def clipped(text: str, most: int = 28) -> str:
    """Cut in the middle, since names that start alike tend to differ at the end."""
    tail = most // 3
    return text if len(text) <= most else f"{text[: most - tail - 1]}\N{HORIZONTAL ELLIPSIS}{text[-tail:]}"


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(clipped(text, 2 * width), width, break_on_hyphens=False)


def margin_for(texts: Sequence[str]) -> float:
    """Room for the widest of `texts`. Call it within `canvas`, which sets the font."""
    lines = [line for text in texts for line in text.splitlines()]
    widths = (text_to_path.get_text_width_height_descent(line, FontProperties(), False)[0] for line in lines)
    return min(max(widths, default=0) + _LEADER_LENGTH + 4, _WIDEST_MARGIN)


def label_at_right(axes: Axes, labels: Sequence[Label]) -> None:
    """Set each label as near its point's height as it can be without touching another, with a leader."""
    if not labels:
        return
    axes.autoscale_view()
    ordered = sorted(labels, key=lambda label: label.y)
    points = axes.transData.transform([(label.x, label.y) for label in ordered])
    heights = np.array([LINE_HEIGHT * len(label.text.splitlines()) + 1.5 for label in ordered])
    stacked = np.cumsum(heights) - heights / 2
    # Labels keep their order and their room exactly when their offsets from a tight stack never fall.
    offsets = isotonic_regression(points[:, 1] - stacked).x
    placed = stacked + np.minimum(np.maximum(offsets, axes.bbox.y0 - 4), axes.bbox.y1 + 4 - heights.sum())
    edge, figure = axes.bbox.x1, axes.get_figure(root=True)
    assert figure is not None
    for label, (x, y), label_y in zip(ordered, points, placed, strict=True):
        path = np.array([(x, y), (edge, y), (edge + _LEADER_LENGTH - 2, label_y)]) / figure.bbox.size
        style: dict[str, Any] = {"color": label.colour, "transform": figure.transFigure, "clip_on": False}
        axes.plot(*path.T, linewidth=0.4, linestyle=":", scalex=False, scaley=False, **style)
        axes.text((edge + _LEADER_LENGTH) / WIDTH, path[-1, 1], label.text, va="center", **style)


def to_svg(figure: Figure) -> str:
    """An <svg> element whose ids are its own, so that many can share a page."""
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", transparent=True, metadata=_NO_METADATA)
    svg = buffer.getvalue()
    prefix = "c" + hashlib.sha256(svg.encode()).hexdigest()[:6]

    def with_own_ids(tag: re.Match[str]) -> str:
        return _ID_OR_REFERENCE.sub(rf"\g<0>{prefix}", _GROUP_ID.sub("<g", tag[0]))

    # Only tags are changed. A label's "<" and ">" are escaped, so no label is mistaken for one.
    return re.sub("<[^>]+>", with_own_ids, svg[svg.index("<svg") :])
