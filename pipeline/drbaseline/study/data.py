"""The study file's `[data]` section: which files to read, and how."""

import zoneinfo
from functools import cache
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from drbaseline.study.section import Section, nearest

Kind = Literal["readings", "meters", "events", "prices", "temperature", "reports", "outages", "supply"]
KINDS: tuple[Kind, ...] = get_args(Kind)  # in the order they load: a table refers only to those before it

Unit = Literal["Wh", "kWh", "MWh", "W", "kW", "MW"]

MAPPABLE_COLUMNS = (
    *("meter_id", "start", "end", "date", "time", "minutes", "timezone"),
    *("kwh", "import_kwh", "export_kwh", "unit", "direction", "estimated"),
    *("group", "segment", "station", "event_id", "reported_at"),
    *("price_per_kwh", "price_per_mwh", "load_mwh", "temperature_c", "temperature_f"),
)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


@cache
def zone_names() -> frozenset[str]:
    return frozenset(zoneinfo.available_timezones())


def _known_zone(name: str) -> str:
    known = zone_names()
    if name not in known:
        raise ValueError(f"{name!r} is not a time zone; did you mean {nearest(name, sorted(known))!r}?")
    return name


Patterns = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
Zone = Annotated[str, AfterValidator(_known_zone)]


class ReadSettings(Section):
    """Answers to what a file may leave open. Each is worked out from the file when it is not set."""

    readings_timezone: Zone | None = None
    stamps: Literal["start", "end"] | None = None
    unit: Unit | None = None
    cumulative: bool | None = None
    interval_minutes: Annotated[int, Field(ge=1, le=1440, strict=True)] | None = None
    meter_id: Annotated[str, Field(min_length=1)] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    temperature_unit: Literal["C", "F"] | None = None
    max_bad_rows_pct: float = Field(1.0, ge=0, le=100)
    columns: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)

    @field_validator("unit", "temperature_unit", mode="before")
    @classmethod
    def _unit_in_any_case(cls, unit: Any) -> Any:
        spellings = {known.lower(): known for known in (*get_args(Unit), "C", "F")}
        return spellings.get(str(unit).lower(), unit)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f'{name!r} is not an encoding, such as "cp1250" or "utf-8"') from None
        return name

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, columns: dict[str, str]) -> dict[str, str]:
        for name in sorted(columns.keys() - MAPPABLE_COLUMNS):
            raise ValueError(
                f"unknown column {name!r}; did you mean {nearest(name, list(MAPPABLE_COLUMNS))!r}?"
            )
        return columns


class FileSettings(ReadSettings):
    """How one file is read."""

    timezone: Zone | None = None


class Data(ReadSettings):
    """Files, folders or globs, relative to the study file."""

    readings: Patterns = Field(min_length=1)
    meters: Patterns = ()
    events: Patterns = ()
    prices: Patterns = ()
    temperature: Patterns = ()
    reports: Patterns = ()
    outages: Patterns = ()
    supply: Patterns = ()
    accumulate: bool = True  # whether readings outlive the files that brought them
    files: dict[str, FileSettings] = {}  # noqa: RUF012 (settings for the files that match a pattern)
