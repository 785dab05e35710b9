"""The page that a program manager reads: what to do, what it is worth, and how sure that is."""

from drbaseline.report.charts.ranges import ranges
from drbaseline.report.document import Basis, Figure, FirstPage, Paragraph, Tile
from drbaseline.report.first_page.decision import decision, how_sure, what_it_is, what_would_change, worth
from drbaseline.report.first_page.delivered import delivered, delivery_tiles
from drbaseline.report.first_page.self_reporting import self_reporting
from drbaseline.report.palette import INK
from drbaseline.report.results import GAMED, PAYMENT_ERROR, Results
from drbaseline.report.sections.real_events import profile_figure
from drbaseline.report.tables import score_marks
from drbaseline.wording import counted, rough, sentences, share

SIMULATED = "Simulated data: no real customer's meter is in this report."
REAL_EVENTS, WORTH = "Real events", "What is it worth?"
SELF_REPORTING = "Would self-reporting work here?"
# With fewer, the days of highest load owe more to these meters' luck than to anything that calls an event.
FEW_METERS = 10


def first_page(results: Results) -> FirstPage:
    top = results.run["title"], _scope(results), _warnings(results)
    if not results.pool_sizes:
        why = "No method can be recommended: there is no ordinary day to test one on."
        events = [Paragraph(text, REAL_EVENTS) for text in [delivered(results)] if text]
        return FirstPage(*top, why, delivery_tiles(results), profile_figure(results), events)
    answers = {
        "What is it?": what_it_is(results),
        WORTH: worth(results),
        "How sure is that?": how_sure(results),
        "What would change it?": what_would_change(results),
        SELF_REPORTING: self_reporting(results),
        REAL_EVENTS: delivered(results),
    }
    return FirstPage(
        *top,
        decision(results, list(results.verdicts().values()), results.gaming_share),
        _tiles(results),
        _figure(results),
        [Paragraph(text, lead) for lead, text in answers.items() if text],
    )


def _scope(results: Results) -> str:
    run, size = results.run, results.pool_size
    settled = f", in pools of {size:,}" if size > 1 else ", each paid alone" * (run["meters"] > 1)
    events = counted(results.settings["program"]["events_per_season"], "event")
    return sentences(
        f"{counted(run['meters'], 'meter')}{settled * bool(results.pool_sizes)}, "
        f"{run['first_day']:%B %Y} to {run['last_day']:%B %Y}.",
        f"A season is {events} at {results.price(run['reward_per_kwh'])} per kWh." * bool(results.pool_sizes),
        f"Run {run['run_id']}.",
    )


def _warnings(results: Results) -> list[str]:
    warnings = [SIMULATED] * results.run["simulated"]
    warnings += [row["message"] for row in results.rows("kept_readings")]
    if not results.pool_sizes:
        return warnings
    warnings += [row["message"] for row in results.rows("notice_groups", code="implausible_response")]
    if foresight := results.settings["consumers"]["foresight"]:
        warnings.append(f"A what-if: self-reports foresee {share(100 * foresight)} of their own error.")
    if not any(row["true_kwh"] for row in results.rows("scores")):
        warnings.append("The load in the hours tested adds up to zero, so the comparison says little.")
    if results.has_peak_days and results.run["meters"] < FEW_METERS:
        warnings.append(
            "With so few meters, peak days are partly chance, which favours methods that run high."
        )
    return warnings


def _tiles(results: Results) -> list[Tile]:
    def tile(value: float, label: str, colour: str) -> Tile:
        meters = results.run["meters"]
        scaled = f"{rough(1000 * value / meters)} per 1,000 meters" * (meters not in (1, 1000))
        return Tile(results.money(value), label, scaled, colour)

    rows = results.verdicts() or {
        method: {"payment_error": row[PAYMENT_ERROR], "fair_payment": row["season_fair_payment"]}
        for method, row in results.scores(GAMED).items()
    }
    when = ", if gamed" * (results.gaming_share == 1)
    tiles = [
        tile(
            rows[each]["payment_error"],
            f"paid wrongly a season under {results.name(each)}{when}",
            results.colour(each),
        )
        for each in results.leading
    ]
    return [
        *tiles,
        tile(rows[results.leading[0]]["fair_payment"], "is a season's fair payment", INK),
    ]


def _figure(results: Results) -> Figure:
    marks = score_marks(results, results.featured, PAYMENT_ERROR, rough)
    note = sentences(
        "It adds overpayments and underpayments.",
        "Lines are 95% intervals." * any(mark.low is not None for mark in marks),
    )
    chart = ranges(marks, f"Paid wrongly ({results.currency})")
    return Figure("Money paid wrongly in a season", chart, Basis.MIXED, note)
