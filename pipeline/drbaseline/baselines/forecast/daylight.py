"""How dark it is, from the sun's height over the time zone's chief city."""

import re
from functools import cache
from importlib.resources import files

import numpy as np

from drbaseline.arrays import Floats
from drbaseline.baselines.grid import Grid

# Lights come on as the sun sinks from the first height to the second, the end of civil twilight.
DUSK_DEGREES = (12, -6)

_AXIS_TILT_DEGREES = 23.44
_DAYS_PER_YEAR = 365.2425
_SOLSTICE_TO_NEW_YEAR_DAYS = 10


def darkness(grid: Grid) -> Floats:
    """[steps]: from 0 by day to 1 by night. Always 0 in a zone that has no place, such as UTC."""
    place = zone_place(grid.timezone)
    if place is None:
        return np.zeros(grid.n_steps)
    latitude, longitude = np.radians(place)
    days = (grid.origin.timestamp() / 3600 + (np.arange(grid.n_steps) + 0.5) * grid.interval_hours) / 24
    season = 2 * np.pi * (days + _SOLSTICE_TO_NEW_YEAR_DAYS) / _DAYS_PER_YEAR
    declination = -np.radians(_AXIS_TILT_DEGREES) * np.cos(season)
    from_noon = 2 * np.pi * (days - 0.5) + longitude
    sine = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(from_noon)
    light, dark = DUSK_DEGREES
    return np.clip((light - np.degrees(np.arcsin(sine.clip(-1, 1)))) / (light - dark), 0, 1)


@cache
def zone_place(timezone: str) -> tuple[float, float] | None:
    """Degrees north and east, from the time zone database."""
    folder = files("tzdata.zoneinfo")
    places = (folder / "zone.tab").read_text("utf-8")
    links = re.findall(rf"^L (\S+) {re.escape(timezone)}$", (folder / "tzdata.zi").read_text("utf-8"), re.M)
    for name in (timezone, *links):
        # Degrees and minutes, and perhaps seconds.
        pattern = rf"\t([+-])(\d\d)(\d\d)\d*([+-])(\d\d\d)(\d\d)\d*\t{re.escape(name)}\s"
        if found := re.search(pattern, places):
            return _degrees(*found.groups()[:3]), _degrees(*found.groups()[3:])
    return None


def _degrees(sign: str, degrees: str, minutes: str) -> float:
    return (int(degrees) + int(minutes) / 60) * (-1 if sign == "-" else 1)
