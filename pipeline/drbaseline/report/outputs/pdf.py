"""The report as a PDF. Typst gets the document as data, so nothing in it is ever read as markup."""

import json
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path

import matplotlib
import typst

from drbaseline.report.document import Document


def write_pdf(document: Document, path: Path) -> None:
    template = files("drbaseline.report").joinpath("templates", "report.typ").read_bytes()
    # The charts were laid out in matplotlib's own DejaVu Sans. The other fonts come with Typst.
    chart_fonts = Path(matplotlib.get_data_path(), "fonts", "ttf")
    pdf = typst.compile(
        template,
        font_paths=typst.Fonts(include_system_fonts=False, font_paths=[str(chart_fonts)]),
        sys_inputs={"document": json.dumps(asdict(document))},
    )
    path.write_bytes(pdf)
