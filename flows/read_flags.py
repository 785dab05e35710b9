"""The flags that `ingest` and `init` share: one for each read setting of the study file."""

import argparse
from typing import TYPE_CHECKING, Any

from drbaseline.errors import InputError

if TYPE_CHECKING:
    from drbaseline.study.data import FileSettings

KINDS = ("readings", "meters", "events", "prices", "temperature", "reports", "outages", "supply")


def add_read_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", help="files, folders or globs, in any format")
    parser.add_argument("--timezone", metavar="ZONE", help="where the meters are, such as America/Chicago")
    parser.add_argument(
        "--kind", choices=KINDS, help="the table that the files hold (default: from their columns)"
    )
    add = parser.add_argument_group("for files that leave something open").add_argument
    add("--readings-timezone", metavar="ZONE", help="the readings' own clock, if it is not local time")
    add("--stamps", choices=("start", "end"), help="which end of its interval a reading's time is")
    add("--unit", help="Wh, kWh, MWh, W, kW or MW")
    add("--cumulative", action=argparse.BooleanOptionalAction, help="whether values are running totals")
    add("--interval-minutes", metavar="N", type=int, help="the length of readings that state none")
    add("--meter-id", metavar="ID", help="the meter, for files with no column of ids")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="how to read 01/02/03")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="of text that is not Unicode, such as cp1250")
    add("--temperature-unit", metavar="C|F", help="for a temperature column that does not say")
    add(
        "--max-bad-rows-pct", metavar="PCT", type=float, help="refuse readings with more bad rows (default 1)"
    )
    add(
        "--column", metavar="NAME=HEADER", action="append", default=[], help="map a column, such as kwh=Value"
    )


def read_settings(arguments: argparse.Namespace) -> "FileSettings":
    from pydantic import ValidationError

    from drbaseline.study.data import FileSettings
    from drbaseline.study.section import describe_invalid

    given = {name: getattr(arguments, name, None) for name in FileSettings.model_fields}
    values: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    for mapping in arguments.column:
        name, equals, header = mapping.partition("=")
        if not equals:
            raise InputError(f"--column {mapping}: write it as NAME=HEADER, such as kwh=Value.")
        values.setdefault("columns", {})[name.strip()] = header
    try:
        return FileSettings.model_validate(values)
    except ValidationError as error:
        raise InputError(describe_invalid(error, values)) from error
