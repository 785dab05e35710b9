"""The whole report, from a run's results."""

from drbaseline.report.answers.first_page import first_page
from drbaseline.report.document import Document, Omitted, Section
from drbaseline.report.results import Results
from drbaseline.report.sections.assumptions import assumptions
from drbaseline.report.sections.comparison import bias_and_precision, comparison
from drbaseline.report.sections.day_choice import day_choice, random_days
from drbaseline.report.sections.fairness import fairness
from drbaseline.report.sections.gaming import gaming, sweep
from drbaseline.report.sections.line import line
from drbaseline.report.sections.load_curves import load_curves
from drbaseline.report.sections.pool_size import pool_size
from drbaseline.report.sections.price_response import price_response
from drbaseline.report.sections.program import program, supply_missing
from drbaseline.report.sections.provenance import provenance
from drbaseline.report.sections.quality import quality
from drbaseline.report.sections.real_events import control_missing, real_events
from drbaseline.report.sections.self_reports import self_reports

SECTIONS = (
    comparison,
    bias_and_precision,
    pool_size,
    fairness,
    load_curves,
    day_choice,
    random_days,
    gaming,
    sweep,
    price_response,
    self_reports,
    line,
    program,
    supply_missing,
    real_events,
    control_missing,
    quality,
    assumptions,
    provenance,
)


def findings(results: Results) -> Document:
    parts = [section(results) for section in SECTIONS]
    run = results.run
    footer = f"drbaseline {run['version']}, run {run['run_id']}, {results.local(run['finished_at']):%Y-%m-%d}"
    return Document(
        first_page(results),
        [part for part in parts if isinstance(part, Section)],
        [part for part in parts if isinstance(part, Omitted)],
        footer + ". Simulated data." * run["simulated"],
    )
