import numpy as np
import pytest

from drbaseline.baselines.batch import DayStatus
from drbaseline.baselines.forecast.preheating import Preheating, changes_before
from tests.baselines.town import Town

DAYS = [30, 37, 44, 51, 58]


def preheating(rise_by_hour, minutes=60):
    """Half of 60 homes are called at 16:00 on cold days, when every home uses more all day."""
    town = Town(60, minutes=minutes).with_weather(-5, 15)
    for day in DAYS:
        town.temperature_c[town.steps(day)] = -8
    town.kwh *= 1 + 0.02 * np.maximum(17 - town.temperature_c, 0)
    town.with_noise(0.1)
    is_called, events = np.arange(60) < 30, [town.event(day, (16, 19)) for day in DAYS]
    for day in DAYS:
        town.status[day, :30] = DayStatus.EVENT
        for hour, rise in rise_by_hour.items():
            town.kwh[town.steps(day, (hour, hour + 1)), :30] *= 1 + rise
    batch = town.alone()
    changes = np.array([changes_before(batch, event, is_called) for event in events])
    return Preheating(np.array([event.start_step for event in events]), changes), events


@pytest.mark.parametrize(
    ("rise_by_hour", "minutes", "hours"),
    [({}, 60, 0), ({13: 0.2, 14: 0.5, 15: 0.4}, 30, 3), ({15: -0.3}, 60, 1)],
)
def test_two_hours_are_presumed_until_three_earlier_events_show_the_real_number(rise_by_hour, minutes, hours):
    found, events = preheating(rise_by_hour, minutes)
    assert [found.noted_on(event).preheat_hours for event in events] == [2, 2, 2, hours, hours]
    planted = [rise_by_hour.get(hour, 0) for hour in range(15, 9, -1)]
    assert found.changes.mean(axis=0) == pytest.approx(planted, abs=0.06)


def test_with_no_real_events_no_hour_is_held_back():
    assert Preheating(np.zeros(0, int), np.zeros((0, 6))).hours_known_at(100) == 0
