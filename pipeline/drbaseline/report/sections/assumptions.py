"""What the results take for granted, and the methods as they were run."""

from drbaseline.report.answers.first_page import SIMULATED, history_gaming, price_sensitivity
from drbaseline.report.answers.ranking import most_leaving_pct
from drbaseline.report.answers.recommendation import needs
from drbaseline.report.columns import method_names, words
from drbaseline.report.document import Block, Paragraph, Section, Table
from drbaseline.report.results import Results
from drbaseline.wording import capitalised, counted, listed, sentences


def assumptions(results: Results) -> Section:
    ran = [method for method, row in results.methods.items() if not row["skipped_because"]]
    paragraphs = {
        "Metered.": _metered(results),
        "Modelled.": (
            "Gaming, self-reports on proxy days and the reduction when called come from a model of a "
            f"customer who weighs comfort against money, {price_sensitivity(results)}. "
            f"Every customer is taken to game as far as it pays. {history_gaming(results)}"
        ),
        "Money.": (
            f"In a season, every meter evaluated is called "
            f"{counted(results.settings['program']['events_per_season'], 'time')}, whatever the method. "
            "Penalties and the cost of running a program are not in the excess payment."
        ),
        "Ranking.": (
            "Methods are ranked by gamed payment error, and one is called best only if a paired comparison "
            "puts it clearly ahead of every other usable method. A self-report is not usable if "
            f"more than {most_leaving_pct(results):g}% of resources expect a loss from joining."
            f"{_design_is_stricter(results)}"
        ),
        "Intervals.": (
            "They come from resampling days and resources, and need five days or more. They leave out doubt "
            "about the model of customers, and are too narrow if the days are all one spell of weather or "
            "there are only a few pools."
        ),
        "Other meters and weather.": needs(results, ran),
        "Proxy days.": "They cannot show load that a real event moves into the hours before it.",
        "Market rules.": _market_rules(results, ran),
        "Skipped.": sentences(
            *(
                f"{results.name(m)} ({m}): {row['skipped_because']}"
                for m, row in results.methods.items()
                if m not in ran
            )
        ),
    }
    blocks: list[Block] = [Paragraph(text, lead) for lead, text in paragraphs.items() if text]
    return Section("Assumptions and limits", [*blocks, _methods_table(results, ran)])


def _metered(results: Results) -> str:
    net = results.settings["evaluation"]["load"] == "net"
    return sentences(
        "Load, the honest baselines other than self-reports, and their errors come from the readings alone.",
        "Load is net of exports." if net else "Load is imported energy: exports count as zero.",
        f"{SIMULATED} Metered means read from the simulated meters." * results.run["simulated"],
    )


def _design_is_stricter(results: Results) -> str:
    allowed_pct = results.settings["design"]["max_leaving_pct"]
    if not results.rows("designs") or allowed_pct == most_leaving_pct(results):
        return ""
    return f" The search for a design is stricter, and allows {allowed_pct:g}% (design.max_leaving_pct)."


def _market_rules(results: Results, ran: list[str]) -> str:
    rows = [results.methods[method] for method in ran]
    if not any(row["family"] == "averaging" for row in rows):
        return ""
    changed = [row["method"] for row in rows if row["changed"]]
    unconfirmed = [results.name(row["method"]) for row in rows if row["unconfirmed"]]
    return sentences(
        "No rule here is certified as matching a tariff.",
        f"Some parameters could not be confirmed from a source for {listed(unconfirmed)}."
        * bool(unconfirmed),
        f"The study changed {listed(changed)} from the published rule." * bool(changed),
    )


def _methods_table(results: Results, ran: list[str]) -> Table:
    rows = [results.methods[method] for method in ran]
    columns = [
        method_names(results, ran),
        words("Reads", (capitalised(row["reads"]) for row in rows)),
        words("Unconfirmed", (capitalised(row["unconfirmed"] or "") for row in rows)),
    ]
    return Table(
        "What each method reads, and what is unconfirmed",
        columns,
        note="The workbook has each method's parameters.",
        folded=True,
    )
