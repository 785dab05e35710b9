"""A chart as a file of its own, with the title and note that a report would set around it."""

import textwrap
from html import escape
from xml.etree import ElementTree

from drbaseline.report.charts.canvas import FONT_SIZE, LINE_HEIGHT, WIDTH
from drbaseline.report.palette import INK, MUTED

_MARGIN, _TITLE_HEIGHT, _NOTE_CHARACTERS, _PIXELS_PER_POINT = 10, 18, 62, 2.5


def standalone(svg: str, title: str, note: str) -> str:
    chart_height = float(ElementTree.fromstring(svg).attrib["viewBox"].split()[-1])
    chart = svg[svg.index(">") + 1 : svg.rindex("</svg>")]
    lines = textwrap.wrap(note, _NOTE_CHARACTERS)
    note_top = _TITLE_HEIGHT + chart_height + LINE_HEIGHT
    width, height = WIDTH + 2 * _MARGIN, note_top + LINE_HEIGHT * len(lines) + 2 * _MARGIN
    notes = "".join(
        f'<text y="{note_top + LINE_HEIGHT * index:g}" fill="{MUTED}">{escape(line)}</text>'
        for index, line in enumerate(lines, start=1)
    )
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'viewBox="0 0 {width:g} {height:g}" '
        f'width="{_PIXELS_PER_POINT * width:g}" height="{_PIXELS_PER_POINT * height:g}" '
        f'font-family="DejaVu Sans, sans-serif" font-size="{FONT_SIZE}">'
        '<rect width="100%" height="100%" fill="white"/>'
        f'<g transform="translate({_MARGIN} {_MARGIN})">'
        f'<text y="{FONT_SIZE}" font-weight="bold" fill="{INK}">{escape(title)}</text>'
        f'<g transform="translate(0 {_TITLE_HEIGHT})">{chart}</g>{notes}</g></svg>\n'
    )
