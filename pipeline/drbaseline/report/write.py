"""Writing the reports of a database's latest run."""

from pathlib import Path

from drbaseline.report.explorer.days import Calendar
from drbaseline.report.explorer.event_days import proxy_days
from drbaseline.report.explorer.explorer import explore
from drbaseline.report.findings import findings
from drbaseline.report.outputs.html import write_html
from drbaseline.report.outputs.pdf import write_pdf
from drbaseline.report.outputs.sheets import sheets
from drbaseline.report.outputs.workbook import write_workbook
from drbaseline.report.results import Results
from drbaseline.store.report import open_source


def write_reports(database: Path, folder: Path) -> None:
    """Write report.html, report.pdf and report.xlsx into `folder`. Only the database is read."""
    with open_source(database) as source:
        results = Results(source.table)
        calendar = Calendar(results)
        days = proxy_days(calendar)
        document = findings(results, days)
        folder.mkdir(parents=True, exist_ok=True)
        write_html(document, folder / "report.html", explore(source, calendar, days))
        write_pdf(document, folder / "report.pdf")
        write_workbook(document, sheets(source, results), results.run["timezone"], folder / "report.xlsx")
