"""The sample's reports say what its database holds."""

import hashlib
import re
from zoneinfo import ZoneInfo

import duckdb
import pytest

from drbaseline.bundled import SAMPLE_DIR
from drbaseline.report.terminal import summary
from tests.report.reading import Page, figures, pdf_pages, records, sheets, squeezed

NAMES = {
    "caiso_10_10": "CAISO ten-in-ten",
    "pjm_4_5": "PJM four-in-five",
    "self_reported": "Plain self-report",
}
BEHAVIOURS = {"honest": "honest", "strategic": "gamed"}


@pytest.fixture(scope="module")
def query(sample_run):
    def rows(sql):
        with duckdb.connect(sample_run / "study.duckdb", read_only=True) as connection:
            return connection.sql(sql).pl().to_dicts()

    return rows


@pytest.fixture(scope="module")
def page(sample_run):
    return Page(sample_run / "report.html")


@pytest.fixture(scope="module")
def pdf(sample_run):
    return pdf_pages(sample_run / "report.pdf")


@pytest.fixture(scope="module")
def book(sample_run):
    return sheets(sample_run / "report.xlsx")


def named_scores(query, size):
    rows = [row for row in query(f"FROM scores WHERE pool_size = {size}") if row["method"] in NAMES]
    assert len(rows) == 2 * len(NAMES)
    return rows


def test_the_season_s_money_on_the_page(query, page):
    table = page.table("A season's payments to single meters")
    assert len(table) == len(query("SELECT DISTINCT method FROM scores WHERE pool_size = 1"))
    for row in named_scores(query, 1):
        shown = table[NAMES[row["method"]]][f"Overpays, {BEHAVIOURS[row['behaviour']]}"]
        expected = [row[f"season_excess_payment{end}"] for end in ("", "_low", "_high")]
        assert figures(shown) == pytest.approx(expected, abs=0.5)
    errors = sorted(figures(row["Payment error, gamed"])[0] for row in table.values())
    stored = query("FROM scores WHERE pool_size = 1 AND behaviour = 'strategic' ORDER BY payment_error")
    assert errors == pytest.approx([row["season_payment_error"] for row in stored], abs=0.5)


def test_bias_and_rrmse_on_the_page(query, page):
    table = page.table("Bias and RRMSE for pools of 10,")
    for row in named_scores(query, 10):
        for measure in ("Bias", "RRMSE"):
            shown = table[NAMES[row["method"]]][f"{measure}, {BEHAVIOURS[row['behaviour']]}"]
            expected = [row[f"{measure.lower()}{end}_pct"] for end in ("", "_low", "_high")]
            assert figures(shown) == pytest.approx(expected, abs=0.05)


def test_a_method_s_id_leads_to_its_scores_as_sql_has_them(query, page, book):
    names = {row["Id"]: name for name, row in page.table("What each method does").items()}
    shown = page.table("Bias and excess payment for single meters")
    for row in query("FROM scores WHERE pool_size = 1"):
        cells, word = shown[names[row["method"]]], BEHAVIOURS[row["behaviour"]]
        assert figures(cells[f"Bias (%), {word}"]) == pytest.approx([row["bias_pct"]], abs=0.05)
        excess = figures(cells[f"Excess payment (USD), {word}"])
        assert excess == pytest.approx([row["excess_payment"]], abs=0.005)
    assert {row["Id"]: row["Method"] for row in records(book["Season"])} == names


def test_an_adjustment_is_lost_if_gamed_scores_say_so_even_under_its_break_even(query, page):
    where = "WHERE pool_size = 1 AND method = 'caiso_10_10'"
    (even,), (gamed,) = (
        query(f"FROM break_even {where}"),
        query(f"FROM scores {where} AND behaviour = 'strategic'"),
    )
    assert even["modelled_rise_pct"] < even["break_even_rise_pct"]
    assert even["adjusted_rrmse_pct"] < even["unadjusted_rrmse_pct"] < gamed["rrmse_pct"]
    shown = page.table("Is the adjustment worth having? Single meters")["CAISO ten-in-ten"]
    assert figures(shown["RRMSE, gamed"]) == pytest.approx([gamed["rrmse_pct"]], abs=0.05)
    assert shown["Verdict"] == "Lost to gaming"


def test_settlement_on_the_page_is_the_ledger_to_the_cent(query, page):
    (total,) = query("SELECT sum(amount) AS owed FROM ledger WHERE method = 'caiso_10_10'")
    assert figures(page.table("Settlement under")["CAISO ten-in-ten"]["Owed"]) == [float(total["owed"])]


