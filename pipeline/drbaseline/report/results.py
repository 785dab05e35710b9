"""The latest run's results, and the look-ups that every section makes."""

import json
from collections import Counter
from collections.abc import Mapping
from datetime import datetime
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from drbaseline.report.document import Paragraph
from drbaseline.report.palette import method_colours
from drbaseline.report.paths import settings_table, without_folders
from drbaseline.store.report import TOTAL_ROWS
from drbaseline.wording import amount, decimals_for, exact, fixed, sentences

Row = dict[str, Any]

HONEST, GAMED = "honest", "strategic"
BEHAVIOUR_WORDS = {HONEST: "honest", GAMED: "gamed"}
TEN_IN_TEN = "caiso_10_10"
EXCESS, PAYMENT_ERROR = "season_excess_payment", "season_payment_error"

# XML cannot hold these, a terminal would obey them, or they reverse the text that follows.
_CONTROL_CHARACTERS = r"[\p{Cc}\u2028-\u202e\u2066-\u2069\ufffe\uffff]"
# Short enough to label a chart, and free of commas, so that a list of them reads well.
_SHORT_NAMES = {
    "caiso_10_10": "CAISO ten-in-ten",
    "caiso_10_10_unadjusted": "Unadjusted ten-in-ten",
    "prior_day_m_m": "Prior-day m/m",
    "caiso_weather": "CAISO weather match",
    "elrp_10_10": "ELRP ten-in-ten",
    "isone_10_10": "ISO-NE ten-day",
    "ercot_8_10": "ERCOT eight-in-ten",
    "self_reported_deadband": "Fair-deadband self-report",
    "self_reported": "Plain self-report",
    "control_group": "Control group",
    "towt": "TOWT regression",
    "forecast": "Forecast baseline",
}


class Results:
    def __init__(self, tables: Mapping[str, pl.DataFrame]) -> None:
        printable = pl.col(pl.String).str.replace_all(_CONTROL_CHARACTERS, " ")
        settings = tables["runs"]["settings"].item()
        shown = {
            name: without_folders(table) if "source" in table else table for name, table in tables.items()
        }
        shown |= {"runs": tables["runs"].drop("settings"), "settings": settings_table(settings)}
        self.tables = {name: table.with_columns(printable) for name, table in shown.items()}
        self._rows: dict[str, list[Row]] = {}
        self.run: Row = self.rows("runs")[0]
        self.settings: Row = json.loads(settings)
        self.currency: str = self.run["currency"]
        self.methods: dict[str, Row] = {row["method"]: row for row in self.rows("methods")}
        self.colours = method_colours(self.methods)
        self.pool_sizes: list[int] = sorted({row["pool_size"] for row in self.rows("scores")})

    def rows(self, table: str, **equal: object) -> list[Row]:
        if table not in self._rows:
            self._rows[table] = self.tables[table].to_dicts()
        return [row for row in self._rows[table] if equal.items() <= row.items()]

    def by_method(self, table: str, **equal: object) -> dict[str, Row]:
        return {row["method"]: row for row in self.rows(table, **equal)}

    def scores(self, pool_size: int, behaviour: str) -> dict[str, Row]:
        return self.by_method("scores", pool_size=pool_size, behaviour=behaviour)

    @property
    def end_sizes(self) -> list[int]:
        """The smallest and the largest pool size, which most figures set side by side."""
        return sorted({self.pool_sizes[0], self.pool_sizes[-1]})

    @property
    def n_proxy_events(self) -> int:
        return len(self.rows("proxy_events", day_set="main"))

    @property
    def has_peak_days(self) -> bool:
        """Whether the proxy days were picked for their high load."""
        evaluation = self.settings["evaluation"]
        return isinstance(evaluation["days"], int) and evaluation["days_by"] == "load"

    @property
    def conventional(self) -> str:
        """The rule that the line and the design are set against."""
        return str(self.settings["design"]["against"])

    def n_judged(self, pool_size: int) -> int:
        """Resource-events, which are the same for every method."""
        return int(self.rows("scores", pool_size=pool_size)[0]["resource_events"])

    def has_load(self, pool_size: int) -> bool:
        """Whether there is anything to take a percentage of."""
        return all(row["bias_pct"] is not None for row in self.rows("scores", pool_size=pool_size))

    def total_rows(self, table: str) -> int:
        """How many rows the table had before it was cut short."""
        rows = self.rows(table)
        return int(rows[0].get(TOTAL_ROWS, len(rows))) if rows else 0

    def local(self, instant: datetime) -> datetime:
        return instant.astimezone(ZoneInfo(self.run["timezone"]))

    def name(self, method: str) -> str:
        return self._names.get(method) or _SHORT_NAMES.get(method, method)

    def is_self_report(self, method: str) -> bool:
        return self.methods[method]["family"] == "self_report"

    def colour(self, method: str) -> str:
        """Also for a method that was not compared, as when real reports are settled."""
        return self.colours.get(method) or method_colours([method])[method]

    def headline(self, topic: str) -> str:
        """What the run found on a topic of the mechanism, if anything."""
        return sentences(*(row["headline"] for row in self.rows("program_findings", topic=topic)))

    def finding(self, topic: str, lead: str = "") -> list[Paragraph]:
        rows = self.rows("program_findings", topic=topic)
        return [Paragraph(sentences(row["headline"], row["detail"]), lead) for row in rows]

    def price(self, value: float) -> str:
        return f"{exact(value)} {self.currency}"

    def money(self, value: float) -> str:
        return f"{self.amount(value)} {self.currency}"

    def amount(self, value: float) -> str:
        """With no cents if the first page's table has none, so that a reader can find the figure there."""
        return fixed(value) if abs(value) >= 1 and not self._first_decimals else amount(value)

    def season_decimals(self, pool_size: int) -> int:
        return decimals_for(row[EXCESS] for row in self.rows("scores", pool_size=pool_size))

    @cached_property
    def _first_decimals(self) -> int:
        return self.season_decimals(self.pool_sizes[0])

    @cached_property
    def verdicts(self) -> dict[tuple[str, str, int, str], str]:
        """On payment error, by method, other method, pool size and behaviour."""
        return {
            (row["method"], row["other_method"], row["pool_size"], row["behaviour"]): row["verdict"]
            for row in self.rows("comparisons", measure="payment_error")
        }

    @cached_property
    def _names(self) -> dict[str, str]:
        names = {
            method: _SHORT_NAMES[method] + " (changed)" * row["changed"]
            if method in _SHORT_NAMES
            else row["title"]
            for method, row in self.methods.items()
        }
        uses = Counter(names.values())
        return {
            method: name if uses[name] == 1 or name == method else method for method, name in names.items()
        }
