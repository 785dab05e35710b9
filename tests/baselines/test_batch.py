import numpy as np

from drbaseline.baselines.batch import LoadBatch
from tests.baselines.builders import Meter


def test_the_highest_reading_is_that_of_the_steps_before():
    meter = Meter(first="2024-03-08", last="2024-03-12")  # the clock changes, so days differ in length
    random = np.random.default_rng(0)
    kwh = random.normal(size=(meter.grid.n_steps, 3)).cumsum(axis=0)
    kwh[random.random(kwh.shape) < 0.2] = np.nan
    kwh[:, 2] = np.nan
    batch = LoadBatch(meter.grid, kwh, np.zeros((meter.grid.n_days, 3), np.uint8))
    for step in range(meter.grid.n_steps + 1):
        expected = [max([0.0, *column[~np.isnan(column)]]) for column in kwh[:step].T]
        assert batch.highest_kwh(step).tolist() == expected
