"""The study file's `[program]` and `[consumers]` sections. The defaults are the paper's example."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from drbaseline.study.section import Section

Number = Annotated[float, Field(strict=True)]
Elasticity = Annotated[Number, Field(ge=-100, le=0)]


# Far beyond any currency's prices, and small enough that no sum of squares overflows.
Amount = Annotated[Number, Field(ge=0, le=1e9)]
Price = Annotated[Number, Field(ge=1e-9, le=1e9)]


class Program(Section):
    retail_price_per_kwh: Price = 0.12
    reward_per_kwh: Price = 0.05
    capacity_price_per_kw: Amount = 0.0  # for a season, on the mean measured cut
    call_probability: Number = Field(default=0.1, gt=0, lt=1)
    event_probability: Number = Field(default=1.0, gt=0, le=1)  # of a day that is reported on
    penalty_lambda: Amount = 0.1  # per meter and hour
    deadband_kwh: Amount = 0.0  # per meter and hour
    notice_hours: Number = Field(default=24.0, ge=0, le=72)
    preheat_hours: Annotated[Number, Field(ge=0, le=24)] | None = None  # None: from real events
    events_per_season: int = Field(default=10, ge=1, le=100_000, strict=True)
    season_days: int = Field(default=100, ge=1, le=366, strict=True)
    target_kw: Price | None = None
    reserve_pct: Amount = 25.0  # of the target
    recruitment_cost_per_meter: Amount = 2.0  # for a season
    control_group: str | None = None

    @model_validator(mode="after")
    def _calls_need_events(self) -> Self:
        if self.event_probability < self.call_probability:
            raise ValueError("event_probability is less than call_probability, but every call needs an event")
        return self

    @property
    def called_share(self) -> float:
        """Of the self-reporters, at an event."""
        return self.call_probability / self.event_probability

    @property
    def event_rate(self) -> float:
        return min(self.events_per_season / self.season_days, 1.0)

    @property
    def as_seen_at_events(self) -> "Program":
        """Without what only the planner knows, so that changing it leaves every baseline standing."""
        names = ("target_kw", "reserve_pct", "recruitment_cost_per_meter", "control_group")
        return self.model_copy(update={name: Program.model_fields[name].default for name in names})

    def earning_per_kwh(self, event_hours: float) -> float:
        """The reward, and what a kWh adds to the capacity payment."""
        return self.reward_per_kwh + self.capacity_price_per_kw / (self.events_per_season * event_hours)

    def paying(self, earning_per_kwh: float) -> "Program":
        """The same program with this as its whole reward."""
        return self.model_copy(update={"reward_per_kwh": earning_per_kwh, "capacity_price_per_kw": 0.0})


class Consumers(Section):
    demand: Literal["constant_elasticity", "linear"] = "constant_elasticity"
    elasticity: Elasticity | Literal["estimate", "events"] = -0.3
    slope: Amount | None = None  # kWh per unit of price, per meter and hour
    max_load_ratio: Number = Field(default=1.2, ge=1, le=100)
    event_rate: Annotated[Number, Field(ge=0, le=1)] | None = None  # None: the program's
    gaming_share: Number = Field(default=1.0, ge=0, le=1)
    foresight: Number = Field(default=0.0, ge=0, le=1)
    normal_price_per_kwh: Price | None = None  # of the price trial

    @model_validator(mode="before")
    @classmethod
    def _a_slope_is_linear(cls, values: Any) -> Any:
        has_slope = isinstance(values, dict) and values.get("slope") is not None
        return {"demand": "linear"} | values if has_slope else values

    @model_validator(mode="after")
    def _one_calibration(self) -> Self:
        if self.slope is not None and "elasticity" in self.model_fields_set:
            raise ValueError("give elasticity or slope, not both")
        if self.slope is not None and self.demand != "linear":
            raise ValueError('a slope needs demand = "linear"')
        return self

    def with_elasticity(self, elasticity: float) -> "Consumers":
        changes: dict[str, Any] = {"elasticity": elasticity, "slope": None}
        return self.model_copy(update=changes)
