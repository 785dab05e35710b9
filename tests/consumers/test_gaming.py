import numpy as np
import pytest

from drbaseline.baselines.reasons import Reason
from drbaseline.methods.catalogue import known_methods
from tests.baselines.builders import Meter

WEDNESDAY = "2024-06-26"
METHODS = known_methods()


def outcome(name, meter=None, day=WEDNESDAY, **settings):
    return METHODS[name].outcome((meter or Meter()).case(day, **settings))


@pytest.mark.parametrize("day", ["2024-06-24", WEDNESDAY])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("slope", "name", "expected_kw"),
    [
        (2, "prior_day_m_m", 1.1),
        (2, "caiso_10_10", 1.1),
        (2, "self_reported", 1.0116667),
        (10, "prior_day_m_m", 1.5),
        (10, "caiso_10_10", 1.2),
        (10, "self_reported", 1.0561111),
        (10, "caiso_10_10_unadjusted", 1.0),
    ],
)
def test_strategic_baselines_on_a_constant_load(slope, name, expected_kw, minutes, day):
    result = outcome(name, Meter(minutes=minutes), day, slope=slope)
    np.testing.assert_allclose(result.honest_kwh * 60 / minutes, 1)
    np.testing.assert_allclose(result.strategic_kwh * 60 / minutes, expected_kw, atol=1e-7)


@pytest.mark.parametrize("name", ["caiso_10_10", "self_reported"])
def test_a_pool_of_like_meters_games_as_each_of_them_does(name):
    alone, pool = outcome(name, slope=2), outcome(name, Meter(kw=10), pool_size=10, slope=2)
    np.testing.assert_allclose(pool.strategic_kwh, 10 * alone.strategic_kwh)


def test_an_elasticity_is_turned_into_a_slope_by_the_usual_load_before_the_notice():
    meter = Meter(kw=2).set(WEDNESDAY, 99).set("2024-06-25", 99, (17, 24))
    assert meter.case(WEDNESDAY, elasticity=-0.3).incentive.slope[0] == pytest.approx(0.3 * 2 / 0.12)


def test_an_additive_adjustment_pays_by_event_length_over_window_length():
    # One kWh in ISO New England's single hour earns 3 x 0.05, so 2 x 0.15 kWh are added.
    np.testing.assert_allclose(outcome("isone_10_10", slope=2).strategic_kwh, 1.3)
    np.testing.assert_allclose(outcome("pjm_4_5", slope=2, hours=(17, 23)).strategic_kwh, 1.2)


@pytest.mark.parametrize("slope", [0.5, 2, 6, 20])
@pytest.mark.parametrize("afternoon_kw", [0, 0.5, 0.7, 0.78, 0.9, 1.15, 1.5])
def test_gaming_a_capped_ratio_matches_a_search_over_the_consumers_choices(slope, afternoon_kw):
    added_kw = np.linspace(0, 2, 200_001)
    factor = np.clip(afternoon_kw + added_kw, 0.8, 1.2)
    profit = 0.05 * 3 * factor - 3 * added_kw**2 / (2 * slope)
    result = outcome("caiso_10_10", Meter().set(WEDNESDAY, afternoon_kw, (13, 16)), slope=slope)
    np.testing.assert_allclose(result.strategic_kwh, factor[profit.argmax()], atol=1e-4)


@pytest.mark.parametrize(("notice_hours", "open_hours"), [(4, 3), (2, 1), (1, 0)])
def test_only_the_hours_after_the_notice_can_be_gamed(notice_hours, open_hours):
    result = outcome("caiso_10_10", slope=2, program={"notice_hours": notice_hours})
    np.testing.assert_allclose(result.strategic_kwh, 1 + 0.1 * open_hours / 3)


def test_expected_events_inflate_an_unadjusted_rule_through_its_history():
    np.testing.assert_allclose(outcome("caiso_10_10_unadjusted", slope=2, event_rate=0.2).strategic_kwh, 1.02)


def test_history_gaming_also_lowers_the_adjustment_hours():
    # Ordinary days use 1.02 in the event's hours and 0.98 before. The event day adds 0.1 x 1.02 / 0.98.
    expected = 1.02 * (1 + 0.1 * 1.02 / 0.98) / 0.98
    np.testing.assert_allclose(outcome("caiso_10_10", slope=2, event_rate=0.2).strategic_kwh, expected)
    np.testing.assert_allclose(
        outcome("elexon_p376", slope=2, event_rate=0.2).strategic_kwh, 1.02 + 0.02 + 0.1
    )


def test_history_gaming_makes_the_prior_day_rules_inflation_strictly_more_than_slope_times_reward():
    # Only Fridays (2 of the 10) gain by rising, and only Sundays (2 of the days before) by falling.
    like_days, days_before = 1 + 0.02 * 0.2, 1 - 0.02 * 0.2
    expected = like_days * (1 + 0.1 * like_days / days_before) / days_before
    np.testing.assert_allclose(outcome("prior_day_m_m", slope=2, event_rate=0.2).strategic_kwh, expected)
    assert expected > 1.1


def test_history_load_is_never_cut_below_zero():
    # A cut of 100 x 0.05 kWh is wanted from an hour that holds 1.
    np.testing.assert_allclose(outcome("elexon_p376", slope=100, event_rate=1).strategic_kwh, 1 + 5 + 1 + 5)


def test_an_uncapped_ratios_denominator_is_cut_by_half_at_most():
    np.testing.assert_allclose(
        outcome("ercot_8_10", slope=100, event_rate=1, program={"notice_hours": 0}).strategic_kwh, 6 / 0.5
    )


@pytest.mark.parametrize(("reward", "flagged"), [(0.05, False), (2.0, True)])
def test_a_reward_at_which_waste_pays_is_flagged(reward, flagged):
    result = outcome("elrp_10_10", slope=2, program={"reward_per_kwh": reward})
    assert (Reason.WASTE_PAYS in Reason(int(result.reasons[0]))) == flagged


@pytest.mark.parametrize(
    "name", [name for name, method in METHODS.items() if method.rule and not method.needs_temperature]
)
def test_a_meter_that_reads_zero_has_a_zero_baseline_even_when_strategic(name):
    np.testing.assert_array_equal(outcome(name, Meter(kw=0), event_rate=0.2).strategic_kwh, 0)
