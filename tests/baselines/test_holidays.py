from datetime import date

import pytest

from drbaseline.baselines.holidays import holiday_dates
from drbaseline.errors import InputError


def test_nerc_moves_a_sunday_holiday_to_monday_and_leaves_a_saturday_one():
    # In 2021, 4 July was a Sunday and Christmas a Saturday.
    expected = [(1, 1), (5, 31), (7, 5), (9, 6), (11, 25), (12, 25)]
    assert holiday_dates("NERC", [2021]) == {date(2021, *day) for day in expected}


def test_a_subdivision_has_its_own_holidays():
    assert date(2013, 8, 26) in holiday_dates("GB-ENG", [2013]) - holiday_dates("GB-SCT", [2013])


@pytest.mark.parametrize("code", ["Atlantis", "GB-XYZ", ""])
def test_an_unknown_calendar_names_the_key(code):
    with pytest.raises(InputError, match="holidays"):
        holiday_dates(code, [])
