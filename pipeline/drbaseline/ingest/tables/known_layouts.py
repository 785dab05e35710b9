"""Utilities' CSV downloads. The general table reader reads them all; a layout adds what the file omits."""

import re
from collections.abc import Collection
from dataclasses import dataclass


@dataclass(frozen=True)
class Layout:
    name: str
    signature: tuple[str, ...]  # patterns that each match the key of some column
    date_order: str | None = None
    timezone: str | None = None  # used when the user gives none
    unit: str | None = None
    has_sections: bool = False  # a repeated header switches between energy delivered and received


LAYOUTS = (
    Layout("Opower (PG&E, ComEd)", ("type", "date", "starttime", "endtime"), "mdy"),
    Layout(
        "SCE",
        ("(delivered|received|consumption)timeperiod(start)?",),
        "mdy",
        "America/Los_Angeles",
        unit="kWh",
        has_sections=True,
    ),
    Layout("SDG&E", ("meternumber", "date", "starttime", "duration"), "mdy", "America/Los_Angeles"),
    Layout("Ameren", ("startdatetime", "meterid", "usage", "units", "interval"), "mdy", "America/Chicago"),
    Layout("Smart Meter Texas", ("esiid", "usagedate", "usagestarttime"), "mdy", "America/Chicago"),
    Layout("UtilityAPI", ("(meter|service)uid", "utility", "start", "end"), "mdy"),
)
PLAIN = Layout("", ())


def find_layout(keys: Collection[str]) -> Layout:
    for layout in LAYOUTS:
        if all(any(re.fullmatch(pattern, key) for key in keys) for pattern in layout.signature):
            return layout
    return PLAIN
