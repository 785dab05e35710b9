"""The hourly load impacts of real events, as regulators ask for them."""

from datetime import timedelta

from drbaseline.report.answers.ranking import featured, rank
from drbaseline.report.charts.lines import Line, XAxis, line_chart, spaced_ticks
from drbaseline.report.columns import numbers, words
from drbaseline.report.document import Basis, Block, Figure, Panel, Paragraph, Table
from drbaseline.report.palette import INK
from drbaseline.report.results import Results, Row
from drbaseline.schemas.settlement import PERCENTILES
from drbaseline.wording import amount, counted, decimals_for, percent, sentences

MOST_HOURS = 90  # two pages


def load_impacts(results: Results) -> list[Block]:
    """Under the best-ranked method whose baseline is not modelled."""
    order = rank(results, results.pool_sizes[0]).order
    places = {method: place for place, method in enumerate(order)}
    every = results.rows("load_impacts")
    if not every:
        return []
    chosen = min(every, key=lambda row: (row["basis"] != "meter", places.get(row["method"], len(places))))
    hours = results.rows("load_impacts", method=chosen["method"], basis=chosen["basis"])
    name = results.name(chosen["method"])

    latest = [hour for hour in hours if hour["event_id"] == hours[-1]["event_id"]]
    blocks: list[Block] = [
        Paragraph(_summary(hours, name, len(every) < results.total_rows("load_impacts")), "Load impacts."),
        _figure(results, latest),
        _table(results, latest[:MOST_HOURS], f"The latest event by hour, under {name}", False),
    ]
    if len(latest) < len(hours):
        shown = hours[-MOST_HOURS:]
        which = "Every event hour" if len(shown) == len(hours) else f"The latest {len(shown)} event hours"
        blocks.append(_table(results, shown, f"{which}, under {name}", True))
    return blocks


def _summary(hours: list[Row], name: str, is_cut: bool) -> str:
    reference, impact = (sum(hour[key] for hour in hours) for key in ("reference_kwh", "impact_kwh"))
    n_events = len({hour["event_id"] for hour in hours})
    of_reference = f" ({percent(100 * abs(impact / reference))} of it)" if reference else ""
    return sentences(
        f"Under {name}, load was {amount(abs(impact))} kWh {'below' if impact >= 0 else 'above'} the "
        f"baseline{of_reference} over {'the latest ' * is_cut}{counted(n_events, 'event')}.",
        "The workbook has the hours under every method.",
    )


def _figure(results: Results, hours: list[Row]) -> Figure:
    """One event: its load beside the main baselines, and the impact under the method of `hours`."""
    method, first = hours[0]["method"], hours[0]["start"]

    def x(rows: list[Row]) -> list[float]:
        return [(row["start"] - first) / timedelta(hours=1) for row in rows]

    def kw_a_meter(rows: list[Row], key: str) -> list[float | None]:
        # Methods may settle different meters, so totals would not compare.
        return [None if row[key] is None else row[key] * 60 / row["minutes"] / row["meters"] for row in rows]

    loads = [Line("Observed", INK, x(hours), kw_a_meter(hours, "observed_kwh"))]
    for each in dict.fromkeys([method, *featured(results)]):
        rows = results.rows("load_impacts", method=each, event_id=hours[0]["event_id"])
        if rows and (each == method or not results.is_self_report(each)):
            loads.append(
                Line(results.name(each), results.colour(each), x(rows), kw_a_meter(rows, "reference_kwh"))
            )
    impact, low, high = (kw_a_meter(hours, f"impact{part}_kwh") for part in ("", "_p10", "_p90"))
    impacts = [Line(results.name(method), results.colour(method), x(hours), impact, band=(low, high))]
    clock = (f"{results.local(hour['start']):%H:%M}" for hour in hours)
    axis = XAxis("Hour starting (local time)", spaced_ticks(dict(zip(x(hours), clock, strict=True))))
    panels = [
        Panel("Load and baselines", line_chart(loads, axis, "Mean load of a meter (kW)")),
        Panel("Impact", line_chart(impacts, axis, "Mean reduction of a meter (kW)")),
    ]
    note = "The band runs from the 10th to the 90th percentile." * (low[0] is not None)
    return Figure(f"The latest event, {hours[0]['event_id']}", panels, _basis(hours), note)


def _basis(hours: list[Row]) -> Basis:
    return Basis.MODELLED if hours[0]["basis"] == "modelled_report" else Basis.ESTIMATED


def _table(results: Results, hours: list[Row], caption: str, folded: bool) -> Table:
    places = decimals_for(hour["reference_kwh"] for hour in hours)
    starts = (f"{results.local(hour['start']):%Y-%m-%d %H:%M}" for hour in hours)
    columns = [words("Hour starting", starts)]
    if folded:
        columns.append(words("Event", (hour["event_id"] for hour in hours)))
    if any(hour["minutes"] != 60 for hour in hours):
        columns.append(numbers("Minutes", hours, "minutes", 0))
    columns.append(numbers("Meters", hours, "meters", 0))
    columns += [
        numbers(each.capitalize(), hours, f"{each}_kwh", places)
        for each in ("reference", "observed", "impact")
    ]
    has_percentiles = any(hour["impact_p50_kwh"] is not None for hour in hours)
    if has_percentiles:
        columns += [numbers(f"{each}th", hours, f"impact_p{each}_kwh", places) for each in PERCENTILES]
    if any(hour["temperature_c"] is not None for hour in hours):
        columns.append(numbers("\N{DEGREE SIGN}C", hours, "temperature_c", 1))
    note = sentences(
        "Impact is the reference load, which is the baseline, less the observed load.",
        "The 10th to 90th are percentiles of the impact, from the method's errors on proxy events."
        * has_percentiles,
    )
    return Table(f"{caption}, in kWh", columns, _basis(hours), note, folded)
