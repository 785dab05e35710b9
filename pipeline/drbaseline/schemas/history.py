"""The views that compare one run with the one before."""

import polars as pl

from drbaseline.schemas.define import column, count, text, view
from drbaseline.schemas.results import METHOD, MONEY

_CENTS = pl.Decimal(18, 2)

SETTLEMENT_CHANGES = view(
    "settlement_changes",
    "Each amount in the ledger that one run settled and a later one changed. Pruning keeps these.",
    {
        "run_id": count("The run that changed it."),
        "method": METHOD,
        "event_id": text("The real event."),
        "resource_id": text("As in the ledger."),
        "earlier_amount": column(_CENTS, "In the run before. NULL: not settled.", unit=MONEY, nullable=True),
        "amount": column(_CENTS, "In this run. NULL: no longer settled.", unit=MONEY, nullable=True),
        "change": column(_CENTS, "The new amount less the earlier.", unit=MONEY),
        "what_changed": text("In the line: its metered load, its baseline, its status or the terms."),
        "cause": text("The files, settings and version that differ between the two runs."),
    },
)
