import numpy as np
import pytest

from drbaseline.baselines.batch import DayStatus
from drbaseline.baselines.control_group import control_baseline
from drbaseline.baselines.reasons import Reason
from tests.baselines.town import Town

WEDNESDAY, SATURDAY = 30, 33


def baseline(town, day=WEDNESDAY):
    found = control_baseline(town.first_among_peers(), town.event(day))
    return found.kwh[:, 0], Reason(int(found.reasons[0]))


def test_the_mean_control_is_scaled_to_the_resource():
    town = Town(3)
    town.kwh *= [6, 1, 3]
    town.kwh[town.steps(WEDNESDAY, (17, 20)), 1:] = [[1, 4], [2, 4], [3, 4]]
    # The mean control usually draws 2, so the scale is 3.
    assert baseline(town) == (pytest.approx([7.5, 9, 10.5]), Reason(0))


def test_the_scale_comes_from_the_same_ten_days_for_both():
    town = Town(2)
    town.kwh[town.steps(29)] = [0, 50]
    town.status[29, 0] = DayStatus.EVENT
    town.kwh[town.steps(15), 0] = 11  # the tenth like day
    town.kwh[town.steps(14), 0] = 99  # the eleventh
    assert baseline(town)[0] == pytest.approx([2, 2, 2])


def test_a_weekend_is_scaled_on_four_weekend_days():
    town = Town(2)
    town.kwh[town.steps(19), 0] = 5
    town.kwh[town.steps(13), 0] = 99
    assert baseline(town, SATURDAY)[0] == pytest.approx([2, 2, 2])


@pytest.mark.parametrize("status", [*DayStatus, None])
def test_a_large_control_that_is_called_or_silent_moves_nothing(status):
    town = Town(3)
    town.kwh *= [2, 1, 100]
    town.kwh[town.steps(WEDNESDAY), 1:] = [1.5, 7 if status else np.nan]
    town.status[WEDNESDAY, 2] = status or 0
    assert baseline(town)[0] == pytest.approx([3, 3, 3])


def test_a_large_control_that_has_just_joined_moves_nothing():
    town = Town(3)
    town.kwh *= [2, 1, 100]
    town.kwh[: town.steps(28)[0], 2] = np.nan
    assert baseline(town)[0] == pytest.approx([2, 2, 2])


def test_there_is_no_baseline_when_every_other_meter_is_called():
    town = Town(3)
    town.status[WEDNESDAY] = DayStatus.EVENT
    kwh, reasons = baseline(town)
    assert np.isnan(kwh).all()
    assert reasons == Reason.NO_CONTROLS


def test_there_is_no_baseline_without_other_meters():
    town = Town()
    assert control_baseline(town.alone(), town.event(WEDNESDAY)).reasons == [Reason.NO_CONTROLS]


@pytest.mark.parametrize(
    ("day", "reason"), [(0, Reason.TOO_FEW_DAYS), (2, Reason.TOO_FEW_DAYS), (3, Reason.FEWER_DAYS)]
)
def test_three_like_days_will_do(day, reason):
    assert baseline(Town(2), day)[1] == reason


@pytest.mark.parametrize("usual_kwh", [0, -1])
def test_controls_with_no_load_to_divide_by_leave_the_like_day_mean(usual_kwh):
    town = Town(2)
    town.kwh[:] = [2, usual_kwh]
    town.kwh[town.steps(WEDNESDAY), 1] = 5
    assert baseline(town) == (pytest.approx([2, 2, 2]), Reason.ZERO_DENOMINATOR)
