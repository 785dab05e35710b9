"""Real events, as tables."""

from drbaseline.report.document import Basis, Block
from drbaseline.report.first_page.delivered import costs, paid_on
from drbaseline.report.results import Results
from drbaseline.report.tables import table
from drbaseline.schemas.settlement import PERCENTILES

MOST_EVENTS = 60
MOST_HOURS = 24


def real_events(results: Results) -> list[Block]:
    replayed = results.by_method("replayed_scores", pool_size=results.pool_size)
    rows = [row | replayed.get(row["method"], {}) for row in costs(results)]
    settled = {"Method": "method", "Basis": "basis", "Credited (kWh)": "credited_kwh", "Owed": "amount"}
    settled |= {
        "Owed, floored": "floored_amount",
        "Lines flagged": "flagged_lines",
        "Bias, replayed (%)": "bias_pct",
    }
    note = (
        "A minus sign is owed by customers; floored counts it as zero. "
        "A flagged line holds no money, so methods "
        "that flag different lines are not settling the same meters."
    )
    events = sorted(
        (row for row in results.rows("event_totals") if row["event_id"]), key=lambda row: row["start"]
    )
    each = {"Event": "event_id", "Start": "start", "Meters": "meters", "Cut (kWh)": "cut_kwh"}
    each |= {"Net cut (kWh)": "net_cut_kwh", "Placebo passes": "placebo_passes"}
    latest = f"These are the latest {MOST_EVENTS}. The workbook has all." * (len(events) > MOST_EVENTS)
    balance = {"Trait": "trait", "Called": "participants", "Candidates": "candidates", "Matched": "matched"}
    balance |= {"Gap before": "gap_before_sd", "Gap after": "gap_after_sd"}
    gaps = "Gaps are in standard deviations, and within 0.1 is close."
    return [
        *table(
            results,
            f"Settlement under each method, in {results.currency}",
            rows,
            settled,
            Basis.ESTIMATED,
            note,
        ),
        *table(results, "What each event delivered", events[-MOST_EVENTS:], each, Basis.ESTIMATED, latest),
        *_under_the_rule(results),
        *results.finding("control_check", "Beside the control group."),
        *table(
            results,
            "How well the controls match",
            results.rows("match_balance"),
            balance,
            Basis.METERED,
            gaps,
        ),
    ]


def _under_the_rule(results: Results) -> list[Block]:
    if not (paid := paid_on(results)):
        return []
    name = results.name(paid["method"])
    hours = sorted(results.rows("load_impacts", method=paid["method"]), key=lambda row: row["start"])
    latest = [row for row in hours if row["event_id"] == hours[-1]["event_id"]][:MOST_HOURS]
    keys = {"Hour starting": "start", "Meters": "meters"}
    keys |= {each.capitalize(): f"{each}_kwh" for each in ("reference", "observed", "impact")}
    keys |= {f"{each}th": f"impact_p{each}_kwh" for each in PERCENTILES} | {
        "\N{DEGREE SIGN}C": "temperature_c"
    }
    note = (
        "Percentiles of the impact come from the method's errors on proxy events. "
        "The workbook has every event."
    )
    flagged = results.rows("flagged_lines", method=paid["method"])
    return [
        *table(
            results,
            f"Load impacts of the latest event under {name}, in kWh",
            latest,
            keys,
            Basis.ESTIMATED,
            note,
        ),
        *table(
            results,
            f"Ledger lines that {name} could not settle",
            flagged,
            {"Reason": "status", "Lines": "lines"},
        ),
    ]
