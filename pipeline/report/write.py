"""Writing the reports of a database's latest run."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pipeline.report.findings import findings
from pipeline.report.html import write_html
from pipeline.report.pdf import write_pdf
from pipeline.report.results import Results
from pipeline.report.workbook import write_workbook
from pipeline.store.report import read_tables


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
