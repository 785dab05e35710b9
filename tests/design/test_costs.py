import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drbaseline.design.designs import Response
from drbaseline.design.operator_cost import best_call_probability, operator_costs
from drbaseline.design.supply import fitted_curve, given_curve, threshold
from drbaseline.errors import InputError
from drbaseline.study.design import Supply
from drbaseline.study.program import Program
from tests.programs import SELF_REPORTED, csv, finding, flat_kwh, run

KWH_PER_MWH = 1000


def papers_curve(min_load_mwh=5000):
    return given_curve(
        Supply(coefficients=(0, -0.0415, 8.3e-6), min_load_mwh=min_load_mwh, peak_load_mwh=8000)
    )


def test_the_papers_condition_lands_at_a_negative_price_outside_its_curves_range():
    row = threshold(papers_curve(min_load_mwh=2500), None, 120)
    assert 8000 - row["reduction_mwh"] == pytest.approx(3404, abs=0.5)
    assert row["threshold_price_per_mwh"] < 0
    assert not row["on_edge"]


def test_so_within_the_range_the_answer_is_on_its_edge():
    row = threshold(papers_curve(), None, 120)
    assert (row["reduction_mwh"], row["on_edge"]) == (3000, True)


def test_a_published_threshold_gives_the_papers_reduction():
    row = threshold(papers_curve(), 101.592, 120)
    assert (row["reduction_mwh"], row["published"], row["on_edge"]) == (pytest.approx(1200), True, False)
    assert threshold(papers_curve(), 500, 120)["reduction_mwh"] == 0


@given(st.floats(0, 0.1), st.floats(1e-6, 1e-4), st.floats(20, 400))
def test_the_reduction_is_the_one_of_least_cost(linear, square, retail):
    curve = given_curve(Supply(coefficients=(10, linear, square), min_load_mwh=500, peak_load_mwh=2000))
    load = np.linspace(500, 2000, 15001)
    price = 10 + linear * load + square * load**2
    cost = price * load + price * (2000 - load) - retail * load
    row = threshold(curve, None, retail)
    assert row["reduction_mwh"] == pytest.approx(2000 - load[cost.argmin()], abs=0.1)
    assert row["saving"] == pytest.approx(cost[-1] - cost.min(), abs=0.01)


@pytest.mark.parametrize("shape", [np.sqrt, np.exp, lambda x: (x - 1) ** 2, lambda x: x + np.sin(3 * x)])
def test_a_fitted_curve_is_convex_and_rising_whatever_the_data(shape):
    random = np.random.default_rng(0)
    load = random.uniform(0, 4000, 300)
    curve = fitted_curve(load, 50 * shape(load / 1000) + random.normal(0, 10, 300), Supply())
    rises = np.diff(curve.price(curve.loads_mwh))
    assert (rises > 0).all()
    assert (np.diff(rises) > -1e-9).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: papers_curve(min_load_mwh=1000), r"supply\.coefficients.*rising and convex"),
        (lambda: fitted_curve(np.arange(9.0), -np.arange(9.0), Supply()), "does not rise"),
        (lambda: fitted_curve(np.ones(9), np.arange(9.0), Supply()), "three or more"),
        (
            lambda: fitted_curve(np.arange(9.0), np.arange(9.0), Supply(peak_load_mwh=20)),
            r"supply\.peak_load_mwh",
        ),
    ],
)
def test_a_curve_that_makes_no_sense_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("slope_mwh", "recruitment", "probability", "groups"),
    [(0.1, 2, 0.043, 23), (0.1, 10, 0.091, 11), (0.01, 2, 0.124, 8), (0.01, 10, 0.240, 4)],
)
def test_the_best_call_probability_for_1200_mwh_at_100(slope_mwh, recruitment, probability, groups):
    program = Program(reward_per_kwh=0.1, penalty_lambda=0, recruitment_cost_per_meter=recruitment)
    slope = slope_mwh * KWH_PER_MWH**2
    assert round(best_call_probability(program, slope, 1), 3) == probability
    costs = operator_costs(program, Response(slope, slope * 0.1, 0, 1), 1200 * KWH_PER_MWH, 1, None)
    least, n = costs.filter("is_least").row(0, named=True), 1200 / (slope_mwh * 100)
    assert least["groups"] == groups
    over_ideal = 100**2 * n * slope_mwh / (groups - 1) + recruitment * n * groups
    assert least["cost_with_recruitment"] == pytest.approx(120_000 + over_ideal)
    assert costs["cost_without_recruitment"].is_sorted(descending=True)


@given(st.floats(0.1, 100), st.floats(0, 5), st.floats(0.01, 5))
def test_no_whole_number_of_groups_costs_less_than_the_one_marked(slope, penalty_lambda, recruitment):
    program = Program(penalty_lambda=penalty_lambda, recruitment_cost_per_meter=recruitment)
    costs = operator_costs(program, Response(slope, 1, 0, 1), 1, 30, None)
    p = 1 / np.arange(2, 500)
    over_ideal = 0.05**2 * 30 * (slope + penalty_lambda) * p / (1 - p) + recruitment / p
    assert costs.filter("is_least")["cost_with_recruitment"].item() == pytest.approx(1.5 + over_ideal.min())


def test_a_study_fits_its_market_and_sets_a_gamed_conventional_program_beside_it(tmp_path):
    supply = csv("load_mwh,price_per_mwh", *((load, 20 + load**2 / 1e4) for load in range(400, 1001, 50)))
    query = run(tmp_path, flat_kwh(1), f"{SELF_REPORTED}days = 1", "[consumers]\nslope = 2", supply=supply)
    # The curve's slope is 120 / 1000 at 600 MWh.
    assert query("SELECT threshold_price_per_mwh, reduction_mwh FROM supply_threshold").row(
        0
    ) == pytest.approx((56, 400))
    assert "56.00 USD/MWh" in finding(query, "supply")
    row = query("FROM operator_costs WHERE groups = 10").row(0, named=True)
    meter_hours = 400_000 / 0.1 * 30
    assert row["inflation_cost"] == pytest.approx(0.05 * 0.0116667 * meter_hours, rel=1e-5)
    assert row["penalty_income"] == pytest.approx(9 * meter_hours * (0.1 * 0.05 / 9) ** 2 / 0.2, rel=1e-5)
    assert row["conventional_without_recruitment"] == pytest.approx(
        0.05 * (0.1 + 0.1) * meter_hours, rel=1e-5
    )
    assert row["market_cost"] == pytest.approx(30 * (56 - 120) * 600)


def test_a_published_threshold_needs_no_curve(tmp_path):
    query = run(tmp_path, flat_kwh(1), settings="[supply]\nthreshold_price_per_mwh = 100")
    assert query("SELECT threshold_price_per_mwh, published, reduction_mwh FROM supply_threshold").row(0) == (
        100,
        True,
        None,
    )
