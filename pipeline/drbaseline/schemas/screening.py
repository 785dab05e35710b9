"""The views that look at meters one by one."""

import polars as pl

from drbaseline.schemas.define import column, count, number, one_of, text, view
from drbaseline.schemas.measurement import interval_ends
from drbaseline.schemas.results import METHOD, MONEY

CHOICES = SITE_BY_SITE, ONE_RULE, NO_CLEAR_DIFFERENCE = "site_by_site", "one_rule", "no_clear_difference"
_METER_ID = text("The meter.")

GAMING_SCREEN = view(
    "gaming_screen",
    "How far each called meter's load rose in the adjustment's hours. Evidence of a rise, not of intent.",
    {
        "meter_id": _METER_ID,
        "events": count("Days on which it was called and could be screened."),
        "rise_pct": number("Load over what its ordinary days, the weather and its peers imply.", "%"),
        **interval_ends("{}_pct", "%"),
        "q_value": number("The share of false flags expected, if meters this clear were flagged.", None),
        "flagged": column(pl.Boolean, "Whether q_value is 0.05 or less."),
        "method": text("The rule whose adjustment is screened."),
        "amount_at_stake": number("What the rise added to its payments under that rule.", MONEY),
    },
    key=["meter_id"],
)
SITE_METHODS = view(
    "site_methods",
    "Each method's honest accuracy for each meter on the proxy events, against the operators' tests.",
    {
        "meter_id": _METER_ID,
        "method": METHOD,
        "events": count("Proxy events judged."),
        "bias_pct": number("Sum of errors over sum of true load.", "%"),
        "rrmse_pct": number("Root mean squared error of the intervals over their mean true load.", "%"),
        "passes": column(pl.Boolean, "The RRMSE is under 20% and the bias within 4%."),
        "best": column(pl.Boolean, "It has the meter's least RRMSE, among those that pass if any does."),
    },
)
SITE_CHOICE = view(
    "site_choice",
    "A method for each meter against one for all, chosen on the earlier proxy days and scored on the later.",
    {
        "meters": count("Meters compared."),
        "one_method": text("The method with the least mean RRMSE on the earlier days."),
        "one_rrmse_pct": number("The meters' mean RRMSE under it on the later days.", "%"),
        "site_rrmse_pct": number("The same with each meter under its own best.", "%"),
        "gain_pct": number("The first less the second, in points.", "%"),
        **interval_ends("gain_{}_pct", "%"),
        "verdict": text("site_by_site, one_rule or no_clear_difference.", one_of(CHOICES)),
    },
)
LEVEL_STEPS = view(
    "level_steps",
    "Sudden, lasting changes in a called meter's level that the weather does not explain.",
    {
        "meter_id": _METER_ID,
        "day": column(pl.Date, "The first local day at the new level."),
        "ratio": number("The new level over the old.", None),
        "events": count("The meter's real events whose baselines look back across it."),
    },
    key=["meter_id", "day"],
)
