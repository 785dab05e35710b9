"""Events, prices and the other small tables."""

import polars as pl
import pytest

from tests.ingest.loading import utc

FIVE, EIGHT = utc("2024-07-15T17:00"), utc("2024-07-15T20:00")
SPAN = "2024-07-15T17:00Z,2024-07-15T20:00Z"


@pytest.mark.parametrize(
    ("content", "view", "rows"),
    [
        ("Meter;Group;Class\n007;flat;\n007;flat;\n", "meters", [("007", "flat", None, None, None)]),
        (f"event_id,start,end,meter_id\n01,{SPAN},007\n", "events", [("01", FIVE, EIGHT, None, "007")]),
        (
            "Events\n\nEvent;Date;Start time;End time\ne;15.07.2024;19:00;01:00\n",
            "events",
            [("e", FIVE, utc("2024-07-15T23:00"), None, None)],
        ),
        ("event,start,duration_hours\ne,2024-07-15 19:00,3\n", "events", [("e", FIVE, EIGHT, None, None)]),
        (f"from,to,Price (p/kWh)\n{SPAN},67.2\n", "prices", [(FIVE, EIGHT, pytest.approx(0.672), None)]),
        (f"start,end,price_per_mwh\n{SPAN},-50\n", "prices", [(FIVE, EIGHT, -0.05, None)]),
        ("time,Temp (°F)\n2024-07-15T17:00Z,95\n2024-07-15T18:00Z,\n", "temperature", [(None, FIVE, 35)]),
        (
            "meter_id,start,kwh,reported_at\n7,2024-07-15T20:00Z,2,2024-07-15 19:00\n",
            "reports",
            [("7", EIGHT, None, 2, FIVE)],
        ),
        (f"outage_start,outage_end\n{SPAN}\n", "outages", [(FIVE, EIGHT, None, None)]),
        ("load_mwh,price_per_mwh\n900,40\n900,40\n", "supply", [(900, 40), (900, 40)]),
    ],
)
def test_each_table_is_recognised_and_read(db, content, view, rows):
    assert db.load(content, zone="Europe/Paris").rows(f"FROM {view}") == rows


def test_temperature_keeps_both_passes_of_a_repeated_hour(db):
    db.load("start,temperature_c\n2024-10-27 01:00,5\n2024-10-27 01:00,4\n", zone="Europe/London")
    assert db.rows("SELECT hour(start), temperature_c FROM temperature ORDER BY 1") == [(0, 5), (1, 4)]


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("meters", "meter_id,group\na,x\na,y\n", "row 3, column 'group': 'y' conflicts with 'x' in row 2"),
        ("meters", "meter_id,group\n,x\n", "row 2, column 'meter_id'"),
        ("events", "event_id,start,end\ne,2024-07-15 20:00,2024-07-15 17:00\n", "row 2, column 'end'"),
        (
            "events",
            f"event_id,start,end\ne,{SPAN}\ne,{SPAN.replace('T17', 'T16')}\n",
            "row 3, column 'start'",
        ),
        ("events", "event_id,start,end\ne,01/07/2024 17:00,01/07/2024 20:00\n", "date_order"),
        ("events", "event_id,start\ne,2024-07-15 17:00\n", "no column for the end"),
        ("prices", f"start,end,price_per_kwh,group\n{SPAN},1,a\n{SPAN},2,\n", "conflicts with"),
        ("temperature", "start,temperature\n2024-07-15 17:00,30\n", "temperature_unit"),
        ("temperature", "start,temperature_c\n2024-07-15 17:00,95\n", "'95' is not an outdoor temperature"),
        (
            "reports",
            "meter_id,start,kwh\nm,2024-07-15 17:00,1\nm,2024-07-15 17:00,2\n",
            "row 3, column 'kwh'",
        ),
        ("supply", "load_mwh,price_per_mwh\nmuch,40\n", "row 2, column 'load_mwh'"),
    ],
)
def test_one_bad_row_refuses_the_file(db, kind, content, message):
    assert message in db.refusal(content, "--kind", kind)


def test_groups_may_have_different_prices_at_once(db):
    assert len(db.load(f"start,end,price_per_kwh,group\n{SPAN},1,a\n{SPAN},2,b\n").rows("FROM prices")) == 2


def test_two_files_may_not_conflict(db):
    db.load("meter_id,group\na,x\n", name="one.csv")
    assert "conflicts with 'x' in one.csv" in db.refusal("meter_id,group\na,y\n")


def test_a_bad_row_with_a_wordy_id_is_not_taken_for_a_remark(db):
    assert "row 2, column 'start'" in db.refusal("event_id,start,end\nFirst summer peak event,soon,later\n")
    db.load("meter_id,group\nNorth Side Fire Station,a\n#12,a\n")
    assert len(db.rows("FROM meters")) == 2


def test_parquet_tables_with_empty_columns(db):
    columns = {"event_id": [1], "start": [FIVE], "end": [EIGHT], "group": [None], "meter_id": [7]}
    pl.DataFrame(columns).write_parquet("e.parquet")
    db.ingest("e.parquet")
    assert db.rows("FROM events") == [("1", FIVE, EIGHT, None, "7")]
    pl.DataFrame(columns).clear().write_parquet("e.parquet")
    db.ingest("e.parquet")
    assert db.rows("FROM events") == []


def test_an_unknown_column_that_might_name_a_group_is_warned_of(db):
    db.load(f"event_id,start,end,feeder\ne,{SPAN},north\n")
    assert "applies_to_everyone" in db.notices()
    db.load(f"event_id,start,end,feeder\ne,{SPAN},north\n", "--column", "group=feeder")
    assert db.rows('SELECT "group" FROM events') == [("north",)]
