"""The study file's `[data]` section: which files to read, and how."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from pipeline.study.section import Section


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Patterns = Annotated[tuple[str, ...], BeforeValidator(_as_list)]


class Data(Section):
    """Files, folders or globs, relative to the study file."""

    readings: Patterns = Field(min_length=1)
    meters: Patterns = ()
    events: Patterns = ()
    prices: Patterns = ()
    temperature: Patterns = ()
    reports: Patterns = ()
    outages: Patterns = ()
    supply: Patterns = ()
