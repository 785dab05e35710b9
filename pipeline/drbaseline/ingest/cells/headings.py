"""What a column's name says: its role, and any unit or time zone in it."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

# For power, this is the energy in an hour.
KWH_PER_UNIT = {"Wh": 0.001, "kWh": 1.0, "MWh": 1000.0, "W": 0.001, "kW": 1.0, "MW": 1000.0}
POWER_UNITS = ("W", "kW", "MW")
OTHER_UNIT = "other"  # reactive or apparent power, gas, water

_WHEN = (
    "(?:date|time|datetime|timestamp|stamp|period|hour|usage|event|outage|read|reading|consumption"
    "|delivered|received|at|valid|dt|ts|price|window|settlement|and)*"
)
_AMOUNT = "(?:usage|consumption|grid|total|cumulative|reading|read|register|value|quantity)*"

# Names as `Heading.key` spells them. Within a role, an earlier pattern wins.
_NAMES = {
    "meter_id": (
        "meterid(entifier)?",
        "mpan(core)?|mprn?|nmi|esiid|m1code1|lclid|(meter|service)uid|pod|cups|prm|icp|ean(code)?|said|spid"
        "|(service|usage|supply|meter(ing)?)point(id|number)?|serviceid|serviceagreement(id|number)?",
        "meter(number|no|num|nr|serial(number)?|ref(erence)?|code|name|key)?"
        "|serial(number)?|msn|zahler(nummer)?",
        "(site|premises?|customer|cust|account|acct|household|house|home|building|device|resource|consumer"
        "|participant|user|location|data|recorder|supply|facility|property|asset|sensor|bldg|unique)"
        "(id|number|no|ref|code)",
        "site|premises?|account|household|building|home|house|customer|participant",
        "id",
    ),
    "start": (f"{_WHEN}(start(s|ed|ing)?|begin(s|ning)?|from){_WHEN}|hb|von|beginn|debut|inizio",),
    "end": (f"{_WHEN}(end(s|ed|ing)?|to|until|stop|finish){_WHEN}|he|bis|ende|fin|fine",),
    "date": (
        "(usage|read|reading|event|settlement|trade|trading|operating|opr|delivery|consumption|outage)?"
        "(date|day)|(opr|trade|trading)dt|giorno|data|datum|fecha|jour|tag|dia",
    ),
    "time": (
        "(usage|read|reading|measurement|observation|obs|ob)?(timestamp|datetime|dateandtime)|ts|tstp|dt"
        "|(consumption|delivered|received|usage)?timeperiod|zeitstempel|horodate|measuredat|readat|valid",
        "(usage|read|reading|observation|obs|ob)?time|timeday|zeit|uhrzeit|ora|hora|heure|tijd|window",
        "(delivery|opr|operating|trade|trading)?(hour|hr)|(settlement|trading)?period(number)?|halfhour",
    ),
    "minutes": ("(length|duration)?(minutes|mins?|seconds|secs?|hours)|duration|length|resolution|interval",),
    "timezone": ("timezone|tz", "(timezone|tz)?offset"),
    "import_kwh": (
        f"{_AMOUNT}(import(s|ed)?|del(ivered)?|fwd|forward|inflow|offtake|bezug|prelievo|fromgrid){_AMOUNT}",
    ),
    "export_kwh": (
        f"(solar)?{_AMOUNT}(export(s|ed)?|rec(eived)?|rev(erse)?|out(flow)?|returned|injection|einspeisung"
        f"|immissione|togrid|feed(in)?){_AMOUNT}",
        "(surplus)?generat(ion|ed)",
    ),
    "kwh": (
        "",
        "usage|use|used|consumption|consumed|energy|electricity|verbrauch|verbruik|consumo|consommation",
    ),
    "net": ("net(usage|consumption|load)?",),
    "register": (
        "(cumulative|cumul|cum|accumulated|running|lifetime)(usage|consumption|reading|read|import|total|register)?"
        "|(usage|consumption|reading|register)cumulative",
        "(meter)?(register(read|reading|value)?|reading|read|index|counter)|odometer|zahlerstand|meterstand",
    ),
    "value": (
        "((profile)?read|reading|usage|meter)?value|(average|avg|mean)?(load|demand|power)|quantity|amount"
        "|volume|wert",
    ),
    "total": ("total(usage|consumption|units)?|sum",),
    "unit": ("(usage|consumption)?(units?|uom)|unitmeasure(ment)?|einheit",),
    "direction": (
        "(flow)?direction|flow|consumption(surplus)?generation|importexport|congen",
        "channel(id|name|type)?|(nmi)?suffix|(reading|usage|measurement|service)type|commodity|fuel",
        "(read|record|data)?type|reg(ister)?(id|code|type)?",
    ),
    "estimated": (
        "(is)?estimated?(flag)?",
        "estimatedactual|actualestimated|(read|reading|data)?(quality|status)(flag|code|method)?|readtype|flag",
        "notes?",
    ),
    "multiplier": ("(meter|ct)?multiplier|meterconstant|ctratio",),
    "group": ("(meter|customer|treatment|tariff|price|trial)?group(id|name)?", "cohort|arm|tariff"),
    "segment": ("(customer)?(segment|class)(id|name)?", "rateclass|sector|category"),
    "station": ("(weather)?station(id|name|code)?",),
    "event_id": ("event(id|name|number|no|code)?",),
    "reported_at": ("(reported|submitted)(at|on|time|date)?|(report|submission)(time|date)",),
    "reported_kwh": ("(self)?(reported?|baseline|reportedbaseline)",),
    "price": (
        "(wholesale|unit|retail|market|spot)?(price|lmp)(per)?(usd|gbp|eur|aud|cad|cents?|pence|p|c)?(per)?",
        "rate(per)?",
    ),
    "load_mwh": ("(system|total)?(load|demand)",),
    "temperature": (
        "(hourly|air|outdoor|outside|ambient|drybulb)*(temp(erature)?|tmp|oat|drybulb)(deg(rees)?)?"
        "(c|f|celsius|fahrenheit)?(2m)?",
    ),
}  # fmt: skip
_PATTERNS = {role: [re.compile(pattern) for pattern in patterns] for role, patterns in _NAMES.items()}

_FILLER = frozenset(
    ["energy", "active", "real", "electric", "electricity", "interval", "local", "in", "of", "the", "hh",
     "utc", "gmt"]
)  # fmt: skip
_PER_ENERGY = re.compile(r"(/|(?<![a-z])per)[ _-]*[km]wh", re.IGNORECASE)
_CURRENCY = re.compile(r"[$\u00a2\u00a3\u20ac]|(?<![a-z])(usd|gbp|eur|aud|cad)(?![a-z])", re.IGNORECASE)
_MONEY = re.compile(rf"{_CURRENCY.pattern}|cost|tariff|cent|pence|(?<![a-z])(ct?|p)(?![a-z])", re.IGNORECASE)
_TELLING = re.compile(
    r"start|begin|end|import|export|deliver|receiv|generat|cumul|\b(net|out)\b", re.IGNORECASE
)
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_UNIT = re.compile(
    r"(kilo|mega)?[ _-]?watts?([ _-]?hours?)?|[km]wh"
    r"|(?<![^\W_])([km][ ._-]?)?w([ ._*-]?h(r|ours?)?)?(?![^\W_])",
    re.IGNORECASE,
)
_OTHER_UNIT = re.compile(
    r"(?<![^\W_])([km]?var?h?|therms?|[cm]cf|m3|gal(lons)?|[kmg]j|gwh?)(?![^\W_])", re.IGNORECASE
)
_UNIT_BESIDE_NAME = re.compile(r"^kwh[ _-]|(kwh|[ _-](mwh|wh|kw|mw|kvar?h?|therms?))$", re.IGNORECASE)
_MAPPED_ROLES = {
    "price_per_kwh": ("price", "kWh"),
    "price_per_mwh": ("price", "MWh"),
    "temperature_c": ("temperature", "C"),
    "temperature_f": ("temperature", "F"),
}


@dataclass(frozen=True)
class Heading:
    index: int
    text: str
    key: str  # lower case, without spaces, unit, brackets and filler words
    unit: str | None
    is_utc: bool
    ranks: dict[str, int]  # the roles it can play; 0 is the best claim, and -1 the user's own word

    @property
    def is_mapped(self) -> bool:
        return -1 in self.ranks.values()

    @property
    def is_energy(self) -> bool:
        return self.unit in KWH_PER_UNIT and self.unit not in POWER_UNITS


def find_unit(text: str) -> str | None:
    """The unit that `text` names: a key of KWH_PER_UNIT, OTHER_UNIT or None."""
    if found := _UNIT.search(text):
        spelled = found[0].lower().strip(" _-")
        prefix = {"k": "k", "m": "M"}.get(spelled[0], "")
        return f"{prefix}W{'h' if 'h' in spelled else ''}"
    return OTHER_UNIT if _OTHER_UNIT.search(text) else None


def split_unit(text: str) -> tuple[str, str | None]:
    """A name and its unit, from "Site 4 (Wh)" or "site4_kwh". M3, WH-1 and Block W are only names."""
    text = unicodedata.normalize("NFKC", text).strip()
    for found in [*_BRACKETS.finditer(text), *_UNIT_BESIDE_NAME.finditer(text)]:
        name = (text[: found.start()] + text[found.end() :]).strip(" _-")
        if name and (unit := find_unit(found[0])):
            return name, unit
    return text, None


@lru_cache(maxsize=4096)
def _parse(text: str) -> Heading:
    plain = unicodedata.normalize("NFKD", text[:200]).encode("ascii", "ignore").decode()
    plain = plain.removeprefix("out.")  # ResStock's mark for a result, which does not mean export
    bare = _BRACKETS.sub(lambda found: found[0] if _TELLING.search(found[0]) else " ", plain)
    unit = find_unit(plain)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _UNIT.sub(" ", bare if bare.strip() else plain))
    words = re.findall(r"[a-z0-9]+", spaced.lower())
    key = "".join(word for word in words if word not in _FILLER)
    if not key and unit is None:
        key = "time" if {"utc", "gmt"} & set(words) else "".join(words) or "?"
    ranks = {}
    for role, patterns in _PATTERNS.items():
        spellings = (key, key.replace("interval", "").replace("energy", "") or key)
        matches = [rank for rank, pattern in enumerate(patterns) if any(map(pattern.fullmatch, spellings))]
        if matches and not (unit and role in ("meter_id", "start", "end", "time", "date", "reported_at")):
            ranks[role] = matches[0]
    if _PER_ENERGY.search(plain) and _MONEY.search(text):  # "$/kWh" names a unit of energy, but holds none
        ranks = {"price": ranks.get("price", 2)}
    elif "price" not in ranks and _CURRENCY.search(text):
        ranks, unit = {}, OTHER_UNIT
    elif key in ("del", "rec", "out", "feed") and unit is None:  # too short to mean energy by themselves
        ranks = {}
    is_utc = bool(re.search(r"(utc|gmt)(?!\s*[+-]\s*0*[1-9])", plain, re.IGNORECASE))
    return Heading(0, text, key, unit, is_utc, ranks)


def parse_heading(index: int, text: str, columns: dict[str, str]) -> Heading:
    """`columns` is the user's map from our names to the file's."""
    heading = replace(_parse(text.strip(" \t\ufeff\xa0")), index=index)
    for name, given in columns.items():
        if given.strip().casefold() == heading.text.casefold():
            role, unit = _MAPPED_ROLES.get(name, (name, None))
            return replace(heading, ranks={role: -1}, unit=unit or heading.unit)
    return heading


def known_names(cells: list[str]) -> int:
    return sum(bool(_parse(cell.strip()).ranks) for cell in cells if cell and not cell[0].isdigit())
