"""A study: its settings, and reading them from a TOML file."""

import tomllib
import zoneinfo
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import PrivateAttr, ValidationError, field_validator

from pipeline.errors import InputError
from pipeline.study.data import Data
from pipeline.study.evaluation import Evaluation
from pipeline.study.mechanism import Design, Supply
from pipeline.study.program import Consumers, Program
from pipeline.study.section import Section, nearest


def check_timezone(name: str) -> str:
    known = zoneinfo.available_timezones()
    if name not in known:
        raise InputError(f"{name!r} is not a time zone; did you mean {nearest(name, sorted(known))!r}?")
    return name


class Study(Section):
    title: str = "Baseline evaluation"
    simulated: bool = False
    timezone: str
    holidays: str | tuple[date, ...] = "NERC"
    currency: str = "USD"
    data: Data
    evaluation: Evaluation = Evaluation()
    program: Program = Program()
    consumers: Consumers = Consumers()
    design: Design = Design()
    supply: Supply = Supply()
    rules: dict[str, dict[str, Any]] = {}  # noqa: RUF012 (pydantic copies defaults)

    _folder: Path = PrivateAttr(default_factory=Path.cwd)

    _check_timezone = field_validator("timezone")(check_timezone)

    @property
    def folder(self) -> Path:
        """What the paths in `data` are relative to."""
        return self._folder


def load_study(path: Path | str) -> Study:
    """Read and check a study file. Raises `InputError`, naming the key at fault."""
    path = Path(path)
    try:
        raw = path.read_bytes()
        values = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
        study = Study.model_validate(values)
    except OSError as error:
        raise InputError(f"{path}: cannot read the study file: {error.strerror}") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not a text file in UTF-8; save the study file as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from error
    except ValidationError as error:
        raise InputError(f"{path}: {describe_invalid(error, values)}") from error
    study._folder = path.resolve().parent
    return study


def describe_invalid(error: ValidationError, values: dict[str, Any]) -> str:
    """One clause for each key at fault. A key that takes several forms gets each form's complaint."""
    complaints: dict[str, list[str]] = {}
    for fault in error.errors():
        if fault["type"] == "missing":
            complaints[".".join(map(str, fault["loc"]))] = ["is required"]
            continue
        key, value = _locate(fault["loc"], values)
        message = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        message = message.replace("a valid tuple", "a list").replace("Tuple should", "should")
        own_words = fault["type"] == "value_error" or isinstance(value, dict)
        complaints.setdefault(key if own_words else f"{key} = {value!r}", []).append(message)
    clauses = (f"{key}: {', or '.join(dict.fromkeys(found))}" for key, found in complaints.items())
    return "; ".join(clause.removeprefix(": ") for clause in clauses)


def _locate(location: tuple[int | str, ...], values: Any) -> tuple[str, Any]:
    """The dotted key and its value, without the type names that pydantic adds to a location."""
    keys = []
    for part in location:
        if isinstance(values, dict) and part in values:
            keys.append(str(part))
            values = values[part]
    return ".".join(keys), values
