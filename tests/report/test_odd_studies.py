"""Whole studies at the edges. Each must give a report whose words still hold."""

import re

import numpy as np
import pytest

from drbaseline.report.document import Figure, Paragraph, Table
from drbaseline.report.findings import findings
from drbaseline.report.results import Results
from drbaseline.store.report import read_tables
from tests.studies import noisy_kwh, run_study, tidy_readings, write_study

FEW_METHODS = 'methods = ["caiso_10_10", "caiso_10_10_unadjusted", "self_reported"]\n'


def report_of(folder, readings, settings, **tables):
    run_study(write_study(folder, readings, settings, **tables))
    document = findings(Results(read_tables(folder / "study.duckdb")))
    assert not re.search(r"\b(nan|inf|None%|null)\b|[{}]|\.\.|\s[.,]|n/a", prose(document))
    assert not re.search(
        r"(?<![\d.,])1 (meters|pools|events|days|methods)|pools of 1\b(?![,.]\d)", prose(document)
    )
    return document


def prose(document):
    page = document.first_page
    texts = (each.text for each in (*page.answers, *blocks_of(document, Paragraph)))
    return " ".join([page.finding, *page.warnings, *texts])


def blocks_of(document, kind):
    return [block for section in document.sections for block in section.blocks if isinstance(block, kind)]


def test_one_meter_one_method_and_one_day(tmp_path):
    settings = '[evaluation]\nmethods = ["pjm_4_5"]\ndays = 1\nrandom_days = 0'
    document = report_of(tmp_path, tidy_readings(noisy_kwh(1, 30)), settings)
    assert document.first_page.finding.startswith("PJM four-in-five is the only method judged")
    assert "ten-in-ten" not in prose(document)
    assert not any("95%" in each.note for each in blocks_of(document, Figure))
    assert {"Pool size", "Self-reported baselines", "Real events"} <= {
        each.title for each in document.omitted
    }
    assert all(each.needs for each in document.omitted)


def test_no_load_at_all(tmp_path):
    settings = f"[evaluation]\n{FEW_METHODS}days = 5\npool_sizes = [1, 2]"
    document = report_of(tmp_path, tidy_readings(np.zeros((4, 40 * 24))), settings)
    assert "adds up to zero" in document.first_page.warnings[0]
    assert document.first_page.finding.count("no clear winner") == 1
    assert "Bias against precision" in [section.title for section in document.omitted]


def test_net_load_in_pools_only_with_windows_across_midnight(tmp_path):
    readings = tidy_readings(noisy_kwh(6, 45)).rename({"kwh": "import_kwh"}).with_columns(export_kwh=3.0)
    settings = (
        f'[evaluation]\n{FEW_METHODS}days = 6\npool_sizes = [3]\nload = "net"\n'
        'window = ["08:00-10:00", "23:00-01:00"]\nsweep = {m = [5, 10]}\n[consumers]\nslope = 2.0'
    )
    document = report_of(tmp_path, readings, settings)
    assert "pools of 3" in document.first_page.finding
    assert "Load is net of exports." in prose(document)
    assert "Tuning a rule" in [section.title for section in document.sections]


def test_a_constant_load_gives_the_money_that_arithmetic_does(tmp_path):
    # Gaming lifts ten-in-ten from 1 to 1.1 kWh: 0.1 x 3 hours x 0.05 x 10 events x 2 meters is 0.30.
    settings = f"[evaluation]\n{FEW_METHODS}days = 5\n[consumers]\nslope = 2.0"
    document = report_of(tmp_path, tidy_readings(np.ones((2, 40 * 24))), settings)
    assert (
        "CAISO ten-in-ten would neither overpay nor underpay if customers are honest, and overpay by 0.30 USD"
        in prose(document)
    )
    assert "gaming adds up to 0.30 USD a season, under CAISO ten-in-ten" in prose(document)


@pytest.fixture(scope="module")
def patchy(tmp_path_factory):
    kwh = noisy_kwh(9, 40)
    kwh[0, 36 * 24 + 18] = np.nan  # 18:00 on Tuesday 13 February
    settings = (
        "[evaluation]\ndays = [2024-02-12, 2024-02-13]\nrandom_days = 0\n"
        "[program]\nreward_per_kwh = 2.0\n[rules.caiso_10_10]\nadjustment_cap = 1.5"
    )
    return report_of(tmp_path_factory.mktemp("patchy"), tidy_readings(kwh), settings)


def test_what_was_left_out_is_counted_with_its_reason(patchy):
    assert "That leaves out 1 of 18 for single meters." in prose(patchy)
    (table,) = (each for each in blocks_of(patchy, Table) if "left out" in each.caption)
    assert ("A reading is missing during the event.", "1") in [
        (row[0].text, row[1].text) for row in table.rows
    ]


def test_changed_skipped_and_unconfirmed_rules_are_named(patchy):
    assert "CAISO ten-in-ten (changed)" in [row[0].text for row in patchy.first_page.table.rows]
    assert "CAISO weather match (caiso_weather): It needs data.temperature." in prose(patchy)
    assert re.search("could not be confirmed from a source for .*PJM four-in-five", prose(patchy))


def test_waste_that_pays_is_flagged(patchy):
    assert "a kWh wasted before an event earns more than it costs" in prose(patchy)


def test_real_reports_are_settled_even_if_self_reporting_was_not_compared(tmp_path):
    # The report of 3 kWh against 1 kWh metered is a reduction of 2 kWh, at 0.05 each.
    document = report_of(
        tmp_path,
        tidy_readings(np.ones((1, 45 * 24))),
        '[evaluation]\nmethods = ["caiso_10_10"]\ndays = 2\nrandom_days = 0',
        events="event_id,start,end\ne1,2024-02-20T17:00Z,2024-02-20T18:00Z\n",
        reports="meter_id,start,kwh\nm000,2024-02-20T17:00Z,3\n",
    )
    (table,) = (each for each in blocks_of(document, Table) if each.caption.startswith("Settlement"))
    owed = {row[0].text: row[2].text for row in table.rows}
    assert owed == {"CAISO ten-in-ten": "0.00", "Plain self-report (filed reports)": "0.10"}
