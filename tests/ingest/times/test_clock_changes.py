"""The policy for stamps that the clocks skip or repeat. Chicago is UTC-6 in winter and UTC-5 in summer."""

import pytest

ZONE = "America/Chicago"


def hours(day, labels, values=None):
    rows = zip(labels, values or range(1, len(labels) + 1), strict=True)
    return "meter_id,start,kwh\n" + "".join(f"m,{day} {label:02}:00,{kwh}\n" for label, kwh in rows)


def by_utc_hour(db):
    return dict(db.rows("SELECT hour(start), import_kwh FROM readings"))


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ([0, 1, 1, 2, 3], {5: 1, 6: 2, 7: 3, 8: 4, 9: 5}),
        ([0, 1, 2, 2, 3], {5: 1, 6: 2, 7: 3, 8: 4, 9: 5}),
        ([3, 2, 1, 1, 0], {5: 5, 6: 4, 7: 3, 8: 2, 9: 1}),
        ([0, 1, 2, 3], {5: 1, 6: 2, 8: 3, 9: 4}),
    ],
    ids=["repeated", "the next hour repeated", "newest first", "only once"],
)
def test_autumn(db, labels, expected):
    assert by_utc_hour(db.load(hours("2024-11-03", labels), zone=ZONE)) == expected


def test_a_day_given_twice_gains_no_hour(db):
    db.load(hours("2024-11-03", [0, 1, 2, 3] * 2, [1, 2, 3, 4] * 2), zone=ZONE)
    assert by_utc_hour(db) == {5: 1, 6: 2, 8: 3, 9: 4}


@pytest.mark.parametrize(
    ("labels", "values"),
    [
        ([0, 1, 3, 4], [1, 2, 3, 4]),
        ([0, 1, 2, 4], [1, 2, 3, 4]),
        (range(5), [1, 2, "", 3, 4]),
        (range(5), [1, 2, 0, 3, 4]),
    ],
    ids=["absent", "mislabelled", "blank", "zero"],
)
def test_spring(db, labels, values):
    assert by_utc_hour(db.load(hours("2024-03-10", labels, values), zone=ZONE)) == {6: 1, 7: 2, 8: 3, 9: 4}


def test_load_in_the_skipped_hour_suggests_a_fixed_clock(db):
    content = hours("2024-03-10", range(5))
    assert "readings_timezone" in db.refusal(content, zone=ZONE)
    db.load(content, "--readings-timezone", "Etc/GMT+6", zone=ZONE)
    assert by_utc_hour(db) == {6: 1, 7: 2, 8: 3, 9: 4, 10: 5}


def test_a_column_named_utc_is_utc(db):
    db.load(hours("2024-07-01", [0, 1]).replace("start", "start_utc"), zone=ZONE)
    assert by_utc_hour(db) == {0: 1, 1: 2}
