import pytest

from drbaseline.report.answers.first_page import first_page
from tests.report.crafted import crafted, score

TEN, FAIR = "caiso_10_10", "self_reported_deadband"


def answers(results):
    which, overpay, sure, self_reporting = (answer.text for answer in first_page(results).answers)
    return {"which": which, "overpay": overpay, "sure": sure, "self_reporting": self_reporting}


def verdicts(results):
    return {row[0].text: row[-1].text for row in first_page(results).table.rows}


def test_a_clear_winner_is_named_with_its_money():
    results = crafted(score(TEN, 1500), score("Mine", 1200))
    assert first_page(results).finding == (
        "For single meters, use Mine: if customers game it to lift their baselines, its over- and "
        "underpayments add up to 1,200 USD a season, against 1,500 USD for CAISO ten-in-ten. That is clearly "
        "the least of any method."
    )
    assert verdicts(results) == {"Mine": "Best", "CAISO ten-in-ten": "Worse"}


def test_no_winner_is_named_when_the_paired_comparison_is_unclear():
    results = crafted(score("A", 100), score("B", 105), score("C", 200))
    finding = first_page(results).finding
    assert "no clear winner" in finding
    assert finding.endswith("cannot tell A from B.")
    assert verdicts(results) == {"A": "Joint best", "B": "Joint best", "C": "Worse"}


def test_underpaying_most_does_not_win():
    results = crafted(score("Stingy", 900, -900), score("Fair", 100, 40))
    assert "use Fair" in first_page(results).finding


def test_with_no_intervals_nothing_is_called_best():
    results = crafted(score("A", 100), score("B", 900), intervals=False)
    assert first_page(results).finding.endswith("There are too few days to name a winner.")
    assert set(verdicts(results).values()) == {"Too few days"}
    assert "1 proxy event " in answers(results)["sure"]
    assert "95%" not in answers(results)["sure"] + first_page(results).table.note


def test_one_method_is_not_a_winner():
    results = crafted(score(TEN, 100))
    assert first_page(results).finding.startswith("CAISO ten-in-ten is the only method judged")


def test_equal_methods_are_said_to_be_equal():
    results = crafted(score("A", 0), score("B", 0))
    assert first_page(results).finding.startswith("No method is better than another")
    assert "neither overpay nor underpay" in answers(results)["overpay"]


def test_a_self_report_that_everyone_would_leave_is_never_recommended():
    scores = score("self_reported", 10), score(TEN, 500), score("B", 900)
    results = crafted(*scores, leaving={("self_reported", "strategic"): 100})
    assert "use CAISO ten-in-ten" in first_page(results).finding
    assert "of any usable method" in first_page(results).finding
    assert verdicts(results)["Plain self-report"] == "No: 100% would leave"
    assert "Plain self-report fails: 100% of participants" in answers(results)["self_reporting"]
    assert "use Plain self-report" in first_page(crafted(*scores)).finding


def test_nothing_is_recommended_if_the_only_method_loses_its_participants():
    results = crafted(score("self_reported", 10), leaving={("self_reported", "strategic"): 60})
    assert first_page(results).finding == (
        "No method judged can be recommended for single meters: Plain self-report (60% would leave)."
    )


def test_foresight_is_labelled_and_cannot_win():
    page = first_page(crafted(score("self_reported", 1), score(TEN, 500), foresight=0.9))
    assert page.warnings[0].startswith("What-if: consumers are given 90% foresight")
    assert page.finding.startswith("CAISO ten-in-ten is the only method that can be used")


def test_self_reporting_is_judged_at_each_pool_size():
    results = crafted(
        *(score(TEN, 100, size=size) for size in (1, 10, 50)),
        *(score(FAIR, error, size=size) for size, error in ((1, 300), (10, 95), (50, 20))),
        headlines={"line": "The line is at 50.", "design": "There is no design."},
    )
    assert answers(results)["self_reporting"] == (
        "Yes, for pools of 50. The line is at 50. Against the best other method, self-reporting "
        "is clearly worse for single meters; not clearly different for pools of 10; clearly "
        "better for pools of 50. There is no design."
    )
    assert "For pools of 50, Fair-deadband self-report is clearly best." in answers(results)["which"]


