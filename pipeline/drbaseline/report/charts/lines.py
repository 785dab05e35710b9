"""Curves against a number or the clock, with stretches shaded behind them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from drbaseline.report.charts.render import Chart, chart, literal, quantity
from drbaseline.report.palette import MUTED, Pen

HEIGHT = 190
# The key is read from the curves themselves, so that it follows when the explorer changes them.
_PENS = {"stroke": "colour", "strokeDash": "dash", "strokeWidth": "width"}
_NAMES = {"expr": "pluck(data('curves'), 'name')"}
_PEN_RANGES = {part: {"signal": f"pluck(data('curves'), 'pen.{part}')"} for part in _PENS.values()}
_CLOCK = (
    "pad(floor({0} + 240) % 24, 2, '0', 'left') + ':' + pad(floor(({0} + 240) * 60 + 0.5) % 60, 2, "
    "'0', 'left')"
)


@dataclass(frozen=True)
class Curve:
    name: str
    pen: Pen
    x: Sequence[float]
    y: Sequence[float | None]
    low: Sequence[float | None] = ()
    high: Sequence[float | None] = ()
    step: float | Sequence[float] = 0  # how long each value lasts, if it is an interval's
    method: str = ""  # the explorer shows the curves of the methods chosen


@dataclass(frozen=True)
class Span:
    name: str
    start: float
    end: float
    colour: str


@dataclass(frozen=True)
class Axis:
    title: str
    ticks: Sequence[float] = field(default=())
    log: bool = False
    clock: bool = False  # hours from midnight


def lines(curves: Sequence[Curve], axis: Axis, y_title: str, spans: Sequence[Span] = ()) -> Chart:
    x, y = _x(axis), quantity("y", title=y_title, axis={"tickCount": 5})
    key = {"symbolType": "stroke", "symbolSize": 700, "columns": {"expr": "max(1, floor(width / 190))"}}
    drawn = {
        channel: {
            "field": "name",
            "type": "ordinal",
            "scale": {"type": "ordinal", "domain": _NAMES, "range": part},
            "legend": key,
        }
        for channel, part in _PENS.items()
    }
    band = {"x": x, "y": quantity("low"), "y2": {"field": "high"}, "fill": literal("pen.colour")}
    tooltip = [
        {"field": "name", "title": "Of"},
        {"field": "when", "title": "At"},
        quantity("y", title="Value", format=",.3~r"),
    ]
    # An interval's value is drawn from its start to just before its end.
    edges = [
        {"calculate": "datum.step ? [datum.x, datum.x + 0.999 * datum.step] : [datum.x]", "as": "at"},
        {"flatten": ["at"]},
    ]
    middle = [
        {"calculate": "datum.x + datum.step / 2", "as": "at"},
        {"calculate": _CLOCK.format("datum.x") if axis.clock else "format(datum.x, ',.3~r')", "as": "when"},
    ]
    dots = {"x": x, "y": y, "fill": literal("pen.colour"), "tooltip": tooltip}
    # On intervals a dot is only a target for the pointer.
    dots["opacity"] = {"condition": {"test": "datum.step || datum.many", "value": 0}, "value": 1}
    paths = [
        {"mark": {"type": "area", "opacity": 0.15}, "encoding": band},
        {"mark": "line", "encoding": {"x": x, "y": y, **drawn}},
    ]
    layers = [
        {"transform": edges, "layer": paths},
        {"transform": middle, "mark": {"type": "point", "filled": True, "size": 36}, "encoding": dots},
    ]
    points = [
        {"calculate": "length(datum.x) > 12", "as": "many"},
        {"calculate": "isArray(datum.step) ? datum.step : []", "as": "steps"},
        {"flatten": ["x", "y", "low", "high", "steps"]},
        {"calculate": "datum.steps || datum.step", "as": "step"},
    ]
    datasets = {"curves": [asdict(each) for each in curves], "spans": [asdict(each) for each in spans]}
    curved = {"data": {"name": "curves"}, "transform": points, "layer": layers}
    return chart([*_shading(), curved], datasets, HEIGHT, range=_PEN_RANGES)


def _x(axis: Axis) -> Chart:
    labels: dict[str, Any] = {"grid": False, "ticks": True, "labelOverlap": "greedy", "labelSeparation": 6}
    if axis.clock:
        labels |= {"values": list(range(-48, 73, 3)), "labelExpr": _CLOCK.format("datum.value")}
    elif axis.ticks:
        labels |= {"values": list(axis.ticks), "format": ",.3~r"}
    scale = {"nice": False} | ({"type": "log"} if axis.log else {"zero": False})
    return quantity("at", title=axis.title, axis=labels, scale=scale)


def _shading() -> list[Chart]:
    shade = {"x": quantity("start"), "x2": {"field": "end"}, "fill": literal("colour")}
    named = {"type": "text", "y": -4, "baseline": "bottom", "color": MUTED, "fontSize": 11}
    return [
        {"data": {"name": "spans"}, "mark": "rect", "encoding": shade},
        {
            "data": {"name": "spans"},
            "transform": [{"calculate": "(datum.start + datum.end) / 2", "as": "middle"}],
            "mark": named,
            "encoding": {"x": quantity("middle"), "text": {"field": "name"}},
        },
    ]
