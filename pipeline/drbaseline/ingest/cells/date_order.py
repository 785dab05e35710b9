"""Whether a table's dates put the day, the month or the year first."""

from collections.abc import Collection
from itertools import pairwise

from drbaseline.ingest.cells.stamps import DAY, read_date
from drbaseline.ingest.journal import Journal, quoted, setting


def proven_order(dates: Collection[str], journal: Journal) -> str | None:
    """The order that a day above 12, or points between the numbers, leave as the only one."""
    readable = {order: {text for text in dates if read_date(text, order)[0] >= 0} for order in ("dmy", "mdy")}
    only_dmy, only_mdy = readable["dmy"] - readable["mdy"], readable["mdy"] - readable["dmy"]
    if only_dmy and only_mdy:
        raise journal.error(
            f"{quoted(min(only_dmy))} has its day first and {quoted(min(only_mdy))} its month. "
            f"Correct the file, or set {setting('date_order', 'dmy', 'mdy')}."
        )
    order = "mdy" if only_mdy else "dmy" if only_dmy or all("." in text for text in dates) else None
    if all(text.isdigit() and read_date(text, "ymd")[0] >= 0 for text in dates):
        return None  # 240131 is as common as 310124
    # 24/01/31 is a valid day-first date too, but a run of them would be a year apart.
    return "ymd" if order and _daily(dates, "ymd") and not _daily(dates, order) else order


def likely_order(dates: Collection[str], journal: Journal, usual: str | None, *, is_series: bool) -> str:
    """When every date is valid both ways: the order of a series' run of days, or the layout's `usual`."""
    differing = sorted(
        text for text in dates if text.isdigit() or read_date(text, "dmy") != read_date(text, "mdy")
    )
    if not differing:
        return "mdy"
    daily = [order for order in ("dmy", "mdy", "ymd") if is_series and _daily(dates, order)]
    if usual and (usual in daily or not daily):
        return usual
    advice = setting("date_order", "dmy", "mdy", *["ymd"] * differing[0].isdigit())
    if len(daily) != 1:
        raise journal.error(f"{quoted(differing[0])} may have its day or its month first. Set {advice}.")
    first = {"d": "day", "m": "month", "y": "year"}[daily[0][0]]
    journal.note(
        "date_order_inferred",
        f"dates such as {quoted(differing[0])} were read {first} first, which alone makes the days "
        f"consecutive. If that is wrong, set {advice}.",
    )
    return daily[0]


def _daily(dates: Collection[str], order: str) -> bool:
    days = sorted({read_date(text, order)[0] for text in dates})
    steps = [later - earlier for earlier, later in pairwise(days)]
    return bool(steps) and days[0] >= 0 and 2 * steps.count(DAY) > len(steps)
