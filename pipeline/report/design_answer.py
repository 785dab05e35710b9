"""The `design` command's answer: in words and as settings, its chart and its table."""

import textwrap
from pathlib import Path

import polars as pl

from pipeline.evaluation.context import Results
from pipeline.report.design_chart import trade_off
from pipeline.store.results import conform
from pipeline.study.settings import Study

CHART, TABLE = "design.svg", "design.csv"
_TOPICS = ("design", "line", "supply", "price_response")
_LINE_WIDTH = 100


def write_design(study: Study, results: Results, out: Path) -> str:
    """Leave the chart and table in `out`, and give what to print."""
    findings = {topic: words for topic, *words in _rows(results, "program_findings").iter_rows()}
    answer, *context = (_paragraphs(*findings[topic]) for topic in _TOPICS if topic in findings)
    designs = _rows(results, "designs")
    label = (
        "The study's data is simulated. " * study.simulated
        + "Loads are metered; behaviour and costs are modelled."
    )
    parts = [answer, _settings(designs), *context, label, _write_files(study, designs, out)]
    return "\n\n".join(part for part in parts if part)


def _rows(results: Results, view: str) -> pl.DataFrame:
    return conform(view, pl.concat(results.rows[view] or [pl.DataFrame()]))


def _paragraphs(headline: str, detail: str) -> str:
    return "\n".join(
        textwrap.fill(each, _LINE_WIDTH, break_on_hyphens=False) for each in (headline, detail) if each
    )


def _settings(designs: pl.DataFrame) -> str:
    """The chosen design, as lines for a study file."""
    lines = []
    for best in designs.filter("chosen").iter_rows(named=True):
        lines += ["[evaluation]", f"pool_sizes = [{best['pool_size']}]", "[program]"]
        lines += [f"{key} = {best[key]!r}" for key in ("call_probability", "penalty_lambda", "deadband_kwh")]
    return textwrap.indent("\n".join(lines), "    ")


def _write_files(study: Study, designs: pl.DataFrame, out: Path) -> str:
    if designs.is_empty():
        # An earlier answer's files would pass for this one's.
        for name in (CHART, TABLE):
            (out / name).unlink(missing_ok=True)
        return ""
    (out / CHART).write_text(trade_off(designs.to_dicts(), study.currency), encoding="utf-8")
    designs.write_csv(out / TABLE)
    return f"The trade-off: {out / CHART}. Every design tried: {out / TABLE}"
