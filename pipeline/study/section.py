"""What every section of the study file has in common."""

import difflib
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator


def nearest(word: str, known: list[str]) -> str:
    """The entry of `known` most like `word`, for "did you mean" messages."""
    return difflib.get_close_matches(word, known, n=1, cutoff=0)[0]


class Section(BaseModel):
    """Frozen settings that refuse a key they do not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        known = list(cls.model_fields)
        for key in values if isinstance(values, dict) else ():
            if key not in known:
                raise ValueError(f"unknown key {key!r}; did you mean {nearest(key, known)!r}?")
        return values
