"""A report is passed around, so it does not say where on the machine its inputs were."""

import json
from collections.abc import Iterator, Mapping
from pathlib import PureWindowsPath
from typing import Any

import polars as pl

from drbaseline.study.data import KINDS


def file_name(path: str) -> str:
    """`path` itself if it stays within the study's folder, and otherwise its last part."""
    parsed = PureWindowsPath(path)  # which splits at either kind of slash
    leaves_study = parsed.anchor or path.startswith("~") or ".." in parsed.parts
    return parsed.name or "." if leaves_study else path


def settings_table(settings_json: str) -> pl.DataFrame:
    """A row for each setting that has a value, under its dotted key."""
    settings = json.loads(settings_json)
    data = settings["data"]
    data |= {kind: [file_name(path) for path in data.get(kind, [])] for kind in KINDS}
    data["files"] = {file_name(pattern): each for pattern, each in data.get("files", {}).items()}
    return pl.DataFrame(list(_flattened(settings, "")), ["setting", "value"], orient="row")


def without_folders(table: pl.DataFrame) -> pl.DataFrame:
    """For a table with a `source`, which its `message` may repeat."""
    names = {path: file_name(path) for path in table["source"].drop_nulls().unique()}
    longest_first = sorted(names, key=len, reverse=True)
    shortened = pl.col("^(source|message)$").str.replace_many(
        longest_first, [names[path] for path in longest_first], leftmost=True
    )
    return table.with_columns(shortened) if names else table


def _flattened(settings: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value not in (None, []):
            items = value if isinstance(value, list) else [value]
            yield (
                prefix + key,
                ", ".join(each if isinstance(each, str) else json.dumps(each) for each in items),
            )
