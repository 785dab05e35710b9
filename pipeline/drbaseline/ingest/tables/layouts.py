"""Layouts: settings that a file gets by its columns or its first rows. The known ones are in layouts.toml."""

import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from drbaseline.ingest.cells.headings import fits
from drbaseline.ingest.cells.zones import fixed_zone
from drbaseline.study.data import FileSettings, Layout, ReadSettings

_OPENING_ROWS, _NAMES_COMPARED = 4, 300


class Found(NamedTuple):
    name: str
    layout: Layout
    header_at: int | None  # the row that has its columns


NO_LAYOUT = Found("", Layout.model_construct(), None)


@cache
def known_layouts() -> dict[str, Layout]:
    declared = tomllib.loads((files(__package__) / "layouts.toml").read_text(encoding="utf-8"))
    return {name: Layout.model_validate(keys) for name, keys in declared.items()}


def find_layout(head: list[list[str]], undated: list[int], own: dict[str, Layout]) -> Found:
    """The first that fits, of the user's `own` and then the known ones. A header is an `undated` row."""
    opening = "\n".join(",".join(row[:_NAMES_COMPARED]) for row in head[:_OPENING_ROWS])
    rows = {at: {_plain(cell) for cell in head[at][:_NAMES_COMPARED]} for at in undated}
    for name, layout in [*own.items(), *known_layouts().items()]:
        opens = re.search(layout.opening or "", opening)
        at = next((at for at, names in rows.items() if _has_all(names, layout.match)), None)
        if opens and (at is not None or not layout.match):
            hours = opens.groupdict().get("utc_hours") or ""
            if re.fullmatch(r"[+-]?(\d|1[0-4])(\.\d*)?", hours):
                layout = layout.model_copy(update={"clock": fixed_zone(15 * round(4 * float(hours)))})
            return Found(name, layout, at if layout.match else None)
    return NO_LAYOUT


def with_layout(settings: FileSettings, layout: Layout) -> FileSettings:
    """The layout fills in what the settings leave open."""
    filled = {}
    for name, field in ReadSettings.model_fields.items():
        given, declared = getattr(settings, name), getattr(layout, name)
        if isinstance(given, dict):
            filled[name] = given | {key: value for key, value in declared.items() if key not in given}
        elif name in ("ignore", "missing"):
            filled[name] = given + declared
        elif given == field.default:
            filled[name] = declared
    return settings.model_copy(update=filled)


def _plain(name: str) -> str:
    return re.sub(r"[^\w*|]|_", "", name.casefold())


def _has_all(names: set[str], wanted: tuple[str, ...]) -> bool:
    return all(
        any(
            spelling in names or ("*" in spelling and any(fits(name, spelling) for name in names))
            for spelling in _plain(each).split("|")
        )
        for each in wanted
    )
