"""Checks on a study that need the methods, made before any data is read."""

from pipeline.baselines.holidays import holiday_dates
from pipeline.evaluation.methods import chosen_methods
from pipeline.evaluation.sweep import sweep_variants
from pipeline.study.settings import Study


def check_study(study: Study) -> None:
    """Raise `InputError` for an unknown method or holiday calendar, or a rule that makes no sense."""
    holiday_dates(study.holidays, years=[])
    chosen_methods(study)
    sweep_variants(study)
