"""The methods of one study."""

from dataclasses import dataclass
from typing import Any

from drbaseline.methods.catalogue import Method, averaging_rule, chosen_methods, known_methods
from drbaseline.methods.sweep import Variant, sweep_variants
from drbaseline.study.evaluation import Evaluation


@dataclass(frozen=True)
class Lineup:
    known: dict[str, Method]
    chosen: list[Method]
    are_named: bool  # so one that cannot run stops the study
    variants: list[Variant]
    conventional: Method  # the averaging rule that self-reporting is set against


def line_up(own_rules: dict[str, dict[str, Any]], evaluation: Evaluation, against: str) -> Lineup:
    """Raises `InputError` for an unknown method, or a rule that makes no sense."""
    known = known_methods(own_rules, evaluation.m)
    chosen, variants = chosen_methods(known, evaluation.methods), sweep_variants(known, evaluation.sweep)
    averaging_rule(known, "design.against", against)
    return Lineup(known, chosen, evaluation.methods is not None, variants, known[against])
