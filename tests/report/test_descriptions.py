import pytest

from drbaseline.baselines.averaging.rule import Rule
from drbaseline.report.descriptions import description


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "the mean of the last 10 similar days, not adjusted"),
        ({"keep": 8, "keep_from": "middle"}, "the mean of the middle 8 of the last 10 similar days,"),
        ({"keep": 2, "weights": (0.6, 0.4)}, "the weighted mean of the highest 2 of"),
        (
            {"like_days": "all", "keep": 4, "rank_by": "temperature"},
            "the 4 similar days nearest in temperature",
        ),
        (
            {"adjustment": "ratio", "adjustment_floor": 0.8, "adjustment_cap": 1.2},
            "scaled to match load before the event (80% to 120%)",
        ),
        (
            {"adjustment": "additive", "adjustment_hours_after": (2, 4)},
            "shifted to match load before and after the event (no limit)",
        ),
        (
            {"adjustment": "ratio", "adjustment_window": "prior_day", "adjustment_cap": 1.4},
            "the day before (at most 140%)",
        ),
    ],
)
def test_a_rule_is_described_from_its_parameters(keys, words):
    assert words in description({"family": "averaging", "parameters": Rule(**keys).model_dump_json()})
