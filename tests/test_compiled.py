"""The logarithm and exponential that compiled loops use, against the C library's."""

import math

import numpy as np
import pytest

from drbaseline.compiled import expm1, log

NEAR_ZERO = np.geomspace(1e-15, 0.9, 200)


def test_log_is_right_to_the_last_digits():
    values = [*np.geomspace(1e-300, 1e300, 2001), *(1 + NEAR_ZERO), *(1 - NEAR_ZERO), 1.0, math.sqrt(2)]
    assert list(map(log, values)) == pytest.approx(list(map(math.log, values)), rel=1e-15, abs=0)


def test_expm1_loses_no_more_than_its_argument_s_rounding():
    for value in [*np.linspace(-700, 700, 2001), *NEAR_ZERO, *-NEAR_ZERO]:
        assert expm1(value) == pytest.approx(math.expm1(value), rel=1e-15 * max(abs(value), 1), abs=0)


def test_expm1_stays_finite():
    assert (expm1(-1e9), expm1(1e9)) == (-1, pytest.approx(math.exp(700)))
