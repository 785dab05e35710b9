"""The released names of `drbaseline.steps`."""

from drbaseline.steps import read_study, run_study

__all__ = ["read_study", "run_study"]
