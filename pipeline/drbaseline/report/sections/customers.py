"""The modelled customer: what self-reporting would do, and the response to price that the model rests on."""

from drbaseline.report.charts.ranges import Mark, ranges
from drbaseline.report.document import Basis, Figure, Paragraph, Section
from drbaseline.report.first_page.self_reporting import report_verdicts
from drbaseline.report.palette import INK, OTHER, SELF_REPORT
from drbaseline.report.results import GAMED, Results
from drbaseline.report.sections.methods import price_sensitivity
from drbaseline.report.tables import mark, signed_pct
from drbaseline.wording import rough, sentences, share

MOST_PRICES = 6


def self_reports(results: Results) -> Section | None:
    verdicts = report_verdicts(results, results.pool_size)
    if not verdicts:
        return None
    method = verdicts[0]["method"]
    (row,) = results.rows("net_impacts", method=method, behaviour=GAMED, pool_size=results.pool_size)
    title = "On this study's terms, self-reporting gives the grid no net cut"
    if row["cost_per_net_kwh"] is not None:
        title = (
            f"Self-reporting would cost {results.money(row['cost_per_net_kwh'])} for each kWh that "
            "the grid gets"
        )
    parts = {
        "Cut by those called": (row["called_cut_kwh"], OTHER),
        "Added by those not called": (-row["uncalled_rise_kwh"], OTHER),
        "Net cut": (row["net_kwh"], SELF_REPORT),
    }
    marks = [Mark(label, kwh, rough(kwh, signed=True), colour) for label, (kwh, colour) in parts.items()]
    chance = share(100 * results.settings["program"]["call_probability"])
    text = sentences(
        f"Each customer states its own baseline, and is then called with a chance of {chance}. "
        "If called, it is "
        "paid on its report. If not, it is fined for straying from it, "
        "so it uses more to match a high report.",
        results.headline("design"),
        results.headline("foresight"),
    )
    caption = f"What the grid gets in the proxy events, under {results.name(method)}"
    return Section(title, [Paragraph(text), Figure(caption, ranges(marks, "Cut (kWh)"), Basis.MODELLED)])


def price_response(results: Results) -> Section | None:
    # A real-time tariff has a price for every hour. The best measured ones stand for it.
    rows = sorted(results.rows("price_response"), key=lambda row: (not row["used"], -row["periods"]))
    if not (rows := sorted(rows[:MOST_PRICES], key=lambda row: -row["price_per_kwh"])):
        return None
    marks = [
        mark(f"{results.price(row['price_per_kwh'])} per kWh", row, key, signed_pct, INK, series)
        for row in rows
        for key, series in (("placebo_pct", "ordinary days"), ("change_pct", "at that price"))
        if row[key] is not None
    ]
    top = rows[0]
    title = (
        f"At {results.price(top['price_per_kwh'])} per kWh, load changed by {signed_pct(top['change_pct'])}"
    )
    text = sentences(results.headline("price_response"), f"Gaming is modelled {price_sensitivity(results)}.")
    note = "Lines are 95% intervals. On nearby ordinary days the same measure should be near zero."
    figure = Figure("The price trial", ranges(marks, "Change in load (%)"), Basis.ESTIMATED, note)
    return Section(title, [Paragraph(text), figure])
