import gzip
import io

import openpyxl
import pytest

from drbaseline.ingest import limits
from tests.ingest.loading import tidy, zipped


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped(a_csv=content)])
def test_an_archive_may_not_expand_without_limit(db, monkeypatch, pack):
    monkeypatch.setattr(limits, "EXPANSION_ALLOWANCE_BYTES", limits.MIB)
    assert "expands to more than 1 MiB" in db.refusal(pack(b"0" * 2 * limits.MIB))


def test_archives_may_not_nest_without_limit(db):
    content = tidy([1]).encode()
    for _ in range(4):
        content = gzip.compress(content)
    assert "nested deeper" in db.refusal(content)


def test_a_members_name_is_never_a_path(db):
    db.load(zipped(**{f"{db.folder}/outside".replace("_", "-"): tidy([1])}))
    assert len(db.readings()) == 1
    assert [path.name for path in db.folder.iterdir()] == ["data.csv"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: '<!DOCTYPE feed [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><feed>&b;</feed>', "entities"),
        (lambda: '<!DOCTYPE feed [<!ENTITY a SYSTEM "other.txt">]><feed>&a;</feed>', "entities"),
        (lambda: "<a>" * 100, "nested deeper than the limit of 64"),
        (lambda: "<feed>" + "x" * 5 * limits.MIB, "longer than the limit"),
        (lambda: '<feed a="' + "x" * 7 * limits.MIB, "longer than the limit"),
        (lambda: tidy([1]) + "1," * 3 * limits.MIB, "a line is longer than the limit of 4 MiB"),
    ],
)
def test_text_and_xml_limits(db, content, message):
    assert message in db.refusal(content())


def test_a_far_cell_does_not_make_a_huge_sheet(db):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file)
    assert "a sheet spans more than" in db.refusal(file.getvalue())


def test_a_csv_of_very_many_columns_is_refused_at_once(db):
    assert "columns" in db.refusal("start," + ",".join(map(str, range(200_000))) + "\n2024-01-01 00:00,1\n")


def test_a_far_cell_is_found_whatever_quotes_its_reference_has(db):
    sheet = (
        "<worksheet><sheetData><row r='1048576'><c r='XFD1048576'><v>1</v></c></row></sheetData></worksheet>"
    )
    members = {
        "[Content_Types]_xml": "<Types/>",
        "xl/workbook_xml": "<workbook/>",
        "xl/worksheets/sheet1_xml": sheet,
    }
    assert "limit" in db.refusal(zipped(**members), name="a.xlsx")
