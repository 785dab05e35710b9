from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar

from drbaseline.consumers.self_report import (
    Terms,
    best_report_kwh,
    fair_deadband_kwh,
    gain_from_joining,
    uncalled_penalty,
    uncalled_shift_kwh,
)
from drbaseline.methods.catalogue import known_methods
from tests.baselines.builders import Meter

LOADS = np.array([0.8, 1.0, 1.1, 1.3, 1.8])[:, None, None]
TERMS = Terms(np.array([2.0]), reward=0.05, call_probability=0.1, penalty_lambda=0.1)

some_loads = st.lists(st.floats(0, 5).map(lambda kwh: round(kwh, 1)), min_size=1, max_size=12)


def gain_at_best(loads, terms):
    return gain_from_joining(best_report_kwh(loads, terms), loads, terms).sum()


@pytest.mark.parametrize(
    ("deadband", "report", "gain"),
    [(0, 1.2116667, -0.0245780), (0.2, 1.2861111, -0.0073681), (0.6, 1.4583333, 0.0013958)],
)
def test_reports_and_gains_found_by_minimising_the_expected_cost(deadband, report, gain):
    terms = replace(TERMS, deadband_kwh=deadband)
    assert best_report_kwh(LOADS, terms).item() == pytest.approx(report, abs=1e-7)
    assert gain_at_best(LOADS, terms) == pytest.approx(gain, abs=1e-7)


@given(some_loads, st.floats(0, 6), st.floats(0.01, 10), st.floats(0.01, 0.9))
def test_the_report_solves_the_optimality_condition(loads, deadband, slope, probability):
    def marginal_cost(report):
        shrunk = [np.sign(report - load) * max(abs(report - load) - deadband, 0) for load in loads]
        return np.mean(shrunk) - (slope + 0.1) * probability * 0.05 / (1 - probability)

    terms = Terms(np.array([slope]), 0.05, probability, 0.1, deadband)
    report = best_report_kwh(np.array(loads)[:, None, None], terms).item()
    assert report == pytest.approx(brentq(marginal_cost, -20, 40, xtol=1e-12), abs=1e-8)


def test_an_uncalled_consumer_trades_discomfort_against_the_penalty():
    def cost(load):
        return (load - 1) ** 2 / (2 * 2) + max(abs(1.5 - load) - 0.2, 0) ** 2 / (2 * 0.1)

    best = minimize_scalar(cost, bounds=(0, 3), options={"xatol": 1e-10}).x
    report, load, terms = np.array([1.5]), np.array([1.0]), replace(TERMS, deadband_kwh=0.2)
    assert 1 + uncalled_shift_kwh(report, load, terms).item() == pytest.approx(best)
    assert uncalled_penalty(report, load, terms).item() == pytest.approx((1.3 - best) ** 2 / 0.2, rel=1e-4)


def test_a_called_consumer_gives_up_no_more_than_it_uses():
    # Uses 0.04 where it would give up 0.1: paid 0.05 x 0.04, at a discomfort of 0.04^2 / 4.
    load = np.full((1, 1, 1), 0.04)
    assert gain_from_joining(load[0], load, TERMS).item() == pytest.approx(0.1 * (0.002 - 0.0004))


@given(some_loads, st.floats(0.01, 10))
def test_the_fair_deadband_is_the_smallest_with_no_expected_loss(loads, slope):
    loads, terms = (
        np.array(loads)[:, None, None] * np.array([1, 0.5])[:, None],
        replace(TERMS, slope=np.array([slope])),
    )
    deadband = fair_deadband_kwh(loads, terms)
    assert gain_at_best(loads, replace(terms, deadband_kwh=deadband)) >= 0
    if deadband.item():
        assert gain_at_best(loads, replace(terms, deadband_kwh=deadband * (1 - 1e-4))) < 0
    assert deadband.item() <= np.ptp(loads, axis=0).max()


def test_each_resource_of_a_batch_gets_its_own_deadband():
    loads = np.concatenate([LOADS, np.ones_like(LOADS), np.full_like(LOADS, np.nan), 3 * LOADS], axis=-1)
    together = fair_deadband_kwh(loads, replace(TERMS, slope=np.full(4, 2.0)))
    for index in (0, 3):
        one = loads[..., index : index + 1]
        alone = brentq(
            lambda deadband, one=one: gain_at_best(one, replace(TERMS, deadband_kwh=deadband)), 0, 5
        )
        assert together[index] == pytest.approx(alone, rel=1e-6)
    assert together[1] == 0


def test_a_consumer_who_cannot_move_under_a_penalty_with_no_give_reports_its_mean():
    terms = Terms(np.zeros(1), 0.05, 0.1, penalty_lambda=0)
    assert best_report_kwh(LOADS, terms).item() == pytest.approx(1.2)


@pytest.mark.parametrize(("foresight", "expected"), [(0, 1), (0.25, 1.5), (1, 3)])
def test_foresight_moves_the_report_toward_the_truth(foresight, expected):
    case = Meter().set("2024-06-26", 3).case("2024-06-26", foresight=foresight)
    np.testing.assert_allclose(known_methods()["self_reported"].outcome(case).honest_kwh, expected)


def test_the_studys_deadband_scales_with_the_interval_and_the_pool():
    case = Meter(kw=10, minutes=30).case("2024-06-26", pool_size=10, slope=2, program={"deadband_kwh": 0.2})
    report_kwh = known_methods()["self_reported"].outcome(case).strategic_kwh
    np.testing.assert_allclose(report_kwh, 5 * (1 + 0.2 + 2.1 * 0.05 / 9))
