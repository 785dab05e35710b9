import pytest

from tests.ingest.writers import espi_channel, espi_feed, espi_point

POINT = "/User/77/UsagePoint/01"
NOON = 1705320000  # 2024-01-15 12:00 UTC


def hourly(number, *values, point=POINT, **reading_type):
    readings = [(NOON + 3600 * hour, 3600, value) for hour, value in enumerate(values)]
    return espi_channel(point, number, readings, **{"uom": 72} | reading_type)


def test_only_electric_energy_is_read(db):
    gas = "/User/77/UsagePoint/02"
    db.load(
        espi_feed(
            espi_point(gas, kind=1),
            hourly(1, 900, point=gas),
            espi_point(POINT),
            hourly(2, 3, flowDirection=1, powerOfTenMultiplier=3),
            hourly(3, -500, flowDirection=19),
            hourly(4, 2500, flowDirection=4),
            hourly(5, 7000, uom=38),
            espi_channel(POINT, 6, [(NOON - 43200, 86400, 50000)], uom=72),
            espi_channel(POINT, 7, [(NOON, 30 * 86400, 900000)], uom=72),
        )
    )
    assert db.readings() == [("77-01", "01-15 12:00", 60, 3, 0.5)]


def test_a_net_channel_alone_is_split_by_sign(db):
    db.load(espi_feed(espi_point(POINT), hourly(1, 1000, -2000, flowDirection=4)))
    assert [row[3:] for row in db.readings()] == [(1, 0), (0, 2)]


def test_quality_codes_mark_estimates(db):
    feed = espi_feed(espi_point(POINT), hourly(1, 1, 2, 3, defaultQuality=8))
    valid = "<ReadingQuality><quality>17</quality></ReadingQuality><value>2"
    assert db.load(feed.replace("<value>2", valid)).column("estimated") == [True, False, True]


def test_an_offset_that_is_not_the_zones_is_warned_of(db):
    local = "<LocalTimeParameters><tzOffset>0</tzOffset></LocalTimeParameters>"
    db.load(espi_feed(espi_point(POINT), local, hourly(1, 1)), zone="America/Los_Angeles")
    assert db.times() == ["12:00"]
    assert "zone_differs" in db.notices()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (espi_feed(espi_point(POINT, kind=1), hourly(1, 5, uom=169)), "no electricity"),
        (espi_feed(espi_point(POINT), hourly(1, 5, "x")), "row 2: the value is not a number"),
        (espi_feed(espi_point(POINT), hourly(1, 5))[:-20], "damaged or incomplete"),
        ("<html><body>Please sign in</body></html>", "not Green Button"),
    ],
)
def test_green_button_refusals(db, content, message):
    assert message in db.refusal(content)


def day(suffix, value, minutes=30, flag="A", unit="kWh"):
    values = ",".join([str(value)] * (1440 // minutes))
    return f"200,NMI0000001,E1,1,{suffix},N1,SERIAL,{unit},{minutes},\n300,20240115,{values},{flag},,,,\n"


def test_nem12_is_in_market_time_whatever_the_zone(db):
    db.load(
        day("E1", 1) + day("E2", 500, unit="Wh") + day("B1", 2) + day("Q1", 9, unit="kVArh"),
        zone="Australia/Sydney",
    )
    assert db.readings()[0] == ("NMI0000001", "01-14 14:00", 30, 1.5, 2)
    assert len(db.readings()) == 48


def test_channels_roll_up_keeping_flags_and_gaps(db):
    fine = day("E2", 0.25, minutes=15, flag="V") + "400,1,1,S14,,\n400,2,2,A,,\n400,3,3,N,,\n400,4,96,A,,\n"
    db.load(day("E1", 1) + fine + "900\n")
    first_two = (
        "SELECT strftime(start, '%H:%M'), minutes, import_kwh, estimated FROM readings ORDER BY start LIMIT 2"
    )
    assert db.rows(first_two) == [("14:00", 30, 1.5, True), ("15:00", 30, 1.5, False)]


def test_a_day_sent_again_replaces_the_first_and_is_reported(db):
    assert set(db.load(day("E1", 1) + day("E1", 3) + "900\n").column("import_kwh")) == {3}
    assert db.rows("SELECT DISTINCT row, reason FROM rejected_rows") == [(2, "clash")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (day("E1", 1, minutes=15).replace("kWh,15", "kWh,30"), "row 2: the 300 record has 96 values"),
        (day("E1", 1).replace(",1,A", ",A"), "row 2: the 300 record has 47 values"),
        (day("E1", 1) + "400,1,49,A,,\n", "row 3: the 400 record"),
        ("100,NEM13,200401101030,A,B\n", "NEM13"),
    ],
)
def test_nem12_refusals(db, content, message):
    assert message in db.refusal(content)
