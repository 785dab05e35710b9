"""Rows of the small tables that contradict each other, or name what does not exist, or last too long."""

import polars as pl

from drbaseline.errors import InputError, Notice
from drbaseline.ingest.journal import quoted
from drbaseline.study.data import Kind

# Rows that agree on the first columns must agree on the rest.
_KEYS: dict[Kind, tuple[list[str], list[str]]] = {
    "meters": (["meter_id"], ["group", "segment", "station", "portfolio"]),
    "events": (["event_id"], ["start", "end"]),
    "temperature": (["station", "start"], ["temperature_c"]),
    "reports": (["meter_id", "start", "reported_at"], ["kwh", "minutes"]),
}
_LONGEST_USUAL_EVENT_HOURS = 48


def refuse_conflicts(rows: pl.DataFrame, kind: Kind) -> None:
    """`rows` have their `source`, and their `row` if they are from the file being loaded. Those come last."""
    if kind == "prices":
        _refuse_conflicting_prices(rows)
    if kind not in _KEYS:
        return
    key, values = _KEYS[kind]
    earliest = rows.unique(key, keep="first")
    pairs = rows.join(earliest, key, nulls_equal=True, suffix="_first", maintain_order="left")
    for column in values:
        if (differing := pairs.filter(pl.col(column).ne_missing(pl.col(f"{column}_first")))).height:
            found = differing.row(0, named=True)
            subject = " and ".join(f"{name} {_shown(found[name])}" for name in key if found[name] is not None)
            raise InputError(
                f"{_place(found, column)}: {_shown(found[column])} conflicts with "
                f"{_shown(found[f'{column}_first'])} in {_other_place(found)}, for the same {subject}."
            )


def _refuse_conflicting_prices(rows: pl.DataFrame) -> None:
    """No meter may have two prices at once. A row with no group is for every group."""
    everyone = rows.filter(pl.col("group").is_null())
    for group in rows["group"].unique(maintain_order=True):
        ordered = (everyone if group is None else pl.concat([everyone, rows.filter(group=group)])).sort(
            "start"
        )
        # Sorted by start, any conflict shows between a row and the earlier one that reaches furthest.
        reaches_furthest = pl.when(pl.col("end") == pl.col("end").cum_max()).then(pl.int_range(pl.len()))
        rivals = ordered.select(
            pl.all().gather(reaches_furthest.forward_fill().shift()).name.suffix("_first")
        )
        clashing = ordered.hstack(rivals).filter(
            pl.col("start") < pl.col("end_first"), pl.col("price_per_kwh") != pl.col("price_per_kwh_first")
        )
        if clashing.height:
            found = clashing.row(0, named=True)
            raise InputError(
                f"{_place(found, 'price_per_kwh')}: {found['price_per_kwh']} conflicts with "
                f"{found['price_per_kwh_first']} in {_other_place(found)}, at {_shown(found['start'])}"
                f"{f' for group {quoted(group)}' if group else ''}."
            )


def unknown_reference(rows: pl.DataFrame, kind: Kind, meters: pl.DataFrame) -> str | None:
    """The first row of `rows` whose group or meter is not among `meters`, as a message."""
    columns = {"events": ("group", "meter_id"), "outages": ("group", "meter_id"), "prices": ("group",)}
    for column in columns.get(kind, ()) if rows.height else ():
        known = meters[column].drop_nulls().unique().sort()
        if (unknown := rows.filter(~pl.col(column).is_in(known.implode()))).height:
            found = unknown.row(0, named=True)
            if column == "meter_id":
                advice = "has no readings, and is not in the file of meters"
            elif known.is_empty():
                advice = "is not a group, as no file of meters gives any"
            else:
                advice = (
                    f"is not a group in the file of meters, which has {', '.join(map(quoted, known.head(8)))}"
                )
            return f"{_place(found, column)}: {quoted(found[column])} {advice}."
    return None


def long_events(events: pl.DataFrame) -> list[Notice]:
    """A swapped day and month makes an event of months, whose days are all lost to the baselines."""
    hours = (pl.col("end") - pl.col("start")).dt.total_minutes() / 60
    long = events.with_columns(hours=hours).filter(pl.col("hours") > _LONGEST_USUAL_EVENT_HOURS)
    if long.is_empty():
        return []
    longest, count = long.sort("hours", "event_id").row(-1, named=True), long["event_id"].n_unique()
    message = (
        f"{longest['source']}: event {quoted(longest['event_id'])} lasts {longest['hours'] / 24:,.0f} days"
        f"{f', and {count - 1:,} more last over two' if count > 1 else ''}. Is its end mistyped, or are "
        "day and month swapped? No baseline may use a day that it touches."
    )
    return [Notice("long_event", message, count)]


def _shown(value: object) -> str:
    return "a blank" if value is None else quoted(value) if isinstance(value, str) else str(value)


def _place(found: dict[str, object], column: str) -> str:
    row = f", row {found['row']}" if found.get("row") else ""
    return f"{found['source']}{row}, column {column!r}"


def _other_place(found: dict[str, object]) -> str:
    file = [str(found["source_first"])] * (found["source_first"] != found["source"])
    return ", ".join(file + [f"row {found['row_first']}"] * bool(found["row_first"]))