def test_with_no_self_report_the_question_is_not_answered_for_it():
    assert answers(crafted(score(TEN, 1)))["self_reporting"] == (
        "No self-reported method was among those compared."
    )


def test_the_smallest_pool_size_stands_in_for_single_meters():
    page = first_page(crafted(score("A", 1, size=25), score("B", 90, size=25)))
    assert page.finding.startswith("For pools of 25, use A")
    assert "single" not in str(page)


def test_overpayment_and_underpayment_are_told_apart_by_sign():
    text = answers(crafted(score(TEN, 900, 250, honest_excess=-40, floored=600)))["overpay"]
    assert "underpay by 40.00 USD if customers are honest, and overpay by 250 USD if they game it" in text
    assert "would overpay by 600 USD when gamed" in text


def test_a_different_leader_among_honest_customers_is_mentioned():
    results = crafted(score("A", 100), score(TEN, 300, honest_error=50))
    assert "If nobody games, CAISO ten-in-ten does clearly better." in answers(results)["which"]


def test_no_method_is_shown_proof_against_gaming_that_was_not_modelled():
    assert "no method is shown to be proof against gaming" in answers(crafted(score(TEN, 1)))["sure"]
    assert "includes raising load on ordinary days" in answers(crafted(score(TEN, 1), event_rate=0.1))["sure"]


def test_the_leader_s_assumptions_are_stated():
    results = crafted(score("A", 1), score("B", 90), reads={"A": "other meters, weather"})
    assert "held back" in answers(results)["which"]
    assert "actual temperature in place of a weather forecast" in answers(results)["which"]
    assert (
        "held back"
        not in answers(crafted(score("A", 1), score("B", 90), reads={"B": "other meters"}))["which"]
    )


def test_tiny_sums_in_any_currency_are_not_rounded_away():
    page = first_page(crafted(score("A", 0.00042, -0.00031), run={"currency": "CHF"}))
    assert "0.00042 CHF" in page.finding
    assert page.table.rows[0][1].text == "\N{MINUS SIGN}0.00031"


def test_a_slope_is_not_called_an_elasticity():
    assert "assumed demand slope of 2." in answers(crafted(score(TEN, 1), slope=2.0))["sure"]


def test_the_interval_is_put_as_overpaying_or_underpaying():
    assert "would underpay by 200 to 600 USD." in answers(crafted(score(TEN, 900, -400)))["sure"]
    assert "would overpay by 200 to 600 USD." in answers(crafted(score(TEN, 900, 400)))["sure"]


def test_a_figure_far_beyond_the_rest_is_explained_only_by_an_uncapped_ratio():
    others = [score(name, 100) for name in "ABC"]
    assert "Under Uncapped the adjustment" in first_page(crafted(*others, score("Uncapped", 9000))).table.note
    assert "no cap" not in first_page(crafted(*others, score("Uncapped", 120))).table.note
    assert "no cap" not in first_page(crafted(*others, score("Capped", 9000))).table.note


def test_nothing_is_assumed_of_weather_or_other_meters_that_the_study_lacks():
    alone = crafted(
        score("A", 1), reads={"A": "other meters, weather"}, run={"meters": 1}, temperature_c=None
    )
    assert "held back" not in answers(alone)["which"]
    assert "temperature" not in answers(alone)["which"]


def test_a_lead_that_is_owed_to_gaming_is_said_to_be():
    results = crafted(score("A", 100, -50, honest_error=400, honest_excess=-400), score("B", 200))
    assert "B does clearly better; gaming happens to offset what A underpays." in answers(results)["which"]


@pytest.mark.parametrize(
    ("low", "high", "standing"),
    [
        (100, 300, "clearly more"),
        (-100, 500, "not clearly different"),
        (None, None, "on too few days to be sure"),
    ],
)
def test_the_cheapest_design_is_set_against_a_conventional_program(low, high, standing):
    design = {"chosen": True, "pool_size": 50, "total_cost": 900, "extra_cost": 200}
    design |= {"extra_cost_low": low, "extra_cost_high": high}
    results = crafted(score(TEN, 500), score(FAIR, 1), designs=[design])
    assert first_page(results).answers[-1].gist.startswith("Not once" if low == 100 else "Yes")
    assert answers(results)["self_reporting"].endswith(
        f"for pools of 50, costs 900 USD a season ({standing}), against 700 USD under CAISO ten-in-ten."
    )


