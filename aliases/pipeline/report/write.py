"""The released names of `drbaseline.report.write`."""

from drbaseline.report.write import write_reports

__all__ = ["write_reports"]
