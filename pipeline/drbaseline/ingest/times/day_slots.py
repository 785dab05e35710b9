"""Finding the columns that are the intervals of a day."""

import re
from dataclasses import dataclass
from itertools import pairwise

from drbaseline.ingest.cells.headings import OTHER_UNIT, POWER_UNITS, Heading
from drbaseline.ingest.cells.stamps import DAY, parse_clock
from drbaseline.ingest.journal import quoted, setting
from drbaseline.ingest.tables.table import Table
from drbaseline.ingest.times.numbered_intervals import slot_minutes

_TIME = r"\d\d?[:.h]\d\d(?::\d\d)?(?: ?[ap]\.?m\.?)?|\d\d? ?[ap]m"
_CLOCK_LABEL = re.compile(
    rf"(?:(?:1899-12-3\d|1900-01-01) )?(?:{_TIME})(?: ?(?:[- \u2013]|to) ?(?:{_TIME}))?|(?<!\d)\d{{4}}(?!\d)",
    re.I,
)
_NUMBER_LABEL = re.compile(r"\d{1,3}(?=\D*$)", re.ASCII)
_QUALITY = re.compile(r"qual|stat|flag|type|est|^q\W*$|\bq\b", re.IGNORECASE)

_Family = list[tuple[Heading, str]]  # columns, each with the time or number in its name


@dataclass(frozen=True)
class Slots:
    columns: list[Heading]
    starts: list[int]  # minutes after midnight
    minutes: int
    flags: list[Heading]  # a quality column for each, or none


def find_slots(table: Table) -> Slots | None:
    """The columns that are a day's intervals: names that differ only in a time of day or a number."""
    for label, least in ((_CLOCK_LABEL, 4), (_NUMBER_LABEL, 23)):
        families = {name: found for name, found in _families(table, label).items() if len(found) >= least}
        values = _of_energy([members for name, members in families.items() if not _QUALITY.search(name)])
        if not values:
            continue
        columns, labels = [heading for heading, _ in values[0]], [text for _, text in values[0]]
        placed = _clock_slots(table, columns, labels) if label is _CLOCK_LABEL else _numbered_slots(labels)
        if placed and len(values) > 1:
            names = " and ".join(quoted(members[0][0].text) for members in values[:2])
            raise table.journal.error(f"has two sets of interval columns, {names}. Give each its own rows.")
        if placed:
            return Slots(columns, *placed, _flags(table, columns, families))
    return None


def _families(table: Table, label: re.Pattern[str]) -> dict[str, _Family]:
    """The columns whose names hold a `label`, by the rest of the name."""
    # Whatever the user has mapped or set aside is no interval.
    texts = ["" if h.is_mapped or "ignore" in h.ranks else h.text for h in table.headings]
    families: dict[str, _Family] = {}
    for heading, text in zip(
        table.headings, _as_clocks(texts) if label is _CLOCK_LABEL else texts, strict=True
    ):
        if found := label.search(text):
            family = re.sub(r"[\W_]|dst|dup\w*", "", text.replace(found[0], "").lower())
            families.setdefault(re.sub(r"\d$", "", family), []).append((heading, found[0]))
    return families


def _as_clocks(texts: list[str]) -> list[str]:
    """Names with 00_30, 0000-0030, 0-1 or a bare 130 spelled as times of day."""
    respellings = [
        (r"(?<!\d)(\d\d?)_(\d[05])(?!\d)", r"\1:\2"),
        (r"(?<!\d)(\d\d)(\d\d) ?- ?(\d\d)(\d\d)(?!\d)", r"\1:\2-\3:\4"),
        (r"^(\d\d?) ?- ?(\d\d?)$", r"\1:00-\2:00"),
    ]
    if {"900", "2300"} <= {number for text in texts for number in re.findall(r"\d+", text)}:
        texts = [re.sub(r"\d+", lambda number: number[0].zfill(4), text) for text in texts]
    for pattern, spelling in respellings:
        texts = [re.sub(pattern, spelling, text) for text in texts]
    return texts


def _of_energy(families: list[_Family]) -> list[_Family]:
    """Without the reactive or demand columns that may stand beside those of energy."""
    for unwanted in ((OTHER_UNIT,), POWER_UNITS):
        families = [family for family in families if family[0][0].unit not in unwanted] or families
    return families


def _flags(table: Table, columns: list[Heading], families: dict[str, _Family]) -> list[Heading]:
    """A quality column for each interval: named for it, or else straight after it."""
    for name, family in families.items():
        if _QUALITY.search(name) and len(family) == len(columns):
            return [heading for heading, _ in family]
    following = [h for column in columns for h in table.headings[column.index + 1 : column.index + 2]]
    are_flags = all(_QUALITY.search(heading.text) and heading not in columns for heading in following)
    return following if are_flags and len(following) == len(columns) else []


def _numbered_slots(labels: list[str]) -> tuple[list[int], int] | None:
    numbers = [int(label) for label in labels]
    minutes = slot_minutes(len(numbers))
    if minutes is None or sorted(numbers) not in ([*range(len(numbers))], [*range(1, len(numbers) + 1)]):
        return None
    return [(number - min(numbers)) * minutes for number in numbers], minutes


def _clock_slots(table: Table, columns: list[Heading], labels: list[str]) -> tuple[list[int], int] | None:
    clocks = [parse_clock(label) for label in labels]
    walls = [clock.wall + (clock.wall % 5 == 4) for clock in clocks]  # 23:59 stands for 24:00
    steps = [later - earlier for earlier, later in pairwise(sorted(set(walls)))]
    if min(walls) < 0 or not steps or min(steps) < 5 or any(step % min(steps) for step in steps):
        return None
    minutes = min(steps)
    runs_on = all((later - earlier) % DAY == minutes for earlier, later in pairwise(walls))
    if runs_on and any(later < earlier for earlier, later in pairwise(walls[:-1])):
        raise table.journal.error(
            "its times run past midnight, so their dates are not clear.", table.header_row
        )
    if all(clock.until >= 0 for clock in clocks):
        return walls, minutes
    # Read from left to right, or the reverse, a closing 00:00 is the next midnight.
    rises = sum(later > earlier for earlier, later in pairwise(walls)) > len(walls) / 2
    closes_day = DAY in walls or walls[-1 if rises else 0] == 0
    named = "end" if re.search(r"end|^he", columns[0].text, re.IGNORECASE) else None
    side = (
        table.journal.settings.stamps or named or ("end" if closes_day else "start" if 0 in walls else None)
    )
    if side is None:
        problem = (
            f"the times may be the intervals' starts or their ends. Set {setting('stamps', 'start', 'end')}."
        )
        raise table.journal.error(problem, table.header_row)
    opens_with_midnight = walls[0 if rises else -1] == 0
    if side == "end":
        return [(wall if opens_with_midnight else wall or DAY) - minutes for wall in walls], minutes
    return walls, minutes
