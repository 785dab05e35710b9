"""Checks on a study that need the methods, made before any data is read."""

from pipeline.baselines.holidays import holiday_dates
from pipeline.evaluation.methods import chosen_methods
from pipeline.evaluation.sweep import sweep_variants
from pipeline.program.evidence import conventional_method
from pipeline.program.supply import given_curve
from pipeline.study.settings import Study


def check_study(study: Study) -> None:
    """Raise `InputError` for an unknown method or calendar, or a rule or curve that makes no sense."""
    holiday_dates(study.holidays, years=[])
    chosen_methods(study)
    sweep_variants(study)
    conventional_method(study)
    given_curve(study.supply)
