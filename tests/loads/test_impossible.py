"""Faults are taken as missing, real peaks survive, and no event's load decides which is which."""

import numpy as np
import polars as pl
import pytest

from drbaseline.loads.impossible import event_edges, find_impossible
from tests.baselines.builders import Meter
from tests.studies import run_study, tidy_readings, write_study

DAY = "2024-06-26"
NO_EVENTS = pl.DataFrame({"start": [], "end": []})


def found(meter):
    edges = event_edges(meter.grid, ("17:00-20:00",), NO_EVENTS)
    return find_impossible(meter.grid, meter.kwh.T, edges)[1].tolist()


@pytest.mark.parametrize(
    ("usual_kw", "day", "kw", "hours"),
    [
        (1, DAY, 30, (9, 10)),
        (100, DAY, 500, (18, 19)),
        (1, DAY, -500, (9, 10)),
        (0, DAY, 500, (9, 10)),
        (1, DAY, 9999, (9, 12)),
        (1, "2024-04-01", 500, (0, 1)),
        (1, "2024-07-31", 500, (23, 24)),
    ],
)
def test_a_fault_is_found(usual_kw, day, kw, hours):
    meter = Meter(kw=usual_kw).set(day, kw, hours)
    assert found(meter) == meter.steps(day, hours).tolist()


@pytest.mark.parametrize(
    ("usual_kw", "kw", "hours"),
    [
        pytest.param(0.2, 22, (9, 10), id="a car charges for an hour"),
        pytest.param(2, 150, (9, 11), id="a lorry charges"),
        pytest.param(1, 5000, (6, 14), id="a plant starts"),
        pytest.param(100, 390, (9, 10), id="a motor starts"),
        pytest.param(0, [100, 400, 1500, 1500, 1500, 400], (6, 12), id="a plant ramps up"),
    ],
)
def test_a_real_peak_survives(usual_kw, kw, hours):
    assert found(Meter(kw=usual_kw).set(DAY, kw, hours)) == []


def test_faults_do_not_hide_each_other():
    meter = Meter().set_days("2024-06", {3: 9000, 8: 2000, 14: 2000, 20: 500, 27: 100}, (9, 10))
    assert len(found(meter)) == 5


def test_a_machine_that_runs_briefly_every_day_becomes_usual():
    meter = Meter().set_days("2024-06", dict.fromkeys(range(1, 31), 200), (9, 10))
    assert max(found(meter)) < meter.steps("2024-06-10")[0]


def test_an_events_load_decides_nothing_outside_it_that_day_or_before():
    random, n_found = np.random.default_rng(0), 0
    for _ in range(20):
        meter = Meter("2024-06-01", "2024-06-27")
        meter.kwh[:] = 10.0 ** random.choice([0, 2, 4], meter.kwh.shape, p=[0.997, 0.002, 0.001])
        meter.set(DAY, 10.0 ** random.choice([0, 2, 4], 24))
        verdicts = [
            set(found(meter.set(DAY, kw, (17, 20)))) - set(meter.steps(DAY, (17, 20))) for kw in (0, 1e4)
        ]
        assert verdicts[0] == verdicts[1]
        n_found += len(verdicts[0])
    assert n_found > 20


@pytest.mark.parametrize(("keep", "baseline_kwh"), [("false", 1), ("true", 1 + 8999 / 10)])
def test_a_fault_stays_in_readings_and_is_missing_in_a_run_unless_kept(tmp_path, keep, baseline_kwh):
    kwh = np.ones((35, 24))
    kwh[28, 18] = 9000
    settings = (
        f'[evaluation]\ndays = [2024-02-07]\nmethods = ["caiso_10_10"]\nkeep_impossible_readings = {keep}'
    )
    query = run_study(write_study(tmp_path, tidy_readings(kwh.reshape(1, -1)), settings))
    assert query("SELECT max(import_kwh) FROM readings").item() == 9000
    assert query(
        "SELECT max(baseline_kwh) FROM baselines WHERE behaviour = 'honest'"
    ).item() == pytest.approx(baseline_kwh)
    assert query("SELECT * EXCLUDE start FROM impossible_readings").rows() == [
        ("m000", 9000, 1, keep == "false")
    ]
    assert query("SELECT count FROM notices WHERE code = 'impossible_readings'").item() == 1
