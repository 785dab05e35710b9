"""One colour for each method, the same in every chart, table and study."""

from collections.abc import Iterable
from itertools import cycle

INK, MUTED, FAINT, GRID, ACCENT = "#1d2733", "#5b6673", "#7d8894", "#e3e7eb", "#1f4e79"

# The methods that share line charts have Okabe and Ito's colours, which colour-blind readers can tell apart.
_BUILT_IN = {
    "caiso_10_10": "#d55e00",
    "caiso_10_10_unadjusted": "#c98a00",
    "forecast": "#0072b2",
    "self_reported": "#b8609a",
    "self_reported_deadband": "#009e73",
    "control_group": "#3a9fd6",
    "towt": "#332288",
    "prior_day_m_m": "#882255",
    "caiso_5_10": "#6b4423",
    "caiso_weather": "#cc6677",
    "elrp_10_10": "#b2182b",
    "pjm_4_5": "#6a51a3",
    "nyiso_5_10": "#117733",
    "isone_10_10": "#2a8f8f",
    "ercot_8_10": "#85852b",
    "elexon_p376": "#607489",
}
_SPARE = ("#e7298a", "#5e8c1f", "#8c6d62", "#9b4fd6", "#004d40", "#d1495b", "#5470e0", "#444444")


def method_colours(methods: Iterable[str]) -> dict[str, str]:
    """A study's own rules take the spare colours, in the order given."""
    spare = cycle(_SPARE)
    return {method: _BUILT_IN.get(method) or next(spare) for method in methods}
