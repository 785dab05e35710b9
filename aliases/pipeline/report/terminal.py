"""The released names of `drbaseline.report.terminal`."""

from drbaseline.report.terminal import summary

__all__ = ["summary"]
