import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drbaseline.design.calling import RESERVE, call_groups, largest_target_kw, recruit
from tests.programs import SELF_REPORTED, codes, finding, flat_kwh, run

QUICK = "[consumers]\nslope = 10\n[design]\nelasticities = []\nrewards_per_kwh = []\ngroups = [2]\n"


def test_the_papers_example_has_ten_groups_of_twenty():
    group = recruit(np.full(200, 0.5), n_groups=10, target_kw=10, reserve_pct=0)
    assert np.bincount(group).tolist() == [0] + [20] * 10
    assert recruit(np.full(199, 0.5), n_groups=10, target_kw=10, reserve_pct=0) is None


@given(st.lists(st.floats(0.01, 5), min_size=8, max_size=60), st.integers(2, 7), st.sampled_from([0, 25]))
def test_every_group_can_deliver_the_largest_target_and_no_more_can_be_had(capacities, n_groups, reserve_pct):
    expected_kw = np.array(capacities)
    target_kw = largest_target_kw(expected_kw, n_groups, reserve_pct)
    group = recruit(expected_kw, n_groups, target_kw, reserve_pct)
    assert all(expected_kw[group == number].sum() >= target_kw - 1e-6 for number in range(1, n_groups + 1))
    assert expected_kw[group == RESERVE].sum() >= target_kw * reserve_pct / 100 - 1e-6
    assert recruit(expected_kw, n_groups, 1.02 * target_kw, reserve_pct) is None


def test_one_group_is_drawn_each_time_with_equal_chances_and_the_seed_repeats_it():
    delivered_kw, group = np.ones((4000, 4)), np.arange(1, 5)
    first, again, other = (
        call_groups(delivered_kw, delivered_kw, group, 1, 0, seed).drawn for seed in (7, 7, 8)
    )
    assert (first.sum(axis=1) == 1).all()
    assert first.mean(axis=0) == pytest.approx(0.25, abs=0.02)
    assert (first == again).all()
    assert (first != other).any()


def test_the_reserve_is_called_on_what_is_expected_and_not_on_what_is_then_delivered():
    expected_kw, delivered_kw = np.array([[10, 8.5, 5, 1, 1, 1]]), np.array([[9, 8.5, 11, 1, 1, 1]])
    calls = call_groups(expected_kw, delivered_kw, np.array([1, 2, 3] + [RESERVE] * 3), 10, 0, seed=0)
    assert calls.reserve_meters.tolist() == [[0, 2, 3]]
    assert calls.met_by_group.tolist() == [[False, False, True]]
    assert calls.met.tolist() == [[False, True, True]]


def test_a_study_recruits_for_its_target_net_of_the_uncalled_groups_rise(tmp_path):
    """Called, a meter cuts 0.5. Not called, at p = 0.2, it adds 0.5 x 0.2 / 0.8, so a pair nets 0.375."""
    kwh = flat_kwh(12)
    kwh[0, 21, 18] = np.nan
    settings = f"[program]\ncall_probability = 0.2\nevent_probability = 0.4\ntarget_kw = 1.5\n{QUICK}"
    query = run(tmp_path, kwh, f"{SELF_REPORTED}days = [2024-01-29, 2024-01-30]", settings)
    sizes = query("SELECT calling_group, count(*) FROM calling_groups GROUP BY 1 ORDER BY 1")
    assert sizes.rows() == [(1, 4), (2, 4), (None, 1)]
    calls = query("SELECT group_kw, uncalled_rise_kw, net_kw, met FROM calls")
    assert calls.to_numpy() == pytest.approx(np.array([[2, 0.5, 1.5, True]] * 4))
    assert "100% of the time alone" in finding(query, "calling")


def test_in_the_papers_program_the_uncalled_groups_cancel_the_called_one(tmp_path):
    settings = f"[program]\ncall_probability = 0.5\ntarget_kw = 2\nreserve_pct = 0\n{QUICK}"
    query = run(tmp_path, flat_kwh(8), f"{SELF_REPORTED}days = 1", settings)
    calls = query("SELECT group_kw, uncalled_rise_kw, net_kw, met FROM calls")
    assert calls.to_numpy() == pytest.approx(np.array([[2, 2, 0, False]] * 2), abs=1e-6)


def test_a_share_called_that_is_not_one_in_a_whole_number_gets_a_notice(tmp_path):
    settings = f"[program]\ncall_probability = 0.45\n{QUICK}"
    assert "groups_rounded" in codes(run(tmp_path, flat_kwh(4), f"{SELF_REPORTED}days = 1", settings))


def test_a_target_beyond_the_meters_gets_a_notice_with_the_most_they_can_do(tmp_path):
    settings = f"[program]\ncall_probability = 0.5\ntarget_kw = 9\nreserve_pct = 0\n{QUICK}"
    query = run(tmp_path, flat_kwh(6), f"{SELF_REPORTED}days = 1", settings)
    assert "at most 1.5" in query("FROM notices WHERE code = 'too_few_to_recruit'")["message"].item()
    assert query("FROM calls").is_empty()
