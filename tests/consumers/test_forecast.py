import numpy as np
import pytest

from drbaseline.baselines.forecast.baseline import forecast_baseline
from drbaseline.baselines.reasons import Reason
from drbaseline.consumers.forecast import consumer_forecast
from tests.baselines.town import Town


def test_a_constant_load_has_no_spread():
    town = Town().with_weather()
    assert (consumer_forecast(town.alone(), town.event(65)).scenarios_kwh == 1).all()


def test_scenarios_average_to_the_day_ahead_forecast_and_only_net_load_goes_below_zero():
    town = Town(20).with_weather().with_noise(1.5)
    town.kwh[:, 10:] -= 1
    batch, event = town.alone(), town.event(65, (20, 28))
    found = consumer_forecast(batch, event)
    assert found.mean_kwh == pytest.approx(forecast_baseline(batch, event).kwh)
    assert (found.scenarios_kwh.min(axis=(0, 1)) < 0).tolist() == [False] * 10 + [True] * 10


@pytest.mark.parametrize("notice_hours", [2, 24])
def test_no_meter_is_read_after_the_deadline(notice_hours):
    town = Town(4).with_weather().with_noise()
    event = town.event(65, notice_hours=notice_hours)
    clean = consumer_forecast(town.first_among_peers(), event).scenarios_kwh
    town.kwh[min(event.notice_step, town.steps(65)[0]) :] = -1e6
    assert np.array_equal(consumer_forecast(town.first_among_peers(), event).scenarios_kwh, clean)


@pytest.mark.parametrize(("days", "slack"), [(range(77, 84), 0.025), (range(14, 19), 0.08)])
def test_ranges_hold_about_as_often_as_they_say(days, slack):
    town = Town(200, n_days=84).with_weather().with_noise(0.3)
    batch, held = town.alone(), []
    for event in map(town.event, days):
        found, true_kwh = consumer_forecast(batch, event), town.kwh[event.window.steps]
        held.append(
            [np.mean((low <= true_kwh) & (true_kwh <= high)) for low, high in found.ranges_kwh(0.8, 0.95)]
        )
    assert np.mean(held, axis=0) == pytest.approx([0.8, 0.95], abs=slack)


def test_the_first_day_has_no_forecast():
    town = Town()
    found = consumer_forecast(town.alone(), town.event(0))
    assert np.isnan(found.scenarios_kwh).all()
    assert found.reasons == [Reason.TOO_FEW_DAYS]
