"""Writing the reports of a database's latest run."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from drbaseline.report.findings import findings
from drbaseline.report.outputs.html import write_html
from drbaseline.report.outputs.pdf import write_pdf
from drbaseline.report.outputs.workbook import write_workbook
from drbaseline.report.results import Results
from drbaseline.store.report import read_tables


def write_reports(database: Path, folder: Path) -> None:
    """Write report.html, report.pdf and report.xlsx into `folder`. Only the database is read."""
    results = Results(read_tables(database))
    document = findings(results)
    folder.mkdir(parents=True, exist_ok=True)
    # Typst lets go of the interpreter's lock, so the other two are written while it works.
    with ThreadPoolExecutor(1) as background:
        pdf = background.submit(write_pdf, document, folder / "report.pdf")
        write_html(document, folder / "report.html")
        write_workbook(document, results, folder / "report.xlsx")
        pdf.result()
