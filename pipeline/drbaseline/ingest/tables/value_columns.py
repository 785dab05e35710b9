"""Which of a table's columns hold the readings."""

import re
from dataclasses import dataclass, field, replace

from drbaseline.ingest.cells.headings import OTHER_UNIT, POWER_UNITS, Heading, find_unit, split_unit
from drbaseline.ingest.cells.numbers import is_number
from drbaseline.ingest.feed import IMPORT, Register
from drbaseline.ingest.journal import quoted, setting
from drbaseline.ingest.tables.energy_groups import meter_channels, names_a_band, tariff_bands
from drbaseline.ingest.tables.row_labels import meter_column
from drbaseline.ingest.tables.table import Table

_USE_ROLES = ("import_kwh", "kwh", "net", "value", "register", "total")  # best first

# Words that show a column to be neither a meter's whole load nor the name of a meter.
NOT_LOAD = re.compile(
    r"(?<![a-z])(cost|credit|price|charge|rate|tariff|voltage|volts?|current|amps?|factor|pf|frequency"
    r"|temp(erature)?[cf]?|humidity|wind(speed)?|rain|precip\w*|pressure|cloud(cover)?|dew(point)?|radiation"
    r"|gas|water|(max|min)(imum|demand|kwh?)?|minutes?|(on|off|mid)?peak|shoulder|phase|import\w*|export\w*"
    r"|generat\w*|solar|pv|year|month|weekday|week|co2|carbon|forecast|baseline|reactive|unnamed|index)"
    r"(?![a-z\d])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class ValueColumns:
    use: list[Heading]  # several: meters, a tariff's bands, or the same meter at two resolutions
    exports: list[Heading] = field(default_factory=list)  # several only if they are bands
    net: Heading | None = None  # stands in where the import column is blank
    meters: list[tuple[str, int]] = field(default_factory=list)  # each column's id and channel
    is_export_only: bool = False
    is_banded: bool = False

    @property
    def is_per_meter(self) -> bool:
        return bool(self.meters)

    @property
    def is_vague(self) -> bool:
        """Whether the name leaves open even that it is energy."""
        roles = self.use[0].ranks.keys()
        return not self.is_per_meter and not roles & {"import_kwh", "export_kwh", "kwh", "net", "total"}

    @property
    def is_net(self) -> bool:
        first = self.use[0]
        is_plain = first.key == "" or first.ranks.get("kwh") == -1 or "net" in first.ranks
        return is_plain and not (self.exports or self.is_per_meter or self.is_banded)

    @property
    def register(self) -> Register:
        if "cumul" in self.use[0].text.lower() or self.use[0].ranks.get("register") == 0:
            return "yes"
        return "likely" if _may_be_register(self.use[0]) else "unlikely"


def find_value_columns(table: Table, taken: list[Heading]) -> ValueColumns:
    """`taken` are the columns that hold times."""
    uses = [(role, heading) for role in _USE_ROLES for heading in table.all(role) if heading not in taken]
    uses.sort(key=lambda use: _drawbacks(table, *use))
    # Both channels are read alike, so a running total of export cannot go with use by interval.
    is_by_interval = bool(uses) and not _may_be_register(uses[0][1])
    exports = [
        heading
        for heading in table.all("export_kwh")
        if heading.unit != OTHER_UNIT
        and (heading.is_mapped or not (is_by_interval and _may_be_register(heading)))
    ]
    table.one("export_kwh")  # refuses two of one name, which would be different meters'
    export = sorted(exports, key=lambda heading: heading.unit in POWER_UNITS)[:1]
    meter = meter_column(table)
    bands, export_bands = tariff_bands(table.headings)
    if bands and all(
        h in bands or (h.unit in (OTHER_UNIT, *POWER_UNITS) and not h.is_mapped) for _, h in uses
    ):
        return _noting_others(table, _bands_added(table, bands, export_bands or export))
    if not (uses or meter) and (paired := meter_channels(table.headings)):
        return _per_meter(table, [each for each in paired if each[0].unit != OTHER_UNIT], taken)
    unnamed = [
        heading
        for heading in table.headings
        if heading not in taken and heading != meter and _may_be_load(table, heading)
    ]
    if uses and not (uses[0][0] == "total" and len(unnamed) > 1 and not meter):
        return _noting_others(table, _named_columns(table, uses, export))
    if not meter and (len(unnamed) > 1 or (unnamed and re.search(r"\d", unnamed[0].key))):
        return _per_meter(table, [(each, split_unit(each.text)[0], IMPORT) for each in unnamed], taken)
    with_unit = [heading for heading in unnamed if heading.unit not in (None, OTHER_UNIT)]
    if len(with_unit) == 1 and not names_a_band(with_unit[0]):
        return _noting_others(table, ValueColumns(with_unit, export))
    if len(with_unit) > 1:
        raise _either(table, with_unit)
    if export:
        return _noting_others(table, ValueColumns(export, is_export_only=True))
    raise table.lacks("the readings", "kwh")


def _drawbacks(table: Table, role: str, heading: Heading) -> tuple[bool, ...]:
    """Reasons to prefer another column, weightiest first."""
    has_numbers = any(map(is_number, table.cells(heading)))
    return (
        not heading.is_mapped,
        heading.unit == OTHER_UNIT,
        heading.unit in POWER_UNITS,
        not has_numbers and not (role == "import_kwh" and _net_beside(table, heading)),
        role in ("value", "total") and not heading.unit,
        role == "import_kwh" and _may_be_register(heading),
    )


def _may_be_register(heading: Heading) -> bool:
    return bool(re.search("register|reading|index|stand|total|cumul", heading.key))


def _net_beside(table: Table, imports: Heading) -> Heading | None:
    nets = [heading for heading in table.all("kwh") if heading.key == ""] + table.all("net")
    alike = (heading for heading in nets if heading.unit == imports.unit and table.cells(heading))
    return None if _may_be_register(imports) else next(alike, None)


def _named_columns(table: Table, uses: list[tuple[str, Heading]], export: list[Heading]) -> ValueColumns:
    """The best of `uses`, and any column of the same name at another resolution."""
    role, best = uses[0]
    # Of names that differ only in brackets, one with a unit wins. Two with the same unit cannot be told.
    namesakes = [h for _, h in uses if h.key == best.key and not h.is_mapped and table.cells(h)]
    if not (best.unit or best.is_mapped):
        best = next((h for h in namesakes if h.is_energy), best)
    rivals = [h for h in namesakes if h.unit == best.unit and h.text.casefold() != best.text.casefold()]
    if rivals and not best.is_mapped:
        raise _either(table, [best, *rivals])
    twins = {h.index: h for _, h in uses if h.text.casefold() == best.text.casefold()}
    if len(twins) > max(len(table.all("minutes")), 1):
        raise table.journal.error(f"two columns are named {quoted(best.text)}.", table.header_row)
    net = _net_beside(table, best) if role == "import_kwh" and len(twins) == 1 else None
    return ValueColumns(list(twins.values()), [] if role == "net" else export, net)


def _bands_added(table: Table, bands: list[Heading], exports: list[Heading]) -> ValueColumns:
    names = ", ".join(quoted(heading.text) for heading in bands)
    table.journal.note("bands_added", f"{names} were taken for a tariff's bands, and added up.")
    return ValueColumns(bands, exports, is_banded=True)


def _per_meter(table: Table, columns: list[tuple[Heading, str, int]], taken: list[Heading]) -> ValueColumns:
    headings = [heading for heading, _, _ in columns]
    _check_meter_names(table, headings, taken)
    return ValueColumns([*map(_as_meter, headings)], meters=[(meter, way) for _, meter, way in columns])


def _either(table: Table, headings: list[Heading]) -> Exception:
    names = " and ".join(quoted(heading.text) for heading in headings[:2])
    return table.journal.error(f"both {names} may be the readings. Map one to kwh with {setting('columns')}.")


def _noting_others(table: Table, values: ValueColumns) -> ValueColumns:
    """Energy under a name that we do not know may be export, or more of the load."""
    for heading in table.headings:
        is_unplaced = not heading.ranks or ("export_kwh" in heading.ranks and not values.exports)
        if (
            heading.is_energy
            and is_unplaced
            and heading not in (*values.use, *values.exports)
            and table.cells(heading)
        ):
            advice = f"If it is export, map it to export_kwh with {setting('columns')}."
            table.journal.note("columns_left_out", f"column {quoted(heading.text)} was not read. {advice}")
    return values


def _as_meter(heading: Heading) -> Heading:
    """With a unit only if the name clearly ends in one, or a row of units gave it."""
    is_from_name = heading.unit == find_unit(heading.text)
    return replace(heading, unit=split_unit(heading.text)[1]) if is_from_name else heading


def _may_be_load(table: Table, heading: Heading) -> bool:
    roles = heading.ranks.keys() - {"meter_id"}
    if roles or not heading.text or _as_meter(heading).unit == OTHER_UNIT or NOT_LOAD.search(heading.text):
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
