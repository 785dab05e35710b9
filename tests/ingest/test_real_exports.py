"""Utilities' own files, against totals that were worked out apart from this project."""

import csv
from datetime import datetime

import pytest

from tests.conftest import SHARED

EXPECTED = SHARED / "formats" / "expected.csv"
CASES = list(csv.DictReader(EXPECTED.read_text().splitlines())) if EXPECTED.exists() else [{"file": "absent"}]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_each_export_gives_its_known_totals(shared, db, case):
    status = db.ingest(shared / "formats" / case["file"], zone=case["timezone"])
    if "refusal" in case["note"].lower():
        assert status == 2
        assert case["file"] in db.warned
        assert not db.path.exists()
        return
    assert status == 0, db.warned
    found = db.rows(
        """SELECT count(DISTINCT meter_id), count(*), array_to_string(list_sort(list(DISTINCT minutes)), ';'),
                  min(start), max(start), sum(import_kwh), sum(export_kwh)
           FROM readings"""
    )[0]
    assert found == (
        int(case["meters"]),
        int(case["readings"]),
        case["interval_minutes"],
        datetime.fromisoformat(case["first_start_utc"]),
        datetime.fromisoformat(case["last_start_utc"]),
        pytest.approx(float(case["import_kwh"]), abs=1e-4),
        pytest.approx(float(case["export_kwh"]), abs=1e-4),
    )
    assert "Warning" in db.warned or "POLICY" not in case["note"]
    said = (db.printed + db.warned).encode() + db.path.read_bytes()
    assert not any(
        private in said for private in (b"SAMPLE CUSTOMER", b"EXAMPLE ST", b"MAIN ST", b"Example Site")
    )


@pytest.mark.parametrize(
    ("file", "zone", "estimated"),
    [
        ("opower-csv/pge_hourly_year_dst.csv", "America/Los_Angeles", 1),
        ("nem12/quality_400_records.csv", "UTC", 44),
    ],
)
def test_estimated_readings_are_flagged(shared, db, file, zone, estimated):
    db.ingest(shared / "formats" / file, zone=zone)
    assert sum(db.column("estimated")) == estimated
