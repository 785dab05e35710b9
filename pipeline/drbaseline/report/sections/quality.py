"""The state of the readings, and what was left out or filled in because of it."""

from drbaseline.report.columns import numbers, words
from drbaseline.report.document import Basis, Block, Paragraph, Section, Table
from drbaseline.report.results import Results, Row
from drbaseline.wording import counted, listed, percent, pools, sentences

MOST_NOTICES = 15
MOST_METERS = 10


def quality(results: Results) -> Section:
    blocks: list[Block] = [Paragraph(_readings(results)), _checks_table(results)]
    blocks.append(Paragraph(_judged(results), "Left out."))
    reasons = [row for row in results.rows("reason_counts") if row["reason"] != "waste_pays"]
    if left_out := [row for row in reasons if row["left_out"]]:
        blocks.append(_reasons_table(results, left_out, "Resource-events left out for every method", False))
    if kept := [row for row in reasons if not row["left_out"]]:
        blocks.append(_reasons_table(results, kept, "Resource-events kept, with a fill or a fall-back", True))
    if notices := [*results.rows("notices"), *results.rows("ingest_notices")[:MOST_NOTICES]]:
        blocks.append(_notices_table(results, notices))
    if patchy := [row for row in results.rows("meter_quality") if row["coverage_pct"] < 100]:
        blocks.append(_meters_table(patchy[:MOST_METERS]))
    return Section("Data quality", blocks)


def _readings(results: Results) -> str:
    totals, rejected = results.rows("quality_totals")[0], results.rows("rejected_reasons")
    coverage = f"Coverage is {_coverage(totals['median_coverage_pct'])}"
    if totals["meters"] > 1:
        coverage += f" for the median meter and {_coverage(totals['least_coverage_pct'])} for the worst"
    reasons = listed([f"{row['reason'].replace('_', ' ')} ({row['rows']:,})" for row in rejected])
    return sentences(
        f"There are {counted(totals['readings'], 'reading')} from {counted(totals['meters'], 'meter')}.",
        f"{coverage}.",
        f"Rows rejected: {reasons}." if rejected else "No row was rejected.",
        f"Later files replaced {counted(totals['replaced_readings'], 'reading')}."
        * bool(totals["replaced_readings"]),
        "A missing reading is never read as zero.",
    )


def _coverage(pct: float | None) -> str:
    """100% only if nothing is missing."""
    return "over 99.9%" if pct and 99.9 < pct < 100 else percent(pct)


def _checks_table(results: Results) -> Table:
    rows = results.rows("quality_summary")
    columns = [
        words("Check", (row["finding"] for row in rows)),
        numbers("Meters", rows, "meters", 0),
        numbers("Share (%)", rows, "share_pct", 1),
    ]
    return Table(
        "Checks on the readings", columns, Basis.METERED, "A check only flags a meter. No reading is changed."
    )


def _judged(results: Results) -> str:
    clauses = []
    for size in results.pool_sizes:
        possible = results.run["meters"] // size * results.n_proxy_events
        if n_left_out := possible - results.n_judged(size):
            clauses.append(f"{n_left_out:,} of {possible:,} for {pools(size)}")
    return (
        "A resource-event is one meter or pool on one proxy event. It counts only if its load is metered and "
        f"every method has a baseline for it. That leaves out {listed(clauses) or 'none'}."
    )


def _reasons_table(results: Results, rows: list[Row], caption: str, folded: bool) -> Table:
    """A row for each reason, with the count of the method that it touches most."""
    meanings = {row["reason"]: row["meaning"] for row in rows}
    columns = [words("Reason", meanings.values())]
    for size in sorted({row["pool_size"] for row in rows}):
        at_size = sorted(
            (row for row in rows if row["pool_size"] == size), key=lambda row: row["resource_events"]
        )
        most = {row["reason"]: row for row in at_size}
        counts = [most.get(reason, {"resource_events": 0}) for reason in meanings]
        columns.append(
            numbers("Single meters" if size == 1 else f"Pools of {size:,}", counts, "resource_events", 0)
        )
    note = (
        "Where a reason differs by method, the count is the highest; the workbook has each method's. "
        "A resource-event may have several reasons."
    )
    return Table(caption, columns, Basis.METERED, note, folded)


def _notices_table(results: Results, rows: list[Row]) -> Table:
    def text(row: Row) -> str:
        source = row.get("source")
        return f"{source}: {row['message']}" if source and source not in row["message"] else row["message"]

    n_more = results.total_rows("ingest_notices") - MOST_NOTICES
    note = f"View ingest_notices has {n_more:,} more." * (n_more > 0)
    return Table("Notices from this run", [words("Notice", map(text, rows))], note=note)


def _meters_table(rows: list[Row]) -> Table:
    columns = [
        words("Meter", (row["meter_id"] for row in rows)),
        numbers("Coverage (%)", rows, "coverage_pct", 1),
        numbers("Gaps", rows, "gaps", 0),
        numbers("Longest gap (hours)", rows, "longest_gap_hours", 1),
        numbers("Estimated (%)", rows, "estimated_pct", 1),
    ]
    return Table("The meters with the least coverage", columns, Basis.METERED, folded=True)