def test_load_impacts_on_the_page_are_in_local_time(query, page):
    table = page.table("Every event hour")
    hours = query(
        """FROM load_impacts WHERE method = (
               SELECT arg_min(method, payment_error) FROM scores
               WHERE pool_size = 1 AND behaviour = 'strategic' AND method NOT LIKE 'self%')"""
    )
    assert len(hours) == len(table)
    for hour in hours:
        shown = table[f"{hour['start'].astimezone(ZoneInfo('America/Los_Angeles')):%Y-%m-%d %H:%M}"]
        columns = {"Reference": "reference_kwh", "Impact": "impact_kwh", "90th": "impact_p90_kwh"}
        assert [figures(shown[heading])[0] for heading in columns] == pytest.approx(
            [hour[key] for key in columns.values()], abs=0.5
        )


def test_the_pdf_has_every_figure_of_the_page_s_tables(page, pdf):
    text = "".join(pdf)
    rows = [row for rows in page.tables.values() for row in rows[1:]]
    assert len(rows) > 200
    assert [row for row in rows if squeezed("".join(row)) not in text] == []


def test_the_pdf_answers_on_its_first_page(page, pdf):
    assert squeezed("Would self-reporting work here?") in pdf[0]
    assert all(
        squeezed("".join(row.values())) in pdf[0] for row in page.table("A season's payments").values()
    )


@pytest.mark.parametrize("view", ["scores", "participation", "score_spread", "price_response", "designs"])
def test_the_workbook_has_the_view_with_numbers_as_numbers(query, book, view):
    def in_order(rows):
        return sorted(
            rows, key=lambda row: [f"{v:.6g}" if isinstance(v, int | float) else str(v) for v in row.values()]
        )

    stored, written = in_order(query(f"FROM {view}")), in_order(records(book[view]))
    assert len(written) == len(stored) > 0
    assert all(row == pytest.approx(expected) for row, expected in zip(written, stored, strict=True))


def test_the_workbook_s_season_is_unrounded(query, book):
    season = {row["Method"]: row for row in records(book["Season"])}
    for row in named_scores(query, 1):
        written = season[NAMES[row["method"]]][f"Overpays, {BEHAVIOURS[row['behaviour']]}"]
        assert written == pytest.approx(row["season_excess_payment"])


def test_all_give_the_same_finding_and_say_that_the_data_is_simulated(sample_run, page, pdf, book):
    statements = {row[0].value: row[1].value for row in book["Findings"]}
    terminal = summary(sample_run / "study.duckdb")
    assert statements["Note"].startswith("Simulated data")
    for text in (page.text, pdf[0], terminal):
        assert squeezed(statements["Finding"]) in squeezed(text)
        assert squeezed(statements["Note"]) in squeezed(text)
    assert all("Simulateddata" in each for each in pdf)


def test_the_mechanism_s_findings_are_printed_as_stored(query, page):
    headlines = [row["headline"] for row in query("FROM program_findings")]
    assert headlines
    assert [each for each in headlines if each not in page.text] == []


def test_provenance_has_the_hash_of_the_readings(page):
    digest = hashlib.sha256((SAMPLE_DIR / "readings.parquet").read_bytes()).hexdigest()
    assert page.table("Input files")["readings.parquet"]["SHA-256"] == digest


def test_a_method_has_one_colour_and_no_other_has_it(sample_run):
    html = (sample_run / "report.html").read_text(encoding="utf-8")
    pairs = set(re.findall(r'--method: (#\w+)">([^<(]*[^<( ])', html))
    assert len(pairs) == len({colour for colour, _ in pairs}) == len({name for _, name in pairs}) > 10
    colours = {name: colour for colour, name in pairs}
    in_charts = set(re.findall(r"<text [^>]*fill: (#\w+)[^>]*>CAISO ten-in-ten<", html))
    assert in_charts - {"#1d2733"} == {colours["CAISO ten-in-ten"]}


def test_charts_share_no_ids(page):
    assert len(page.ids) == len(set(page.ids))


def test_the_summary_is_a_markdown_table_that_lines_up(sample_run, query):
    lines = [line for line in summary(sample_run / "study.duckdb").splitlines() if line.startswith("|")]
    assert len({len(line) for line in lines}) == 1
    assert set(lines[1]) == set("|-: ")
    (row,) = query("FROM scores WHERE method = 'caiso_10_10' AND pool_size = 1 AND behaviour = 'strategic'")
    cells = next(line for line in lines if line.startswith("| CAISO ten-in-ten ")).split("|")
    assert figures(cells[3]) == pytest.approx([row["season_excess_payment"]], abs=0.5)


def test_the_share_that_passes_the_control_group_s_validation(query, page):
    rows = query(
        "SELECT pool_size, 100 * avg(passes_slope::INTEGER) AS pct FROM control_validation GROUP BY ALL"
    )
    shown = {
        int(size): figures(row["Slope"])[0] for size, row in page.table("Resources whose control").items()
    }
    assert shown == pytest.approx({row["pool_size"]: row["pct"] for row in rows}, abs=0.5)
