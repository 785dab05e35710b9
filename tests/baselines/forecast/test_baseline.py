from datetime import date

import numpy as np
import pytest

from drbaseline.baselines.batch import DayStatus
from drbaseline.baselines.forecast.baseline import forecast_baseline
from drbaseline.baselines.reasons import Reason
from tests.baselines.town import Town

DAY = 65  # a Wednesday
# Short, across midnight, a whole day; and twice through the hour that the clocks skip.
EVENTS = [(DAY, (17, 20)), (DAY + 2, (22, 26)), (DAY, (5, 29)), (61, (20, 30)), (62, (0, 4))]


def forecast(batch, event):
    return forecast_baseline(batch, event).kwh


@pytest.mark.parametrize(("kw", "minutes"), [(0.7, 60), (0.1, 15), (0, 60), (-1.3, 60)])
def test_a_constant_load_is_forecast_exactly_whatever_others_and_the_weather_do(kw, minutes):
    town = Town(6, minutes=minutes, zone="America/Los_Angeles").with_weather().with_noise()
    town.kwh[:, 0] = kw
    for day, hours in EVENTS[1::3]:
        assert (forecast(town.first_among_peers(), town.event(day, hours)) == kw).all()


@pytest.mark.parametrize("notice_hours", [0, 24, 72])
@pytest.mark.parametrize(("day", "hours"), EVENTS)
def test_nothing_of_the_resource_is_read_after_the_notice_nor_of_anyone_after_the_event(
    day, hours, notice_hours
):
    town = Town(6, zone="America/Los_Angeles").with_weather().with_noise()
    town.status[[day - 9, day], 1] = DayStatus.EVENT
    town.status[day - 7, 0] = DayStatus.OUTAGE
    event = town.event(day, hours, notice_hours)
    clean = forecast(town.first_among_peers(), event)

    after = town.grid.days_of(event.window)[-1] + 1
    town.kwh[event.notice_step :, 0] = town.kwh[after:] = town.kwh[town.by_day(town.status) > 0] = -1e6
    town.temperature_c[after:] = 60
    town.status[day, 0] = DayStatus.EVENT
    assert np.array_equal(forecast(town.first_among_peers(), event), clean)


def test_a_planted_temperature_response_is_recovered():
    town = Town(n_days=120).with_weather(5, 32)
    hot_day = town.steps(114)
    town.temperature_c[hot_day] += 32 - town.temperature_c[town.steps(114, (17, 20))].mean()
    town.kwh *= 1 + 0.1 * np.maximum(town.temperature_c - 22, 0)
    town.with_noise(0.02)
    assert forecast(town.alone(), town.event(114)).mean() == pytest.approx(2.0, rel=0.06)


def test_a_day_that_lifts_every_meter_is_followed():
    town = Town(200)
    lift = town.random.uniform(0.9, 1.1, town.grid.n_days)
    lift[DAY] = 1.4
    town.kwh *= town.by_day(lift)
    town.with_noise(0.05)
    assert forecast(town.first_among_peers(), town.event(DAY)) == pytest.approx(1.4, rel=0.08)
    assert forecast(town.alone(), town.event(DAY)) == pytest.approx(1.0, rel=0.08)


def test_calling_the_large_meters_does_not_move_the_others_forecast():
    town = Town(40).with_noise(0.05)
    town.kwh[:, 20:] *= 100
    town.status[DAY, 20:] = DayStatus.EVENT
    assert forecast(town.first_among_peers(), town.event(DAY)) == pytest.approx(1.0, rel=0.06)


def test_weekdays_weekends_and_holidays_keep_their_own_levels():
    town = Town(n_days=140, holidays=[date(2024, 5, 20)])
    levels = np.array([1, 1, 1, 1, 0.8, 0.5, 0.4])[np.where(town.grid.is_holiday, 6, town.grid.weekday)]
    town.kwh *= town.by_day(levels)
    batch = town.alone()
    found = [forecast(batch, town.event(day)).mean() for day in range(129, 135)]
    assert found == pytest.approx([1, 0.8, 0.5, 0.4, 0.4, 1], abs=0.06)


def test_one_wild_reading_is_not_believed_but_a_lasting_rise_is():
    town = Town(2).with_noise(0.05)
    town.kwh[town.steps(DAY - 5, (18, 19)), 0] = 5000
    town.kwh[town.steps(DAY - 21)[0] :, 1] *= 4
    assert forecast(town.alone(), town.event(DAY)).mean(axis=0) == pytest.approx([1, 4], rel=0.2)


def test_two_days_of_any_kind_will_do():
    town = Town()
    found = [forecast_baseline(town.alone(), town.event(day)) for day in (0, 2, 3, 5, 7)]
    assert [each.reasons[0] for each in found] == [Reason.TOO_FEW_DAYS] * 2 + [Reason.FEWER_DAYS] * 2 + [0]
    assert [each.kwh[0, 0] for each in found] == pytest.approx([np.nan, np.nan, 1, 1, 1], nan_ok=True)


def test_gaps_in_load_and_weather_leave_a_baseline_whose_working_adds_up():
    town = Town(6).with_weather().with_noise()
    town.kwh[town.random.random(town.kwh.shape) < 0.1] = np.nan
    town.temperature_c[town.steps(DAY, (-48, 24))] = town.temperature_c[:200] = np.nan
    found = forecast_baseline(town.first_among_peers(), town.event(DAY, (12, 22)))
    assert found.kwh == pytest.approx(1, abs=0.3)
    assert sum(line.values for line in found.working.lines) == pytest.approx(found.kwh)
