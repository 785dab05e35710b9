"""Results are validated before they are stored."""

import math
from datetime import UTC, datetime

import polars as pl
import pytest
from pandera.errors import SchemaError

from drbaseline.store.results import conform

SOUND = {
    "method": "caiso_10_10",
    "behaviour": "honest",
    "pool_size": 1,
    "resource_id": "m1",
    "event_id": "e1",
    "start": datetime(2024, 1, 8, tzinfo=UTC),
    "baseline_kwh": 1.5,
    "true_kwh": 2,
}


def test_sound_rows_get_the_views_types_and_lose_other_columns():
    rows = conform("baselines", pl.DataFrame([SOUND | {"working": 7}]))
    assert rows.to_dicts() == [SOUND]
    assert rows.schema["true_kwh"] == pl.Float64


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("baseline_kwh", math.inf),
        ("baseline_kwh", math.nan),
        ("resource_id", None),
        ("behaviour", "sly"),
        ("pool_size", 0),
    ],
)
def test_one_bad_value_is_refused_by_its_columns_name(column, value):
    with pytest.raises(SchemaError, match=column):
        conform("baselines", pl.DataFrame([SOUND, SOUND | {"event_id": "e2", column: value}]))


def test_a_repeated_key_is_refused():
    rows = pl.DataFrame({"pool_size": [2, 2], "resource_id": ["p1", "p2"], "meter_id": ["m1", "m1"]})
    assert conform("pools", rows.head(1)).height == 1
    with pytest.raises(SchemaError, match="not unique"):
        conform("pools", rows)
