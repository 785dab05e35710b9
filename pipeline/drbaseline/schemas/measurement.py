"""The views of what real events did. A change is signed, and a cut is positive when load fell."""

import pandera.polars as pa
import polars as pl

from drbaseline.schemas.define import INSTANT, column, count, number, one_of, text, view
from drbaseline.schemas.results import METHOD, POOL_SIZE

HOURS_AROUND = 6
PERIODS = BEFORE, DURING, AFTER = "before", "during", "after"
REFERENCES = MATCHED, UNCALLED, FORECAST, MIXED = "matched_controls", "uncalled_meters", "forecast", "mixed"


def interval_ends(pattern: str, unit: str) -> dict[str, pa.Column]:
    """`pattern` has a place for `low` and `high`."""
    return {
        pattern.format(side): number(f"The {side} end of its 95% interval.", unit, nullable=True)
        for side in ("low", "high")
    }


_EVENT_ID = text("The real event. NULL: all of them together.", nullable=True)
_PERIOD = text(f"during the event, or the {HOURS_AROUND} hours before or after it.", one_of(PERIODS))
_CHANGE = {
    "reference_kwh": number("What the called meters would have used with no event.", "kWh"),
    "metered_kwh": number("What they used.", "kWh"),
    "change_kwh": number("Metered less reference.", "kWh"),
    "change_pct": number("The change over the reference. NULL with no load.", "%", nullable=True),
    **interval_ends("{}_pct", "%"),
    "placebo_pct": number("The same measure on a like day with no event.", "%", nullable=True),
    **interval_ends("placebo_{}_pct", "%"),
}

EVENT_EFFECTS = view(
    "event_effects",
    "The change in the called meters' load before, during and after real events. No hour counts twice.",
    {"event_id": _EVENT_ID, "period": _PERIOD} | _CHANGE,
    key=["event_id", "period"],
)
EVENT_PROFILES = view(
    "event_profiles",
    "The same, hour by hour.",
    {
        "event_id": _EVENT_ID,
        "period": _PERIOD,
        "hour": column(
            pl.Int64, "Counts back from -1 before the event, and up from 1 during it and after it."
        ),
        "start": column(INSTANT, "Start of the hour. NULL for all events together.", nullable=True),
        "events": count("Events summed."),
    }
    | _CHANGE,
    key=["event_id", "period", "hour"],
)
CALLED_LOADS = view(
    "called_loads",
    f"The called meters' load through each real event's day, and at least {HOURS_AROUND} hours either side.",
    {
        "event_id": text("The real event."),
        "start": column(INSTANT, "Start of the interval."),
        "meters": count("Called meters with a reading."),
        "mean_kwh": number("Their mean load. NULL if there are none.", "kWh", nullable=True),
    },
    key=["event_id", "start"],
)
EVENT_TOTALS = view(
    "event_totals",
    "What real events delivered, whatever baseline they are paid on.",
    {
        "event_id": _EVENT_ID,
        "start": column(INSTANT, "Start of the event, or of the first."),
        "end": column(INSTANT, "End of the event, or of the last."),
        "events": count("Events measured."),
        "meters": count("Called meters measured, at the largest event."),
        "reference": text("matched_controls, uncalled_meters, forecast, or mixed.", one_of(REFERENCES)),
        "cut_kwh": number("The fall in load during the event.", "kWh"),
        **interval_ends("cut_{}_kwh", "kWh"),
        "cut_kw": number("That fall, as a mean over the event's hours.", "kW"),
        "net_cut_kwh": number("The cut, less the rise before and after.", "kWh"),
        **interval_ends("net_cut_{}_kwh", "kWh"),
        "placebo_passes": column(
            pl.Boolean,
            "False if the placebo clearly finds a change of over 1% in these hours.",
            nullable=True,
        ),
    },
    key=["event_id"],
)
MATCHED_CONTROLS = view(
    "matched_controls",
    "The meters that are never called and stand in for each that is.",
    {
        "meter_id": text("The called meter."),
        "control_id": text("One of its controls."),
        "weight": number("What the control's load is multiplied by, in the sum that stands in.", None),
    },
    key=["meter_id", "control_id"],
)
MATCH_BALANCE = view(
    "match_balance",
    "How alike the called meters and their controls are, before and after matching.",
    {
        "trait": text("What is compared. Its name ends in its unit, and pct is of the meter's mean load."),
        "participants": number("The mean of the called meters.", None),
        "candidates": number("The mean of all that could be controls.", None),
        "matched": number("The mean of the matches.", None),
        "gap_before_sd": number("Participants less candidates, in standard deviations.", None),
        "gap_after_sd": number("Participants less matches, in the same. Within 0.1 is close.", None),
    },
    key=["trait"],
)
REPLAYED_SCORES = view(
    "replayed_scores",
    "Each method's bias on the proxy events, with the change measured before and after real events replayed.",
    {
        "method": METHOD,
        "pool_size": POOL_SIZE,
        "shift_pct": number(
            "What the replay adds to the honest bias, as a share of load.", "%", nullable=True
        ),
        "bias_pct": number("The honest bias plus that.", "%", nullable=True),
        **interval_ends("bias_{}_pct", "%"),
    },
    key=["method", "pool_size"],
)
