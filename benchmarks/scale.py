"""Ingest and whole studies on many meters, beside DuckDB's bare load of the same file."""

import shutil
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path

from benchmarks.figure import Figure, at_most, under_gb
from benchmarks.synthetic import HOURS_A_YEAR, write_readings, write_study
from benchmarks.timing import Cost, drbaseline, in_turn, seconds_to_lines, timed_python

FIVE_METHODS = ("caiso_10_10", "caiso_10_10_unadjusted", "prior_day_m_m", "caiso_5_10", "self_reported")
MEMORY_LIMIT_GB = 2
# Each step of a run, and how the line of progress that follows it begins.
STEPS = {
    "start-up": "Reading the study's files",
    "ingest, and laying out the load": "Judging",
    "baselines, scores and design": "Storing the results",
    "storing the results": "Writing the reports",
    "reports": "",
}

_BARE_LOAD = """
import sys, duckdb
with duckdb.connect(sys.argv[2]) as connection:
    read = connection.read_csv if sys.argv[1].endswith(".csv") else connection.read_parquet
    read(sys.argv[1]).to_table("readings")
"""


def measure_ingest(scratch: Path, n_meters: int) -> Iterator[Figure]:
    next_day = range(HOURS_A_YEAR, HOURS_A_YEAR + 24)
    one_day = write_readings(scratch / f"{n_meters}-day.parquet", n_meters, next_day)
    for name, ending, limit in (("CSV", "csv", 2), ("Parquet", "parquet", 1.3)):
        readings = write_readings(scratch / f"{n_meters}.{ending}", n_meters)
        bare, year, day = in_turn(
            partial(_bare_load, readings), partial(_ingest, readings), partial(_add, one_day)
        )
        work = f"ingest of {n_meters:,} meter-years from {name}"
        yield at_most(work, year.seconds, "bare load", bare.seconds, limit)
        yield under_gb("its peak memory", year.peak_gb, MEMORY_LIMIT_GB)
    yield at_most("adding one day to that year", day.seconds, "loading the year", year.seconds, 0.2)


def measure_studies(scratch: Path, n_meters: int) -> Iterator[Figure]:
    readings = write_readings(scratch / f"{n_meters}.parquet", n_meters)
    bare, five, every = in_turn(
        partial(_bare_load, readings),
        partial(_study, readings, FIVE_METHODS),
        partial(_study, readings, None),
    )
    for name, cost, limit in (("five methods", five, 3), ("every method", every, 7)):
        work = f"whole study of {n_meters:,} meters, {name}"
        yield at_most(work, cost.seconds, "bare load", bare.seconds, limit)
        yield under_gb("its peak memory", cost.peak_gb, MEMORY_LIMIT_GB)


def measure_steps(scratch: Path, n_meters: int) -> Iterator[Figure]:
    readings = write_readings(scratch / f"{n_meters}.parquet", n_meters)
    for name, methods in (("five methods", FIVE_METHODS), ("every method", None)):
        ends = seconds_to_lines(list(STEPS.values())[:-1], *_run_arguments(readings, methods))
        for step, (start, end) in zip(STEPS, pairwise([0, *ends]), strict=True):
            yield Figure(f"{name}: {step}", f"{end - start:.1f} s")


def measure_growth(scratch: Path, n_meters: int, *, shuffled: bool) -> Iterator[Figure]:
    order = "shuffled" if shuffled else "ordered"
    costs = []
    for size in (n_meters, 10 * n_meters):
        readings = write_readings(
            scratch / f"{size}{'-shuffled' * shuffled}.parquet", size, shuffled=shuffled
        )
        costs.append(_study(readings, FIVE_METHODS))
        yield under_gb(
            f"peak memory, five methods, {size:,} meters, {order}", costs[-1].peak_gb, MEMORY_LIMIT_GB
        )
    few, many = costs
    yield at_most(f"the time of that study, {order}", many.seconds, f"{n_meters:,} meters", few.seconds, 11)


def _bare_load(readings: Path) -> Cost:
    return timed_python("-c", _BARE_LOAD, readings, _empty_folder(readings.parent) / "bare.duckdb")


def _ingest(readings: Path) -> Cost:
    _empty_folder(readings.parent)
    return _add(readings)


def _add(readings: Path) -> Cost:
    return drbaseline("ingest", readings, "--db", readings.parent / "out" / "study.duckdb")


def _study(readings: Path, methods: Sequence[str] | None) -> Cost:
    return drbaseline(*_run_arguments(readings, methods))


def _run_arguments(readings: Path, methods: Sequence[str] | None) -> list[str | Path]:
    study = write_study(readings.with_name("study.toml"), readings, methods)
    return ["run", study, "--out", _empty_folder(readings.parent), "--no-prefect"]


def _empty_folder(scratch: Path) -> Path:
    shutil.rmtree(scratch / "out", ignore_errors=True)
    (scratch / "out").mkdir()
    return scratch / "out"