def test_a_self_report_does_not_lead_among_honest_customers_who_would_leave():
    scores = score("self_reported", 900, honest_error=1), score("A", 100), score("B", 200)
    results = crafted(*scores, leaving={("self_reported", "honest"): 100})
    assert "It also leads if nobody games." in answers(results)["which"]


def test_an_assumed_elasticity_is_set_beside_the_one_measured():
    results = crafted(score(TEN, 1), trial=[{"elasticity": -0.052, "used": False}])
    assert "elasticity of \N{MINUS SIGN}0.052, which would mean less gaming." in answers(results)["sure"]
    stronger = crafted(score(TEN, 1), trial=[{"elasticity": -0.5, "used": False}])
    assert "less gaming" not in answers(stronger)["sure"]


def test_a_control_group_that_leads_comes_with_its_validation():
    leads, trails = (crafted(score("control_group", error), score("A", 50)) for error in (1, 900))
    assert "passes CAISO's validation for 25% of single meters." in answers(leads)["which"]
    assert "validation" not in answers(trails)["which"]


def test_another_method_is_named_for_pools_only_if_it_clearly_beats_the_first():
    errors = {1: (100, 500), 10: (55, 50), 50: (90, 20)}
    scores = [
        score(name, error, size=size)
        for size in errors
        for name, error in zip("AB", errors[size], strict=True)
    ]
    assert answers(crafted(*scores))["which"].endswith(
        "For pools of 10, no usable method clearly beats A. For pools of 50, B is clearly best."
    )


@pytest.mark.parametrize(
    ("error", "options", "gist"),
    [
        (300, {}, "No: another method pays more accurately."),
        (95, {}, "It could, but with no clear gain."),
        (20, {}, "Yes, for single meters."),
        (20, {"leaving": {(FAIR, "strategic"): 50}}, "Not on this study's terms."),
        (20, {"intervals": False}, "This study cannot say."),
        (20, {"foresight": 0.5}, "A what-if cannot say."),
    ],
)
def test_the_question_on_self_reporting_gets_a_straight_answer(error, options, gist):
    assert first_page(crafted(score(TEN, 100), score(FAIR, error), **options)).answers[-1].gist == gist


def test_the_report_accepts_as_many_leavers_as_the_design_does_and_counts_them():
    scores, leaving = (score(TEN, 500), score("self_reported", 10)), {("self_reported", "strategic"): 20}
    assert verdicts(crafted(*scores, leaving=leaving))["Plain self-report"] == "No: 20% would leave"
    lenient = crafted(*scores, leaving=leaving, max_leaving_pct=25)
    assert verdicts(lenient)["Plain self-report"] == "Best"
    assert "loses some: 20% of participants" in answers(lenient)["self_reporting"]


def test_errors_larger_than_the_fair_payment_are_pointed_out():
    # The fair payment is 500.
    swamped = crafted(score("A", 800), score("A", 120, size=50))
    assert "exceed the fair payment; in pools of 50 they fall to 120 USD." in answers(swamped)["overpay"]
    assert "exceed" not in answers(crafted(score("A", 400)))["overpay"]


def test_the_peak_days_of_a_few_meters_come_with_a_warning():
    assert first_page(crafted(score("A", 1), run={"meters": 1})).warnings[0].startswith("With only 1 meter,")
    assert first_page(crafted(score("A", 1))).warnings == []


def test_that_warning_says_who_leads_on_random_days():
    def warning(*errors):
        random_days = [score(method, error) for method, error in zip("AB", errors, strict=True)]
        results = crafted(score("A", 100), score("B", 200), run={"meters": 1}, random_days=random_days)
        return first_page(results).warnings[0]

    assert warning(30, 40).endswith("A leads on random days too.")
    assert warning(50, 40).endswith(
        "B leads instead, with a payment error of 40 USD a season against 50 USD for A."
    )


def test_a_sentence_rounds_money_as_the_table_does():
    results = crafted(score("A", 200, -87.39), score("B", 900, 400), score("C", 990, 700))
    assert first_page(results).table.rows[0][1].text == "\N{MINUS SIGN}87"
    assert "underpay by 87 USD" in answers(results)["overpay"]
