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
    first, again, other = (call_groups(delivered_kw, group, 1, seed).drawn for seed in (7, 7, 8))
    assert (first.sum(axis=1) == 1).all()
    assert first.mean(axis=0) == pytest.approx(0.25, abs=0.02)
    assert (first == again).all()
    assert (first != other).any()


def test_the_reserve_is_called_only_as_far_as_it_is_needed():
    calls = call_groups(np.array([[10, 8.5, 5, 1, 1, 1]]), np.array([1, 2, 3] + [RESERVE] * 3), 10, seed=0)
    assert calls.reserve_meters.tolist() == [[0, 2, 3]]
    assert calls.met_by_group.tolist() == [[True, False, False]]
    assert calls.met.tolist() == [[True, True, False]]


def test_a_study_reports_how_reliably_its_target_is_met(tmp_path):
    kwh = flat_kwh(12)
    kwh[:, 22, 17:20], kwh[:, 23, 17:20], kwh[0, 21, 18] = 0.4, 0.1, np.nan
    settings = f"[program]\ncall_probability = 0.45\ntarget_kw = 2\nreserve_pct = 50\n{QUICK}"
    query = run(tmp_path, kwh, f"{SELF_REPORTED}days = [2024-01-29, 2024-01-30, 2024-01-31]", settings)
    sizes = query("SELECT calling_group, count(*) FROM calling_groups GROUP BY 1 ORDER BY 1")
    assert sizes.rows() == [(1, 4), (2, 4), (None, 2)]
    drawn = query("SELECT round(group_kw, 6), reserve_meters, met FROM calls WHERE drawn ORDER BY event_id")
    assert drawn.rows() == [(2.0, 0, True), (1.6, 1, True), (0.4, 2, False)]
    assert "33% of the time alone, and 67%" in finding(query, "calling")
    assert "groups_rounded" in codes(query)


def test_a_target_beyond_the_meters_gets_a_notice_with_the_most_they_can_do(tmp_path):
    settings = f"[program]\ncall_probability = 0.5\ntarget_kw = 9\nreserve_pct = 0\n{QUICK}"
    query = run(tmp_path, flat_kwh(6), f"{SELF_REPORTED}days = 1", settings)
    assert "at most 1.5" in query("FROM notices WHERE code = 'too_few_to_recruit'")["message"].item()
    assert query("FROM calls").is_empty()
