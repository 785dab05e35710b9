"""Results with chosen numbers, for testing what the first page says of them."""

import json
from datetime import date
from itertools import permutations

import polars as pl

from drbaseline.baselines.averaging.rule import Rule
from drbaseline.report.results import Results


def score(method, error, excess=0.0, *, size=1, honest_error=None, honest_excess=None, floored=None):
    """A method's season, gamed and honest. Honest is the same unless given."""

    def row(behaviour, error, excess):
        return {
            "method": method,
            "behaviour": behaviour,
            "pool_size": size,
            "true_kwh": 100.0,
            "season_fair_payment": 500.0,
            "season_payment_error": float(error),
            "season_payment_error_low": 0.0,
            "season_excess_payment": float(excess),
            "season_excess_payment_low": excess - abs(excess) / 2,
            "season_excess_payment_high": excess + abs(excess) / 2,
            "season_floored_excess_payment": float(excess if floored is None else floored),
        }

    return [
        row("strategic", error, excess),
        row("honest", honest_error or error, excess if honest_excess is None else honest_excess),
    ]


def crafted(
    *scores,
    margin=10,
    leaving=None,
    intervals=True,
    reads=None,
    headlines=None,
    designs=(),
    trial=(),
    random_days=(),
    run=None,
    temperature_c=30.0,
    max_leaving_pct=0.0,
    **consumers,
):
    """A difference in payment error is clear if it is over `margin`. `leaving` is by method and behaviour."""
    rows = [row for pair in scores for row in pair]
    if not intervals:
        rows = [
            {key: None if key.endswith(("_low", "_high")) else v for key, v in row.items()} for row in rows
        ]
    methods = list(dict.fromkeys(row["method"] for row in rows))
    tables = {
        "runs": [_run(consumers, max_leaving_pct) | (run or {})],
        "scores": rows,
        "random_day_scores": [row for pair in random_days for row in pair],
        "methods": [_method(method, (reads or {}).get(method, "earlier days")) for method in methods],
        "comparisons": _comparisons(rows, margin if intervals else float("inf")),
        "participation": [
            row | {"leaving_pct": float((leaving or {}).get((row["method"], row["behaviour"]), 0))}
            for row in rows
            if row["method"].startswith("self_reported")
        ],
        "proxy_events": [{"day_set": "main", "max_temperature_c": temperature_c}] * (20 if intervals else 1),
        "price_response": list(trial),
        "control_tests": [{"pool_size": 1, "passes_pct": 25.0}],
        "designs": list(designs),
        "program_findings": [{"topic": key, "headline": text} for key, text in (headlines or {}).items()],
    }
    return Results({name: pl.DataFrame(each) for name, each in tables.items()})


def _run(consumers, max_leaving_pct):
    settings = {
        "data": {},
        "evaluation": {"window": ["17:00-20:00"], "group": None, "days": 20, "days_by": "load"},
        "design": {"against": "caiso_10_10", "max_leaving_pct": max_leaving_pct},
        "program": {"events_per_season": 10},
        "consumers": {"elasticity": -0.3, "slope": None, "event_rate": 0, "foresight": 0} | consumers,
    }
    return {
        "title": "A study",
        "simulated": False,
        "currency": "USD",
        "meters": 100,
        "first_day": date(2024, 5, 1),
        "last_day": date(2024, 9, 30),
        "reward_per_kwh": 0.05,
        "elasticity": None if consumers.get("slope") else -0.3,
        "settings": json.dumps(settings),
    }


def _method(method, reads):
    family = "self_report" if method.startswith("self_reported") else "averaging"
    return {
        "method": method,
        "title": method,
        "family": family,
        "reads": reads,
        "changed": False,
        "parameters": Rule(
            adjustment="ratio", adjustment_cap="none" if method == "Uncapped" else 1.2
        ).model_dump_json(),
    }


def _comparisons(rows, margin):
    comparisons = []
    for row, other in permutations(rows, 2):
        if all(row[key] == other[key] for key in ("behaviour", "pool_size")):
            difference = row["season_payment_error"] - other["season_payment_error"]
            verdict = "unclear" if abs(difference) <= margin else "worse" if difference > 0 else "better"
            comparisons.append(
                row | {"other_method": other["method"], "measure": "payment_error", "verdict": verdict}
            )
    return comparisons
