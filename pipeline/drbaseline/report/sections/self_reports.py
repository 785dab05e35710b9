"""What a self-report's error is made of, and whether those who make one would stay."""

from drbaseline.report.columns import method_names, numbers, words
from drbaseline.report.document import Basis, Block, Figure, Omitted, Panel, Paragraph, Section, Table
from drbaseline.report.panels import across_pool_sizes
from drbaseline.report.results import GAMED, Results, Row
from drbaseline.wording import listed, percent, pools, sentences, share

TITLE = "Self-reported baselines"
NEEDS_SELF_REPORT = "It needs self_reported or self_reported_deadband among the methods."


def self_reports(results: Results) -> Section | Omitted:
    rows = results.rows("participation", behaviour=GAMED)
    if not rows:
        return Omitted(TITLE, NEEDS_SELF_REPORT)
    methods = list(dict.fromkeys(row["method"] for row in rows))
    blocks: list[Block] = [Paragraph(_how_it_works(results, methods))]
    blocks += [Paragraph(_outcome(results, method), f"{results.name(method)}.") for method in methods]
    if len({row["pool_size"] for row in rows}) > 1 and all(row["inflation_pct"] is not None for row in rows):
        panels = [
            Panel(title, across_pool_sizes(results, rows, methods, key, label))
            for title, key, label in (
                ("What gaming adds to the report", "inflation_pct", "Inflation (% of true load)"),
                ("What joining is worth", "expected_gain_pct", "Expected gain (% of the event hours' bill)"),
            )
        ]
        blocks.append(Figure("Inflation against the gain from joining", panels, Basis.MODELLED))
    rows.sort(key=lambda row: methods.index(row["method"]))
    blocks += [_error_table(results, rows), _gain_table(results, rows)]
    if coverage := results.rows("forecast_coverage"):
        blocks.append(Paragraph(_coverage(coverage), "The customer's forecast."))
    return Section(TITLE, blocks)


def _how_it_works(results: Results, methods: list[str]) -> str:
    probability = results.settings["program"]["call_probability"]
    return sentences(
        "The customer states its own baseline before the event and is then called at random, here with "
        f"probability {probability:g}. If called, it is paid on its report. If not, it pays a penalty for "
        "straying from the report, which is what keeps the report close to the truth.",
        "A deadband forgives small differences; the fair deadband is the smallest at which a customer "
        "expects no loss from joining." * ("self_reported_deadband" in methods),
        "On proxy days the reports are modelled, from a forecast of each resource's load.",
        'The mechanism is from a paper by Muthirayan and others, "A Minimal Incentive-based Demand Response '
        'Program With Self Reported Baseline Mechanism".',
    )


def _outcome(results: Results, method: str) -> str:
    rows = results.rows("participation", behaviour=GAMED, method=method)
    ends = rows[:1] + rows[1:][-1:]
    split = [
        f"For {pools(row['pool_size'])}, forecast error is "
        f"{percent(row['forecast_error_pct'], signed=True)} of true load and gaming adds "
        f"{percent(row['inflation_pct'])}."
        for row in ends
        if row["inflation_pct"] is not None
    ]
    leaving = [f"{share(row['leaving_pct'])} of {pools(row['pool_size'])}" for row in ends]
    return sentences(*split, f"Of those who join, {listed(leaving)} would expect to lose money.")


def _coverage(rows: list[Row]) -> str:
    sizes = sorted({row["pool_size"] for row in rows})
    claims = listed([f"{each:g}%" for each in sorted({row["range_pct"] for row in rows})])
    held = [
        f"{listed([percent(row['held_pct']) for row in rows if row['pool_size'] == size])} for {pools(size)}"
        for size in sizes
    ]
    return (
        f"Its {claims} ranges held the metered load this often: {'; '.join(held)}. "
        "Where a range holds less often than it claims, real penalties exceed what the customer expects."
    )


def _error_table(results: Results, rows: list[Row]) -> Table:
    columns = [
        method_names(results, (row["method"] for row in rows)),
        numbers("Pool size", rows, "pool_size", 0),
        numbers("Forecast error (%)", rows, "forecast_error_pct", 1, signed=True),
        numbers("Inflation (%)", rows, "inflation_pct", 1, signed=True),
        words("Would leave", (share(row["leaving_pct"]) for row in rows)),
    ]
    note = "Forecast error and inflation are shares of true load, and add up to the gamed bias."
    return Table("What a gamed report's error is made of, and who would leave", columns, Basis.MODELLED, note)


def _gain_table(results: Results, rows: list[Row]) -> Table:
    columns = [
        method_names(results, (row["method"] for row in rows)),
        numbers("Pool size", rows, "pool_size", 0),
        numbers("Deadband (kWh a meter-hour)", rows, "mean_deadband_kwh"),
        numbers(f"Penalties ({results.currency})", rows, "uncalled_penalty"),
        numbers("Load shifted (kWh)", rows, "uncalled_shift_kwh", signed=True),
        numbers("Expected gain (%)", rows, "expected_gain_pct", 1, signed=True),
        numbers("Realised gain (%)", rows, "realised_gain_pct", 1, signed=True),
    ]
    note = (
        "Penalties and load shifted toward the report are totals over the proxy events, were nobody called. "
        "Gains are shares of the retail bill for the events' hours."
    )
    return Table("What self-reporting does to the customer", columns, Basis.MODELLED, note, folded=True)
