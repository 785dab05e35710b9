"""Columns of energy that belong together: a tariff's bands, or each meter's import and export."""

import re

from drbaseline.ingest.cells.headings import Heading, parse_heading, split_unit
from drbaseline.ingest.feed import EXPORT, IMPORT

_BAND = re.compile(
    r"(?<![a-z])(?:(?P<off>(?:super[ _-]?)?off[ _-]?peak)"
    r"|(?P<peak>(?:on|mid|semi|part(?:ial)?|critical)?[ _-]?peak)|(?P<shoulder>shoulder)"
    r"|(?P<day>day(?:time)?)|(?P<night>night(?:time)?)|(?P<numbered>(?:rate|tariff|tier|t)[ _-]?[1-4]))"
    r"(?![a-z\d])",
    re.IGNORECASE,
)
_DIRECTED = re.compile(
    r"(?P<meter>.+?)[ _:(-]+(?:import(?:ed)?|delivered|(?P<out>export(?:ed)?|received))\)?", re.IGNORECASE
)


def names_a_band(heading: Heading) -> bool:
    return bool(_BAND.search(heading.text))


def tariff_bands(headings: list[Heading]) -> tuple[list[Heading], list[Heading]]:
    """The columns that divide import among a tariff's bands, and those that so divide export."""
    sides: tuple[list[tuple[Heading, re.Match[str]]], ...] = ([], [])
    for heading in headings:
        band = _BAND.search(heading.text)
        if not band or heading.is_mapped or not heading.is_energy:
            continue
        rest = parse_heading(0, heading.text.replace(band[0], " ", 1), {})
        is_meter_name = not rest.key and re.match(r"t\W?\d", band[0], re.IGNORECASE)  # as T1 alone may be
        if rest.ranks.keys() & {"kwh", "import_kwh", "export_kwh", "register"} and not is_meter_name:
            sides["export_kwh" in rest.ranks].append((heading, band))
    used, given = ([heading for heading, _ in side] if _cover_the_day(side) else [] for side in sides)
    return used, given


def _cover_the_day(columns: list[tuple[Heading, re.Match[str]]]) -> bool:
    """Whether the names leave no doubt that these are parts of a whole, each given once."""
    names = [band[0].strip(" _-").lower() for _, band in columns]
    kinds = [band.lastgroup for _, band in columns]
    if len(set(names)) < len(names) or ("day" in kinds) != ("night" in kinds):
        return False
    return "day" in kinds or {"peak", "off"} <= set(kinds) or kinds.count("numbered") == len(kinds) > 1


def meter_channels(headings: list[Heading]) -> list[tuple[Heading, str, int]]:
    """Columns like "A12 import" and "A12 export", each with its meter and channel. Some may only import."""
    found = [(heading, _DIRECTED.fullmatch(split_unit(heading.text)[0])) for heading in headings]
    columns = [(each, name["meter"], EXPORT if name["out"] else IMPORT) for each, name in found if name]
    importers, exporters = ([meter for _, meter, way in columns if way == side] for side in (IMPORT, EXPORT))
    are_paired = len(set(importers)) == len(importers) > 1 and set(exporters) <= set(importers)
    return columns if are_paired else []
