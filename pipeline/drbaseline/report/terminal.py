"""Page one in a screenful, as text that reads well in a terminal and is also Markdown."""

import re
from collections.abc import Sequence
from pathlib import Path
from textwrap import wrap

from drbaseline.report.first_page.page import REAL_EVENTS, SELF_REPORTING, first_page
from drbaseline.report.results import EXCESS, GAMED, HONEST, PAYMENT_ERROR, Results
from drbaseline.store.report import open_source
from drbaseline.wording import MINUS, counted, listed, rough, sentences

WIDTH = 100
MOST_LINES = 22  # the command adds two, which say where the files are
# An underscore within a word is not markup, and rules' names are full of them.
_MARKUP = re.compile(r"[\\`*\[\]<>|~$&#]|(?<![^\W_])_|_(?![^\W_])")


def summary(database: Path) -> str:
    """What real events delivered and cost, the decision, the main methods' money, and the notices."""
    with open_source(database) as source:
        return _summary(Results(source.table))


def _summary(results: Results) -> str:
    page = first_page(results)
    answers = {each.lead: each.text for each in page.answers}
    top = [_lines(sentences(answers.get(REAL_EVENTS, ""), *page.warnings))]
    closing = _lines(sentences(f"Run {results.run['run_id']}.", _notices(results)))
    if not results.pool_sizes:
        return _joined([*top, _lines(page.decision), closing])
    money = (
        f"A season's money for {counted(results.run['meters'], 'meter')}, in {results.currency}; "
        "the fair payment "
        f"is {page.tiles[-1].value}. Gaming and self-reports are modelled:"
    )
    top.append(_lines(sentences(page.decision, money)))
    below = _lines(f"{SELF_REPORTING} {answers[SELF_REPORTING]}") if SELF_REPORTING in answers else []
    room = MOST_LINES - len(_joined([*top, below, closing]).splitlines()) - 3
    methods = results.featured[: max(room, len(results.leading))]
    text = _joined([*top, _table(results, methods), below, closing])
    return text if len(text.splitlines()) <= MOST_LINES else _joined([*top, closing])


def _notices(results: Results) -> str:
    rows = results.rows("notice_groups")
    kinds = listed([f"{row['code'].replace('_', ' ')} ({row['count']:,})" for row in rows], most=3)
    return (
        f"{counted(sum(row['notices'] for row in rows), 'notice')}, in the report's appendix: {kinds}."
        * bool(rows)
    )


def _table(results: Results, methods: Sequence[str]) -> list[str]:
    honest, gamed, verdicts = results.scores(HONEST), results.scores(GAMED), results.verdicts()
    columns = {
        "Method": [results.name(each) for each in methods],
        "Overpays, honest": [rough(honest[each][EXCESS], signed=True) for each in methods],
        "Overpays, gamed": [rough(gamed[each][EXCESS], signed=True) for each in methods],
        "Paid wrongly": [
            rough(verdicts[each]["payment_error"] if verdicts else gamed[each][PAYMENT_ERROR])
            for each in methods
        ],
        "Verdict": [verdicts[each]["verdict"].replace("_", " ") if verdicts else "" for each in methods],
    }
    padded = []
    for heading, texts in columns.items():
        cells, is_numeric = [_plain(text) for text in texts], heading not in ("Method", "Verdict")
        width = max(map(len, (heading, *cells)))
        rule = "-" * (width - 1) + (":" if is_numeric else "-")
        padded.append([(text.rjust if is_numeric else text.ljust)(width) for text in (heading, rule, *cells)])
    return [f"| {' | '.join(row)} |" for row in zip(*padded, strict=True)]


def _lines(text: str) -> list[str]:
    return wrap(_plain(text), WIDTH, break_long_words=False, break_on_hyphens=False)


def _joined(paragraphs: Sequence[Sequence[str]]) -> str:
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _plain(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text.replace(MINUS, "-"))
