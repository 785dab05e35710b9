"""The study file's `[program]` and `[consumers]` sections. The defaults are the paper's example."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from drbaseline.study.section import Section

Number = Annotated[float, Field(strict=True)]
Elasticity = Annotated[Number, Field(le=0)]


class Program(Section):
    retail_price_per_kwh: Number = Field(default=0.12, gt=0)
    reward_per_kwh: Number = Field(default=0.05, gt=0)
    call_probability: Number = Field(default=0.1, gt=0, lt=1)
    penalty_lambda: Number = Field(default=0.1, ge=0)  # per meter and hour
    deadband_kwh: Number = Field(default=0.0, ge=0)  # per meter and hour
    notice_hours: Number = Field(default=24.0, ge=0, le=72)
    events_per_season: int = Field(default=10, ge=1, strict=True)
    capacity_price_per_kw: Number = Field(default=0.0, ge=0)  # for a season, on the mean measured cut
    target_kw: Annotated[Number, Field(gt=0)] | None = None
    reserve_pct: Number = Field(default=25.0, ge=0)  # of the target
    recruitment_cost_per_meter: Number = Field(default=2.0, ge=0)  # for a season
    control_group: str | None = None


class Consumers(Section):
    elasticity: Elasticity | Literal["estimate"] = -0.3
    slope: Annotated[Number, Field(ge=0)] | None = None  # kWh per unit of price, per meter and hour
    event_rate: Number = Field(default=0.0, ge=0, le=1)
    foresight: Number = Field(default=0.0, ge=0, le=1)
    normal_price_per_kwh: Annotated[Number, Field(gt=0)] | None = None  # of the price trial

    @model_validator(mode="after")
    def _one_calibration(self) -> Self:
        if self.slope is not None and "elasticity" in self.model_fields_set:
            raise ValueError("give elasticity or slope, not both")
        return self

    def with_elasticity(self, elasticity: float) -> "Consumers":
        changes: dict[str, Any] = {"elasticity": elasticity, "slope": None}
        return self.model_copy(update=changes)
