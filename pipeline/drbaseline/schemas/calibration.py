"""The views of how load answered a price trial. All of it is estimated from metered load."""

import polars as pl

from drbaseline.schemas.define import column, count, number, one_of, text, view

ESTIMATORS = ("control_group", "weather_regression", "calendar_regression")

_PRICE = number("The trial's price.", "currency/kWh")
_BOUNDS = {
    f"{side}_pct": number(
        f"The {side} end of the change's 95% interval. NULL with a single period.", "%", nullable=True
    )
    for side in ("low", "high")
}

PRICE_RESPONSE = view(
    "price_response",
    "The change in load at each price of the trial. Intervals allow for clustering by period and by meter.",
    {"price_per_kwh": _PRICE, "change_pct": number("Change from the load at the normal price.", "%")}
    | _BOUNDS
    | {
        "normal_price_per_kwh": number("What the trial's meters paid at other times.", "currency/kWh"),
        "elasticity": number("That which gives this change, on the study's kind of demand curve.", None),
        "used": column(pl.Boolean, "Whether this step went into the elasticity of the run's consumers."),
        "estimator": text(f"One of {', '.join(ESTIMATORS)}.", one_of(ESTIMATORS)),
        "periods": count("Periods at this price, a long one counting once a day."),
        "meters": count("Meters that paid it."),
        "control_meters": count("Meters they are compared with. 0 for a regression."),
        "placebo_pct": number(
            "The same estimate for the same hours of nearby ordinary days. It should be near zero.",
            "%",
            nullable=True,
        ),
        "placebo_low_pct": number("The low end of the placebo's 95% interval.", "%", nullable=True),
        "placebo_high_pct": number("The high end of the placebo's 95% interval.", "%", nullable=True),
        "placebo_passes": column(pl.Boolean, "Whether that interval holds zero.", nullable=True),
        "fitted_elasticity": number("The one elasticity fitted to the steps.", None, nullable=True),
        "fitted_change_pct": number("The change that it gives at this price.", "%", nullable=True),
        "fits": column(pl.Boolean, "Whether that lies in the measured interval.", nullable=True),
    },
    key=["price_per_kwh"],
)
SEGMENT_PRICE_RESPONSE = view(
    "segment_price_response",
    "The change in each segment's load at each price, shrunk toward the whole as far as it is noisy.",
    {
        "price_per_kwh": _PRICE,
        "segment": text("The segment."),
        "meters": count("Its meters that paid the price."),
        "change_pct": number("The shrunk change.", "%"),
    }
    | _BOUNDS
    | {
        "own_change_pct": number("The change from the segment's own meters alone.", "%"),
        "own_weight": number("The weight of that, from 0 to 1. The rest is on the whole.", None),
    },
    key=["price_per_kwh", "segment"],
)
