"""Variants of one averaging rule, over its number of days and its adjustment cap."""

from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import ValidationError

from pipeline.baselines.rule import Rule
from pipeline.errors import InputError
from pipeline.evaluation.methods import Method, averaging_method, averaging_rule, changed_rule, with_m
from pipeline.study.settings import Study, describe_invalid


@dataclass(frozen=True)
class Variant:
    method: Method
    m: int | None  # None: all in the look-back
    cap: float | None  # None: the rule's own limits


def sweep_variants(study: Study) -> list[Variant]:
    """Every pairing of the sweep's values. A list that is left out holds the rule's own value."""
    sweep = study.evaluation.sweep
    base = averaging_rule(study, "evaluation.sweep.rule", sweep.rule)
    if sweep.cap and base.adjustment == "none":
        raise InputError(f"evaluation.sweep.cap: {sweep.rule} has no adjustment to cap")
    if not (sweep.m or sweep.cap):
        return []
    ms: Sequence[int | None] = sorted(set(sweep.m))
    caps: Sequence[float | None] = sorted(set(sweep.cap))
    try:
        return [_variant(base, m, cap) for m in ms or [None] for cap in caps or [None]]
    except ValidationError as error:
        raise InputError(f"evaluation.sweep.m: {describe_invalid(error, {})}") from error


def _variant(rule: Rule, m: int | None, cap: float | None) -> Variant:
    if m is not None:
        rule = with_m(rule, m)
    if cap is not None:
        rule = changed_rule(rule, {"adjustment_floor": max(1 - cap, 0.0), "adjustment_cap": 1 + cap})
    name = f"m={m}, cap={cap}"
    return Variant(
        averaging_method(name, name, rule), rule.like_days if isinstance(rule.like_days, int) else None, cap
    )
