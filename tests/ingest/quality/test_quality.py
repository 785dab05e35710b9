import numpy as np
import polars as pl
import pytest
from pandera.errors import SchemaError

from drbaseline.schemas.inputs import extremes, validate_readings
from tests.ingest.loading import tidy, utc

HOME = [0.3] * 6 + [0.6] * 11 + [1.5] * 5 + [0.5] * 2  # by hour, with an evening peak


def home(days=14):
    return (np.tile(HOME, days) * np.random.default_rng(0).uniform(0.8, 1.2, 24 * days)).round(3).tolist()


def faulty_home():
    kwh = home()
    kwh[30:33] = [None] * 3
    kwh[50:65] = [0.7] * 15
    kwh[100:130] = [0] * 30
    kwh[200] = 40
    kwh[250:280] = [None] * 30
    return kwh


def test_planted_faults_are_found_where_they_are(db):
    db.load(tidy(faulty_home(), "faulty") + tidy(home(), "sound", header=""))
    found = (
        "SELECT meter_id, code, datediff('hour', '2024-01-15', start), hours FROM quality_findings ORDER BY 3"
    )
    assert db.rows(found) == [
        ("faulty", "gap", 30, 3), ("faulty", "flat", 50, 15), ("faulty", "zero", 100, 30),
        ("faulty", "spike", 200, 1), ("faulty", "gap", 250, 30),
    ]  # fmt: skip
    assert db.rows("SELECT * EXCLUDE (first_start, last_end) FROM meter_quality ORDER BY 1") == [
        ("faulty", 303, pytest.approx(100 * 303 / 336), 0, 2, 30, 1, 15, 30, False),
        ("sound", 336, 100, 0, 0, 0, 0, 0, 0, False),
    ]
    assert db.rows("SELECT code, meters, share_pct FROM quality_summary WHERE meters > 0") == [
        (code, 1, 50) for code in ("long_gap", "spike", "flat", "zero")
    ]


@pytest.mark.parametrize(
    "pieces", [[(0, 31), (31, 55), (55, 60), (60, 128), (128, 336)], [(110, 336), (0, 120)]]
)
def test_quality_is_the_same_however_the_readings_arrive(db, pieces):
    def quality():
        return db.rows("FROM meter_quality"), db.rows("FROM quality_findings ORDER BY start")

    kwh = faulty_home()
    db.load(tidy(kwh))
    at_once = quality()
    db.clear()
    for first, last in pieces:
        db.load(tidy([None] * first + kwh[first:last]), name=f"{first}.csv")
    assert quality() == at_once


def test_a_corrected_spike_is_no_longer_a_finding(db):
    db.load(tidy(faulty_home())).load(tidy([None] * 200 + [1]), name="fix.csv")
    assert db.rows("SELECT spikes FROM meter_quality") == [(0,)]


def test_a_shape_that_is_hours_out_suggests_a_wrong_zone(db):
    db.load(tidy(home()), zone="Asia/Tokyo")  # the evening peak falls at 02:00
    assert db.rows("SELECT suspect_zone FROM meter_quality") == [(True,)]
    assert "suspect_zone" in db.notices()


@pytest.mark.parametrize(("zone", "suspect"), [("UTC", False), ("America/Los_Angeles", True)])
def test_solar_should_export_by_day(db, zone, suspect):
    db.load(tidy(([1] * 9 + [-2] * 7 + [1] * 8) * 7), zone=zone)
    assert db.rows("SELECT suspect_zone FROM meter_quality") == [(suspect,)]


@pytest.mark.parametrize(
    ("name", "value"), [("import_kwh", -1.0), ("export_kwh", np.inf), ("minutes", 0), ("start", None)]
)
def test_one_invalid_reading_fails_its_batch(name, value):
    good = {"meter_key": 0, "start": utc("2024-01-15T00:00"), "minutes": 60}
    good |= {"import_kwh": 1.0, "export_kwh": 0.0, "estimated": False}

    def batch(*rows):
        return extremes(pl.DataFrame(rows).cast({"meter_key": pl.Int32, "minutes": pl.Int16}))

    validate_readings([batch(good)])
    with pytest.raises(SchemaError):
        validate_readings([batch(good), batch(good, good | {name: value}, good)])
