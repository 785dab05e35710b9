import numpy as np
import pytest

from tests.studies import run_study, tidy_readings, write_study

EVENT_DAY = 30  # Wednesday 7 February 2024
SETTINGS = '[evaluation]\ndays = [2024-02-07]\nmethods = ["caiso_10_10_unadjusted"]\n'


def ten_meters():
    """Meter i always uses i + 1 kWh, so the ten use 55."""
    return np.ones((10, 35, 24)) * np.arange(1, 11)[:, None, None]


def run(folder, kwh, settings="pool_sizes = [1, 10]", **tables):
    return run_study(
        write_study(folder, tidy_readings(kwh.reshape(len(kwh), -1)), SETTINGS + settings, **tables)
    )


def pool_rows(query):
    return query("FROM baselines WHERE pool_size = 10 AND behaviour = 'honest' ORDER BY start")


def reasons(query, pool_size):
    return dict(
        query(f"SELECT reason, resource_events FROM reason_counts WHERE pool_size = {pool_size}").iter_rows()
    )


def test_one_missing_member_in_ten_is_filled_from_its_own_earlier_like_days(tmp_path):
    kwh = ten_meters()
    kwh[3, EVENT_DAY, 18] = np.nan
    kwh[3, EVENT_DAY - 1, 18] = 14
    kwh[3, [EVENT_DAY - 3, EVENT_DAY + 1], 18] = 999  # a Sunday, and a later day
    query = run(tmp_path, kwh)
    assert pool_rows(query)["true_kwh"].to_list() == pytest.approx([55, 51 + (14 + 9 * 4) / 10, 55])
    assert reasons(query, 10) == {"members_filled": 1}
    assert query("SELECT resource_id, reason FROM left_out").rows() == [("m003", "event_gap")]


def test_two_missing_members_in_ten_leave_the_interval_missing(tmp_path):
    kwh = ten_meters()
    kwh[:2, EVENT_DAY, 18] = np.nan
    query = run(tmp_path, kwh)
    assert pool_rows(query).is_empty()
    assert reasons(query, 10) == {"event_gap": 1}
    assert "nothing_judged" in query("FROM notices")["code"]


def test_a_member_with_no_earlier_readings_is_never_read_as_zero(tmp_path):
    kwh = ten_meters()
    kwh[9, : EVENT_DAY - 8] = np.nan
    query = run(tmp_path, kwh)
    assert pool_rows(query)["baseline_kwh"].to_list() == pytest.approx([55] * 3)
    assert reasons(query, 10) == {"fewer_days": 1}


def test_one_members_event_is_the_pools_but_its_outage_is_only_a_gap(tmp_path):
    kwh = ten_meters()
    kwh[1, EVENT_DAY - 1], kwh[9, EVENT_DAY - 2], kwh[0, EVENT_DAY - 2] = 999, 0, 11
    events = "event_id,start,end,meter_id\na,2024-02-06T09:00Z,2024-02-06T10:00Z,m001\n"
    outages = "start,end,meter_id\n2024-02-05T09:00Z,2024-02-05T22:00Z,m009\n"
    query = run(tmp_path, kwh, events=events, outages=outages)
    assert pool_rows(query)["baseline_kwh"].to_list() == pytest.approx([56] * 3)


def test_pools_are_a_seeded_partition_whose_load_is_their_members(tmp_path):
    first, again, other = (
        run(tmp_path / str(index), ten_meters(), f"pool_sizes = [3, 11]\nseed = {seed}")
        for index, seed in enumerate((0, 0, 1))
    )
    members = "FROM pools ORDER BY ALL"
    assert first(members).equals(again(members))
    assert not first(members).equals(other(members))
    assert first(members)["meter_id"].n_unique() == 9
    summed = first(
        "SELECT resource_id, sum(meter_id[2:]::INTEGER + 1)::DOUBLE FROM pools GROUP BY 1 ORDER BY 1"
    )
    assert summed.rows() == first("SELECT DISTINCT resource_id, true_kwh FROM baselines ORDER BY 1").rows()
    assert {"meters_left_over", "pool_too_large"} <= set(first("FROM notices")["code"])
