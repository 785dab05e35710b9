"""The report as one page that needs nothing from the network."""

from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from drbaseline.report.document import Document


def write_html(document: Document, path: Path) -> None:
    environment = Environment(
        loader=PackageLoader("drbaseline.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html.jinja").render(document=document)
    path.write_text(page, encoding="utf-8")
