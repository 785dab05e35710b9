"""Which of a table's columns hold the readings."""

import re
from dataclasses import dataclass, replace

from pipeline.ingest.feed import Register
from pipeline.ingest.headings import OTHER_UNIT, POWER_UNITS, Heading, find_unit, split_unit
from pipeline.ingest.journal import quoted, setting
from pipeline.ingest.labels import meter_column
from pipeline.ingest.numbers import is_number
from pipeline.ingest.table import Table

_USE_ROLES = ("import_kwh", "kwh", "net", "value", "register", "total")  # best first

# Words that show a column to be neither a meter's whole load nor the name of a meter.
_NOT_LOAD = re.compile(
    r"(?<![a-z])(cost|credit|price|charge|rate|tariff|voltage|volts?|current|amps?|factor|pf|frequency|temp\w*"
    r"|humidity|gas|water|max\w*|min\w*|(on|off|mid)?peak|shoulder|phase|import\w*|export\w*|generat\w*|solar|pv"
    r"|year|month|weekday|week|co2|carbon|forecast|baseline|reactive|unnamed|index)(?![a-z\d])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class ValueColumns:
    use: list[Heading]  # several: one for each meter, or the same meter at two resolutions
    export: Heading | None = None
    is_per_meter: bool = False
    is_export_only: bool = False

    @property
    def is_vague(self) -> bool:
        """Whether the name leaves open even that it is energy."""
        roles = self.use[0].ranks.keys()
        return not self.is_per_meter and not roles & {"import_kwh", "export_kwh", "kwh", "net", "total"}

    @property
    def is_net(self) -> bool:
        first = self.use[0]
        is_plain = first.key == "" or first.ranks.get("kwh") == -1 or "net" in first.ranks
        return is_plain and not self.export and not self.is_per_meter

    @property
    def register(self) -> Register:
        if "cumul" in self.use[0].text.lower() or self.use[0].ranks.get("register") == 0:
            return "yes"
        return "likely" if re.search("register|reading|index|stand|total", self.use[0].key) else "unlikely"


def find_value_columns(table: Table, taken: list[Heading]) -> ValueColumns:
    """`taken` are the columns that hold times."""
    uses = sorted(
        ((role, heading) for role in _USE_ROLES for heading in table.all(role) if heading not in taken),
        key=lambda found: (not found[1].is_mapped, found[1].unit == OTHER_UNIT, found[1].unit in POWER_UNITS,
                           not table.cells(found[1]), found[0] in ("value", "total") and not found[1].unit),
    )  # fmt: skip
    exports = [heading for heading in table.all("export_kwh") if heading.unit != OTHER_UNIT]
    export = min(exports, key=lambda heading: heading.unit in POWER_UNITS, default=None)
    meter = meter_column(table)
    unnamed = [
        heading
        for heading in table.headings
        if heading not in taken and heading != meter and _may_be_load(table, heading)
    ]
    if uses and not (uses[0][0] == "total" and len(unnamed) > 1 and not meter):
        role, best = uses[0]
        twins = [heading for _, heading in uses if heading.text.casefold() == best.text.casefold()]
        if len({h.index for h in twins}) > max(len(table.all("minutes")), 1):
            raise table.journal.error(f"two columns are named {quoted(best.text)}.", table.header_row)
        return ValueColumns(list({h.index: h for h in twins}.values()), None if role == "net" else export)
    if not meter and (len(unnamed) > 1 or (unnamed and re.search(r"\d", unnamed[0].key))):
        _check_meter_names(table, unnamed, taken)
        return ValueColumns([_as_meter(heading) for heading in unnamed], is_per_meter=True)
    with_unit = [heading for heading in unnamed if heading.unit not in (None, OTHER_UNIT)]
    if len(with_unit) == 1:
        return ValueColumns(with_unit, export)
    if with_unit:
        names = " and ".join(quoted(heading.text) for heading in with_unit[:2])
        raise table.journal.error(
            f"both {names} may be the readings. Map one to kwh with {setting('columns')}."
        )
    if export:
        return ValueColumns([export], is_export_only=True)
    raise table.lacks("the readings", "kwh")


def _as_meter(heading: Heading) -> Heading:
    """With a unit only if the name clearly ends in one, or a row of units gave it."""
    is_from_name = heading.unit == find_unit(heading.text)
    return replace(heading, unit=split_unit(heading.text)[1]) if is_from_name else heading


def _may_be_load(table: Table, heading: Heading) -> bool:
    roles = heading.ranks.keys() - {"meter_id"}
    if roles or not heading.text or _as_meter(heading).unit == OTHER_UNIT or _NOT_LOAD.search(heading.text):
        return False
    cells = table.cells(heading)[:20]
    return 2 * sum(is_number(split_unit(cell)[0]) for cell in cells) >= len(cells)


def _check_meter_names(table: Table, meters: list[Heading], taken: list[Heading]) -> None:
    if all(re.search(r"\d:\d\d", heading.text) for heading in meters):
        problem = "its columns are times of day, but not at even steps under a column of dates."
        raise table.journal.error(problem, table.header_row)
    used = {heading.index for heading in [*meters, *taken]}
    if others := [h for h in table.headings if h.index not in used and h.text and table.cells(h)]:
        message = f"{{count}} column(s), such as {quoted(others[0].text)}, were not taken for meters."
        table.journal.note("columns_left_out", message, len(others))
