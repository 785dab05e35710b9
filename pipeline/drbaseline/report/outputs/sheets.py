"""Which tables the workbook holds, and the sheets that explain them."""

from dataclasses import dataclass

import polars as pl

from drbaseline.report.results import Results
from drbaseline.schemas import view_schemas
from drbaseline.store.report import MOST_EXTREMES, TOTAL_ROWS

# Far under Excel's 1,048,576, which would take minutes to write. The database has the rest.
MOST_SHEET_ROWS = 20_000

_NOT_SHEETS = ("mean_baselines", "quality_totals")
# For a table that is not a whole view: the view that explains its columns, and what it holds.
_PARTS = {
    "comparisons": ("comparisons", "Paired comparisons of two methods' payment errors."),
    "score_breakdowns": (
        "score_breakdowns",
        "Scores by hour and segment, and by event at the smallest pool size.",
    ),
    "resource_extremes": (
        "resource_scores",
        f"The {MOST_EXTREMES} highest and lowest honest excess payments by method, in the smallest pools.",
    ),
    "control_tests": (
        "control_validation",
        "The share of resources whose control group passes CAISO's tests.",
    ),
    "event_loads": ("event_loads", "Mean load through each proxy day, at the largest pool size."),
    "meter_quality": ("meter_quality", "Each meter's readings, least coverage first."),
    "rejected_reasons": ("rejected_rows", "How many input rows were rejected, by reason."),
    "calls": ("calls", "What the group drawn for each proxy event delivers. Modelled."),
    "settlement": ("ledger_totals", "The ledger's sums for each method, over all real events."),
    "flagged_lines": ("ledger", "How many of the ledger's lines could not be settled, by reason."),
    "sources": ("sources", "The input files in use."),
    "runs": ("runs", "The run that this report describes."),
    "settings": ("", "Every setting of the study, defaults included."),
}


@dataclass(frozen=True)
class Sheet:
    name: str
    holds: str
    rows: pl.DataFrame
    view: str = ""


def data_sheets(results: Results) -> list[Sheet]:
    schemas = view_schemas()
    sheets = []
    for name, table in results.tables.items():
        if table.is_empty() or name in _NOT_SHEETS:
            continue
        view, holds = _PARTS.get(name) or (name, schemas[name].description or "")
        rows = _for_excel(table.head(MOST_SHEET_ROWS), results.run["timezone"])
        total = table[TOTAL_ROWS][0] if TOTAL_ROWS in table else table.height
        cut = f" These are {rows.height:,} of {total:,} rows." * (rows.height < total)
        sheets.append(Sheet(name, holds + cut, rows, view))
    return sheets


def guide_sheets(sheets: list[Sheet], results: Results) -> list[Sheet]:
    """A list of the sheets, and one of their columns."""
    schemas = view_schemas()
    contents = [(sheet.name, sheet.rows.height, sheet.view, sheet.holds) for sheet in sheets]
    columns = []
    for sheet in (each for each in sheets if each.view):
        for name, column in schemas[sheet.view].columns.items():
            if name in sheet.rows:
                unit = (column.metadata["unit"] or "").replace("currency", results.currency)
                is_instant = sheet.rows[name].dtype == pl.Datetime
                columns.append(
                    (sheet.name, name, results.run["timezone"] if is_instant else unit, column.description)
                )
    return [
        Sheet("Sheets", "", pl.DataFrame(contents, ["Sheet", "Rows", "From view", "Holds"], orient="row")),
        Sheet("Columns", "", pl.DataFrame(columns, ["Sheet", "Column", "Unit", "Meaning"], orient="row")),
    ]


def _for_excel(table: pl.DataFrame, timezone: str) -> pl.DataFrame:
    """Excel has no time zones and no decimals."""
    instants = pl.selectors.datetime(time_zone="*").dt.convert_time_zone(timezone).dt.replace_time_zone(None)
    return table.drop(TOTAL_ROWS, strict=False).with_columns(
        instants, pl.selectors.decimal().cast(pl.Float64)
    )
