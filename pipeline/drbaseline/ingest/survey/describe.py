"""Saying what the files held, a line to a file."""

from collections.abc import Collection
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from drbaseline.store.database import connect
from drbaseline.store.inputs import describe_sources

FILES_LISTED = 20


def describe_files(database: Path, names: Collection[str], zone: str | None) -> list[str]:
    wanted = set(names)
    with connect(database) as connection:
        latest = {row["source"]: row for row in describe_sources(connection).iter_rows(named=True)}
    lines = [_line(row, ZoneInfo(zone or "UTC")) for name, row in latest.items() if name in wanted]
    return (
        lines
        if len(lines) <= FILES_LISTED
        else [*lines[:FILES_LISTED], f"and {len(lines) - FILES_LISTED:,} more; see the view sources."]
    )


def _line(source: dict[str, Any], zone: ZoneInfo) -> str:
    facts = [source["format"]]
    if source["meters"]:
        lengths = " and ".join(map(str, source["interval_minutes"][:4]))
        facts += [
            _counted(source["meters"], "meter"),
            f"{_counted(source['rows'], 'reading')} of {lengths} minutes, in {source['unit']}",
        ]
    else:
        facts += [f"{_counted(source['rows'], 'row')} of {source['kind']}"]
    if source["first_start"]:
        facts += [
            " to ".join(f"{source[end].astimezone(zone):%Y-%m-%d}" for end in ("first_start", "last_start"))
        ]
    return f"{source['source']}: {'; '.join(facts)}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
