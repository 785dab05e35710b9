"""The released names of `drbaseline.flows.study`."""

from drbaseline.flows.study import evaluate_flow, ingest_flow, report_flow, study_flow

__all__ = ["evaluate_flow", "ingest_flow", "report_flow", "study_flow"]
