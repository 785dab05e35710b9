"""What page one says of verdicts with chosen numbers."""

import json
from datetime import UTC, date, datetime

import polars as pl
import pytest

from drbaseline.baselines.averaging.rule import Rule
from drbaseline.report.first_page.page import SELF_REPORTING, WORTH, first_page
from drbaseline.report.results import Results
from drbaseline.schemas.verdicts import Why
from drbaseline.study.settings import Study

BEST = "forecast", "recommended", Why.LEAST_ERROR, 1234.0, 1.0
CURRENT = "caiso_10_10", "ruled_out", Why.BIASED, 5678.0, 18.4
RIVAL = "towt", "eligible", Why.MORE_ERROR, 1300.0, 2.0
SURE = "How sure is that?"


def page(*verdicts, clear=True, ranges=True, turn=(None, None), sections=None, **more):
    """Each verdict is a method, its verdict, the reason, its payment error and its bias."""
    study = Study(timezone="UTC", data={"readings": "none"}, **sections or {})
    run = {"run_id": 7, "title": "T", "simulated": False, "currency": "USD", "meters": 200, "timezone": "UTC"}
    run |= {"first_day": date(2024, 5, 1), "last_day": date(2024, 9, 30), "reward_per_kwh": 2.0}
    run |= {"settings": json.dumps(study.model_dump(mode="json")), "finished_at": datetime.now(UTC)}
    tables = {"run": [run], "proxy_events": [{"day_set": "main"}] * 20}
    for method, verdict, reason, error, bias_pct in verdicts:
        who = {"method": method, "pool_size": 1}
        family = "self_report" if "self" in method else "averaging" if "caiso" in method else "regression"
        ruling = {"verdict": verdict, "reason": str(reason), "payment_error": error, "bias_pct": bias_pct}
        ruling |= {"recommended": verdict in ("recommended", "least_biased"), "fair_payment": 9876.0}
        ruling |= {"holdback_meters": 50 * (method == "control_group"), "holdback_cost": 2469.0}
        money = {"season_excess_payment": 10 * bias_pct, "true_kwh": 1.0, "season_payment_error": error}
        for key, value in (("season_excess_payment", 10), ("next_season", 440)):
            money |= {f"{key}_low": -value if ranges else None, f"{key}_high": 2 * value if ranges else None}
        compared = {
            "other_method": method,
            "behaviour": "strategic",
            "verdict": "better" if clear else "unclear",
        }
        rows = {
            "verdicts": [who | ruling | {"changes_at_share": turn[0], "changes_to": turn[1]}],
            "scores": [who | money | {"behaviour": each} for each in ("honest", "strategic")],
            "methods": [
                {"method": method, "title": method, "family": family, "changed": False}
                | {"parameters": Rule().model_dump_json()}
            ],
            "comparisons": [who | compared | {"method": verdicts[0][0]}],
        }
        tables |= {name: tables.get(name, []) + each for name, each in rows.items()}
    return first_page(Results(lambda name: pl.DataFrame((tables | more).get(name, []))))


def answer(of_page, lead):
    return next(each.text for each in of_page.answers if each.lead == lead)


def test_it_says_what_to_do_and_what_that_is_worth_to_two_digits():
    found = page(BEST, CURRENT, RIVAL)
    assert found.decision.startswith(
        "Pay on Day-ahead forecast: it is the most accurate method that holds up"
    )
    assert [(tile.value, tile.detail) for tile in found.tiles] == [
        ("1,200 USD", "6,200 per 1,000 meters"),
        ("5,700 USD", "28,000 per 1,000 meters"),
        ("9,900 USD", "49,000 per 1,000 meters"),
    ]
    assert answer(found, WORTH).startswith("4,400 USD less is paid wrongly than under CAISO")
    assert "18% too high" in answer(found, WORTH)


def test_a_lead_is_called_clear_only_if_the_paired_comparison_is():
    assert "its lead was clear" in answer(page(BEST, RIVAL), SURE)
    unclear = answer(page(BEST, RIVAL, clear=False), SURE)
    assert "TOWT regression did about as well" in unclear
    assert "between 440 too little and 880 USD too much" in unclear
    assert answer(page(BEST, RIVAL, ranges=False), SURE).startswith("Not very")


def test_the_programs_own_rule_stands_in_for_caisos():
    found = page(BEST, RIVAL, sections={"settlement": {"method": "towt"}})
    assert "TOWT regression" in found.tiles[1].label
    assert page(BEST, RIVAL, sections={"settlement": {"method": "forecast"}}).decision.startswith(
        "Keep paying"
    )


def test_when_every_method_is_out_it_says_so():
    found = page(("forecast", "least_biased", Why.BIASED, 1.0, -12.0), CURRENT)
    assert "every method fails" in found.decision
    assert "12% too low" in answer(found, WORTH)


def test_it_says_what_would_change_the_answer():
    found = page(BEST, CURRENT, turn=(0.3, "caiso_10_10"))
    assert answer(found, "What would change it?") == "Choose CAISO ten-in-ten if 30% or fewer game."


def test_a_control_groups_holdback_is_priced():
    found = page(("control_group", *BEST[1:]), CURRENT)
    assert "50 meters left uncalled, whose cut would be worth 2,500 USD" in answer(found, "What is it?")


@pytest.mark.parametrize(
    ("verdict", "reason", "start"),
    [
        ("ruled_out", Why.NO_NET_CUT, "No. Customers who are not called use more"),
        ("ruled_out", Why.LEAVING, "No: participants would leave."),
        ("eligible", Why.MORE_ERROR, "It would for single meters, but another"),
    ],
)
def test_self_reporting_gets_a_straight_answer(verdict, reason, start):
    assert answer(page(BEST, ("self_reported", verdict, reason, 9.0, 1.0)), SELF_REPORTING).startswith(start)
    assert answer(page(BEST), SELF_REPORTING) == "It was not among the methods compared."


def test_the_repair_is_offered_with_where_it_fails():
    found = page(
        BEST,
        ("self_reported", "ruled_out", Why.NO_NET_CUT, 9.0, 1.0),
        designs=[{"chosen": True, "event_probability": 0.1}],
        design_foresight=[{"chance_seen": seen, "fails": seen > 0.2} for seen in (0.1, 0.25, 0.5)],
    )
    assert answer(found, SELF_REPORTING).endswith("if nobody foresees events.")


def test_readings_from_files_that_are_gone_are_warned_of():
    assert "12 are gone." in page(BEST, kept_readings=[{"message": "12 are gone."}]).warnings


def test_where_waste_pays_it_names_the_reward_from_which_it_does():
    program = {"retail_price_per_kwh": 0.15, "reward_per_kwh": 2.0}  # and an event on one day in ten
    found = page(BEST, CURRENT, turn=(0.3, None), sections={"program": program})
    assert answer(found, "What would change it?") == (
        "Pay less or call fewer events: from 1.50 USD per kWh, wasting energy on ordinary days pays. "
        "No method holds up if 30% or fewer game."
    )


def test_a_method_that_passes_only_on_a_wide_interval_is_said_to():
    assert "23% too low" in answer(page((*BEST[:4], -23.0), CURRENT), SURE)
    assert "too high, which" not in answer(page(BEST, CURRENT), SURE)
