"""Writing the reports of a database's latest run."""

from pathlib import Path

from pipeline.report.document import Document
from pipeline.report.first_page import first_page
from pipeline.report.html import write_html
from pipeline.report.results import Results
from pipeline.store.report import read_tables


def write_reports(database: Path, folder: Path) -> None:
    """Write report.html into `folder`. Only the database is read."""
    results = Results(read_tables(database))
    folder.mkdir(parents=True, exist_ok=True)
    write_html(Document(first_page(results), [], [], ""), folder / "report.html")
