"""How a view and its columns are declared. Validation, comments and the dictionary all read this."""

from collections.abc import Sequence
from typing import Any

import pandera.polars as pa
import polars as pl

INSTANT = pl.Datetime("us", "UTC")
FINITE = pa.Check(lambda data: data.lazyframe.select(pl.col(data.key).is_finite()), name="finite")


def column(
    dtype: Any, meaning: str, *checks: pa.Check, unit: str | None = None, nullable: bool = False
) -> pa.Column:
    return pa.Column(dtype, list(checks), nullable=nullable, description=meaning, metadata={"unit": unit})


def number(meaning: str, unit: str | None, *checks: pa.Check, nullable: bool = False) -> pa.Column:
    return column(pl.Float64, meaning, FINITE, *checks, unit=unit, nullable=nullable)


def count(meaning: str, *, nullable: bool = False) -> pa.Column:
    return column(pl.Int64, meaning, pa.Check.ge(0), nullable=nullable)


def text(meaning: str, *checks: pa.Check, nullable: bool = False) -> pa.Column:
    return column(pl.String, meaning, *checks, nullable=nullable)


def view(
    name: str, meaning: str, columns: dict[str, pa.Column], key: Sequence[str] | None = None
) -> pa.DataFrameSchema:
    """The schema of the view `name`. Rows are unique on `key`."""
    unique = list(key) if key else None
    return pa.DataFrameSchema(columns, name=name, description=meaning, unique=unique, strict=True)
