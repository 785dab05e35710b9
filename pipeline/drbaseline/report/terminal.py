"""The finding and a short table, as text that reads well in a terminal and is also Markdown."""

import re
from collections.abc import Sequence
from pathlib import Path
from textwrap import fill

from drbaseline.report.answers.first_page import first_page
from drbaseline.report.document import Column
from drbaseline.report.results import Results
from drbaseline.store.report import read_tables
from drbaseline.wording import MINUS

_TABLES = (
    "runs",
    "methods",
    "scores",
    "random_day_scores",
    "comparisons",
    "participation",
    "proxy_events",
    "program_findings",
    "designs",
    "price_response",
    "control_tests",
)
_WIDTH = 100
# An underscore within a word is not markup, and rules' names are full of them.
_MARKUP = re.compile(r"[\\`*\[\]<>|~$&#]|(?<![^\W_])_|_(?![^\W_])")


def summary(database: Path) -> str:
    """The latest run's finding, each method's money for a season, and whether self-reporting would work."""
    page = first_page(Results(read_tables(database, _TABLES)))
    above = [*page.warnings, page.finding, f"{page.table.caption}. Gaming and self-reports are modelled."]
    self_reporting = page.answers[-1]
    below = f"{self_reporting.question} {self_reporting.text}"
    return "\n\n".join([*map(_paragraph, above), _table(page.table.columns), _paragraph(below)])


def _paragraph(text: str) -> str:
    return fill(_plain(text), _WIDTH, break_long_words=False, break_on_hyphens=False)


def _table(columns: Sequence[Column]) -> str:
    padded = []
    for column in columns:
        heading, *cells = (_plain(text) for text in (column.heading, *(cell.text for cell in column.cells)))
        width = max(map(len, (heading, *cells)))
        rule = "-" * (width - 1) + (":" if column.numeric else "-")
        padded.append(
            [(text.rjust if column.numeric else text.ljust)(width) for text in (heading, rule, *cells)]
        )
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*padded, strict=True))


def _plain(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text.replace(MINUS, "-"))
