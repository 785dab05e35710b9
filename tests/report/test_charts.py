import math
from itertools import pairwise
from xml.etree import ElementTree

import matplotlib

from drbaseline.report.charts.dots import Dot, DotRow, dot_chart
from drbaseline.report.charts.lines import Line, XAxis, line_chart
from drbaseline.report.charts.outliers import largest_to_scale
from drbaseline.report.charts.standalone import standalone


def labels(svg):
    """Each label's height on the chart, by its text."""
    texts = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    return {each.text: float(each.get("y", "nan")) for each in texts}


def test_lines_that_end_together_keep_their_labels_apart_and_in_order():
    lines = [Line(name, "#000000", [1, 2], [0, 5 + index / 1000]) for index, name in enumerate("ABCD")]
    heights = labels(line_chart(lines, XAxis("x"), "y"))
    assert all(heights[lower] - heights[upper] > 7 for lower, upper in pairwise("ABCD"))


def test_only_a_few_marks_beyond_a_wide_gap_go_off_the_chart():
    assert largest_to_scale([1, 2, 3, 900]) == 3
    assert largest_to_scale([1, 2, 3, 8]) == math.inf
    assert largest_to_scale([1, 1, 900, 900]) == math.inf
    assert largest_to_scale([0, 0, 0, 5]) == math.inf


def test_a_value_off_the_chart_is_written_and_does_not_set_the_scale():
    rows = [
        DotRow(name, "#000000", [Dot(value)]) for name, value in zip("ABCD", (10, 20, 30, 9400), strict=True)
    ]
    texts = labels(dot_chart(rows, "Bias"))
    assert "9,400 \N{RIGHTWARDS ARROW}" in texts
    assert max(int(text) for text in texts if text.isdigit()) == 30


def test_a_user_s_matplotlib_settings_change_nothing():
    rows = [DotRow("A", "#000000", [Dot(1, (0, 2))])]
    plain = dot_chart(rows, "Bias")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "axes.facecolor": "black"}):
        assert dot_chart(rows, "Bias") == plain


def test_a_chart_in_its_own_file_carries_its_title_and_note_as_text():
    chart = line_chart([Line("Cost", "#000000", [1, 2], [3, 4])], XAxis("Calls"), "USD")
    texts = set(ElementTree.fromstring(standalone(chart, "A <b> title", "This & that")).itertext())
    assert {"A <b> title", "Cost", "This & that"} <= texts
