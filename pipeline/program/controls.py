"""The meters that a study holds back as its control group."""

import polars as pl

from pipeline.arrays import Bools
from pipeline.errors import InputError
from pipeline.study.section import nearest
from pipeline.study.settings import Study

MIN_CONTROLS = 10
MOST_METERS_PER_CONTROL = 10


def enough_controls(n_controls: int, n_compared: int) -> bool:
    """Whether meters that nobody named are a control group, and not a few strays."""
    return n_controls >= MIN_CONTROLS or n_controls * MOST_METERS_PER_CONTROL >= n_compared


def named_controls(study: Study, meters: pl.DataFrame) -> Bools | None:
    """[meters]: the members of `program.control_group`. None if the study names none."""
    name = study.program.control_group
    if name is None:
        return None
    groups = meters["group"].drop_nulls().unique().sort().to_list()
    if name not in groups:
        hint = (
            f"did you mean {nearest(name, groups)!r}?" if groups else "data.meters gives meters their groups."
        )
        raise InputError(f"program.control_group = {name!r}: no meter with readings is in that group; {hint}")
    return (meters["group"] == name).fill_null(False).to_numpy()
