import gc

import numpy as np
import polars as pl
import pytest

import drbaseline
from drbaseline import InputError
from tests.studies import tidy_readings, write_study

READINGS = tidy_readings(np.ones((3, 28 * 24)))
STUDY = {"timezone": "UTC", "evaluation": {"methods": ["caiso_10_10"], "days": 5}}


def test_a_dict_of_frames_runs_and_its_files_last_as_long_as_its_results():
    meters = pl.DataFrame({"meter_id": ["m000", "m001", "m002"], "segment": ["a", "a", "b"]})
    halves = [
        READINGS.filter(pl.col("meter_id") < "m001").to_pandas(),
        READINGS.filter(pl.col("meter_id") > "m000"),
    ]
    results = drbaseline.run(STUDY | {"data": {"readings": halves, "meters": meters.lazy(), "events": None}})
    honest = results.view("scores").filter(behaviour="honest")
    assert honest.select("bias_pct", "true_kwh").rows() == [(pytest.approx(0), 3 * 5 * 3)]
    assert results.view("meters")["segment"].sort().to_list() == ["a", "a", "b"]
    assert "CAISO" in results._repr_markdown_()
    out = results.out
    assert (out / "report.pdf").is_file()
    del results
    gc.collect()
    assert not out.exists()


def test_a_study_file_runs_into_a_folder_that_can_be_opened_later(tmp_path):
    study_file = write_study(tmp_path, READINGS, '[evaluation]\nmethods = ["caiso_10_10"]\n')
    drbaseline.run(str(study_file), tmp_path / "out")
    results = drbaseline.open(tmp_path / "out")
    assert results.sql("SELECT count(*) FROM readings").item() == 3 * 28 * 24
    assert {"scores", "readings"} < set(results.views)
    with pytest.raises(InputError, match="did you mean 'scores'"):
        results.view("score")


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (STUDY | {"data": {"readings": READINGS}, "holiday": "GB"}, "did you mean 'holidays'"),
        (STUDY | {"data": {"readings": READINGS.drop("start")}}, "the time of each reading"),
        (STUDY | {"data": {"readings": 3}}, "readings: should be a polars or pandas frame"),
        (STUDY, "data: is required"),
        (READINGS, "should be a study file's path or a dict"),
    ],
)
def test_bad_input_is_refused_in_words(study, words):
    with pytest.raises(InputError, match=words):
        drbaseline.run(study)


def test_opening_a_folder_with_no_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot read the database"):
        drbaseline.open(tmp_path)


@pytest.mark.slow
def test_frames_do_not_accumulate(tmp_path):
    for readings in (READINGS, READINGS.filter(meter_id="m000")):
        results = drbaseline.run(STUDY | {"data": {"readings": readings}}, tmp_path)
    assert results.view("meters")["meter_id"].to_list() == ["m000"]
