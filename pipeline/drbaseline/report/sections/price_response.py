"""How load answered a price trial, which is what the model of customers is calibrated on."""

from drbaseline.report.charts.dots import Dot, DotRow, dot_chart
from drbaseline.report.columns import numbers, words
from drbaseline.report.document import Basis, Block, Figure, Omitted, Panel, Section, Table
from drbaseline.report.palette import ACCENT
from drbaseline.report.panels import dot
from drbaseline.report.results import Results, Row
from drbaseline.wording import capitalised, exact

TITLE = "Response to price"
MOST_BARS = 12
_CHANGE = "Change in load (%)"
_PLACEBO = {True: "Passes", False: "Fails", None: "Not tested"}


def price_response(results: Results) -> Section | Omitted:
    rows = results.rows("price_response")
    if not rows:
        why = results.headline("price_response")
        return Omitted(TITLE, why or "It needs data.prices, with periods at another price.")
    # A real-time tariff has a price for every hour. The best measured ones stand for it.
    shown = sorted(rows, key=lambda row: (not row["used"], -row["periods"]))[:MOST_BARS]
    shown.sort(key=lambda row: row["price_per_kwh"])
    panels = [_prices_panel(results, shown), *_segment_panels(results, shown)]
    note = (
        "Lines are 95% intervals. The placebo is the same estimate on nearby ordinary days, "
        "and should be near zero."
    )
    blocks: list[Block] = [
        *results.finding("price_response"),
        Figure("The change in load at each price", panels, Basis.ESTIMATED, note),
        _table(results, shown, len(rows)),
    ]
    return Section(TITLE, blocks)


def _price(results: Results, row: Row) -> str:
    return f"{results.price(row['price_per_kwh'])}/kWh"


def _prices_panel(results: Results, rows: list[Row]) -> Panel:
    dots = [
        DotRow(_price(results, row), ACCENT, [dot(row, "placebo_pct"), dot(row, "change_pct")])
        for row in rows
    ]
    return Panel("All meters in the trial", dot_chart(dots, _CHANGE, ("placebo", "trial")))


def _segment_panels(results: Results, rows: list[Row]) -> list[Panel]:
    price = max(rows, key=lambda row: (row["used"], row["price_per_kwh"]))
    segments = results.rows("segment_price_response", price_per_kwh=price["price_per_kwh"])
    largest = sorted(segments, key=lambda row: -row["meters"])[:MOST_BARS]
    if not largest:
        return []
    dots = [
        DotRow(row["segment"], ACCENT, [Dot(row["own_change_pct"]), dot(row, "change_pct")])
        for row in largest
    ]
    chart = dot_chart(dots, _CHANGE, ("own meters", "shrunk toward the whole"))
    return [Panel(f"Segments at {_price(results, price)}", chart)]


def _table(results: Results, rows: list[Row], n_prices: int) -> Table:
    columns = [
        words(
            f"Price ({results.currency}/kWh)",
            (exact(row["price_per_kwh"]) + " (used)" * row["used"] for row in rows),
        ),
        numbers("Change (%)", rows, "change_pct", 1, signed=True, interval=True),
        numbers("Elasticity", rows, "elasticity", 3),
        numbers("Periods", rows, "periods", 0),
        words("Estimated by", (capitalised(row["estimator"].replace("_", " ")) for row in rows)),
        words("Placebo", (_PLACEBO[row["placebo_passes"]] for row in rows)),
    ]
    note = f"These are {len(rows)} of {n_prices:,} prices. The workbook has more." * (n_prices > len(rows))
    return Table("The estimates", columns, Basis.ESTIMATED, note)
