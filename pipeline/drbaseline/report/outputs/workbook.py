"""The report as a workbook: its words, its first table, and the tables behind it."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from drbaseline.report.document import Document, Paragraph, Table
from drbaseline.report.outputs.sheets import Sheet, data_sheets, guide_sheets
from drbaseline.report.palette import ACCENT
from drbaseline.report.results import Results

_MOST_COLUMN_WIDTH = 60
_FINDINGS_WIDTHS = (28, 110)
_LINE_POINTS = 15


def write_workbook(document: Document, results: Results, path: Path) -> None:
    with Workbook(path, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        book.set_properties({"title": document.first_page.title, "comments": document.footer})
        writer = _Writer(book, document.footer)
        writer.findings(document)
        writer.table(_numbers_of(document.first_page.table, results))
        sheets = data_sheets(results)
        for sheet in (*guide_sheets(sheets, results), *sheets):
            writer.table(sheet)


def _numbers_of(table: Table, results: Results) -> Sheet:
    values = {
        column.heading: [cell.number if column.numeric else cell.text for cell in column.cells]
        for column in table.columns
    }
    ids = {results.name(method): method for method in results.methods}
    rows = pl.DataFrame(values)
    return Sheet("Season", table.caption, rows.insert_column(1, rows["Method"].replace(ids).alias("Id")))


def _statements(document: Document) -> Iterator[tuple[str, str]]:
    page = document.first_page
    yield "Study", page.title
    yield from (("Note", warning) for warning in page.warnings)
    yield "Scope", page.scope
    yield "Finding", page.finding
    yield from ((answer.question, answer.text) for answer in page.answers)
    yield "Sheet Season", f"{page.table.caption}. {page.table.basis}."
    for section in document.sections:
        paragraphs = [block for block in section.blocks if isinstance(block, Paragraph)]
        yield from ((section.title, f"{each.lead} {each.text}".strip()) for each in paragraphs)
    yield from ((section.title, f"Left out. {section.needs}") for section in document.omitted)


class _Writer:
    def __init__(self, book: Workbook, footer: str) -> None:
        self._book, self._footer = book, footer
        self._heading = book.add_format({"bold": True, "font_color": "white", "bg_color": ACCENT})
        self._lead = book.add_format({"bold": True, "text_wrap": True, "valign": "top"})
        self._prose = book.add_format({"text_wrap": True, "valign": "top"})
        self._number = book.add_format({"num_format": "#,##0.00##"})
        self._day = book.add_format({"num_format": "yyyy-mm-dd"})
        self._instant = book.add_format({"num_format": "yyyy-mm-dd hh:mm"})

    def findings(self, document: Document) -> None:
        worksheet = self._add_worksheet("Findings")
        worksheet.hide_gridlines(2)
        for column, (width, style) in enumerate(
            zip(_FINDINGS_WIDTHS, (self._lead, self._prose), strict=True)
        ):
            worksheet.set_column(column, column, width, style)
        for row, texts in enumerate(_statements(document)):
            lines = max(len(text) // width + 1 for text, width in zip(texts, _FINDINGS_WIDTHS, strict=True))
            worksheet.set_row(row, _LINE_POINTS * lines + 4)
            for column, text in enumerate(texts):
                _write_text(worksheet, row, column, text)

    def table(self, sheet: Sheet) -> None:
        worksheet = self._add_worksheet(sheet.name)
        for index, column in enumerate(sheet.rows.iter_columns()):
            worksheet.write_string(0, index, column.name, self._heading)
            widest = max(map(len, column.drop_nulls()), default=0) if column.dtype == pl.String else 14
            worksheet.set_column(index, index, min(max(widest, len(column.name) + 2) + 2, _MOST_COLUMN_WIDTH))
            self._column(worksheet, index, column.to_list())
        worksheet.freeze_panes(1, 0)
        worksheet.autofilter(0, 0, sheet.rows.height, sheet.rows.width - 1)

    def _add_worksheet(self, name: str) -> Worksheet:
        worksheet = self._book.add_worksheet(name)
        worksheet.set_footer(f"&L{self._footer}&R&A")
        return worksheet

    def _column(self, worksheet: Worksheet, column: int, values: Sequence[Any]) -> None:
        for row, value in enumerate(values, start=1):
            match value:
                case float():
                    worksheet.write_number(row, column, value, self._number)
                case str():
                    _write_text(worksheet, row, column, value)
                case bool():
                    worksheet.write_boolean(row, column, value)
                case int():
                    worksheet.write_number(row, column, value)
                case datetime():
                    worksheet.write_datetime(row, column, value, self._instant)
                case date():
                    worksheet.write_datetime(row, column, value, self._day)


def _write_text(worksheet: Worksheet, row: int, column: int, text: str) -> None:
    """Never a formula, a link or a number, whatever it looks like."""
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own rich-text XML. In pieces, it is escaped.
        worksheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        worksheet.write_string(row, column, text)
