import numpy as np
import pytest

from drbaseline.design.foresight import chance_seen, event_predictability


def test_the_chance_seen_runs_from_certainty_to_the_event_rate_as_forecasts_worsen():
    season_c = np.linspace(20, 35, 50)
    assert chance_seen(season_c, 5, 0.01) == pytest.approx(1)
    assert chance_seen(season_c, 5, 1000) == pytest.approx(0.1, abs=1e-3)


def test_it_is_what_simulated_forecasts_teach():
    random = np.random.default_rng(0)
    season_c = np.sort(random.normal(28, 4, 100))
    forecasts = np.round((season_c + random.normal(0, 2, (4000, 100))) * 5).astype(int)
    events, days = (np.bincount(each.ravel(), minlength=400) for each in (forecasts[:, -10:], forecasts))
    learned = events[forecasts[:, -10:]] / days[forecasts[:, -10:]]
    assert chance_seen(season_c, 10, 2) == pytest.approx(learned.mean(), abs=0.01)


def test_heat_is_judged_in_summer_and_cold_in_winter():
    winter_c, summer_c = np.zeros(100), np.full(100, 30.0)
    summer_c[5::10] = 45
    rows = event_predictability(np.concatenate([winter_c, summer_c]), 100, 10)
    seen = {row["called_by"]: row["chance_seen"] for row in rows if row["forecast_error_c"] == 1}
    assert seen == pytest.approx({"heat": 1, "cold": 0.1})
