import math

import pytest

from drbaseline.calibration.elasticity import fitted_steps, from_events
from drbaseline.errors import InputError
from drbaseline.study.program import Consumers, Program


def step(price, change_pct, margin=3.0):
    bounds = {"low_pct": change_pct - margin, "high_pct": change_pct + margin}
    return {"price_per_kwh": price, "normal_price_per_kwh": 0.1176, "change_pct": change_pct} | bounds


LONDON = [step(0.0399, 8.5, 3.5), step(0.672, -6.9)]


def test_one_constant_elasticity_fits_both_of_londons_steps_and_no_line_does():
    low, high = fitted_steps(LONDON, 0.05, linear=False)
    assert (
        math.log(1.085) / math.log(0.0399 / 0.1176)
        < low["fitted_elasticity"]
        < math.log(0.931) / math.log(0.672 / 0.1176)
    )
    assert high["fitted_change_pct"] == pytest.approx(
        100 * ((0.672 / 0.1176) ** high["fitted_elasticity"] - 1)
    )
    assert (low["fits"], high["fits"]) == (True, True)
    assert [(row["used"], row["fits"]) for row in fitted_steps(LONDON, 0.05, linear=True)] == [
        (True, True),
        (False, False),
    ]


def test_a_precise_step_outweighs_a_vague_one_and_a_free_hour_counts_for_nothing():
    steps = [step(0.2352, 100 * (2**-0.1 - 1), 0.1), step(0.4704, -40, 30), step(0.0, 30)]
    rows = fitted_steps(steps, 0.05, linear=False)
    assert rows[0]["fitted_elasticity"] == pytest.approx(-0.1, abs=1e-4)
    assert (rows[2]["used"], rows[2]["fits"]) == (False, None)


@pytest.mark.parametrize(("demand", "elasticity"), [("constant_elasticity", -0.5), ("linear", -0.5 / 3)])
def test_real_events_calibrate_the_consumer(demand, elasticity):
    consumers = from_events(-50, 0.36, Program(), Consumers(demand=demand, elasticity="events"))
    assert consumers.elasticity == pytest.approx(elasticity)


@pytest.mark.parametrize(("change_pct", "why"), [(None, "no real event"), (4, "rose by 4.0%")])
def test_events_that_show_no_cut_are_refused(change_pct, why):
    with pytest.raises(InputError, match=why):
        from_events(change_pct, 0.36, Program(), Consumers(elasticity="events"))
