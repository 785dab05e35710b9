"""Paying for real events as the program does: by meter or portfolio, on its own method, month by month."""

from dataclasses import replace

from drbaseline.errors import InputError
from drbaseline.loads.roster import Roster, call_roster
from drbaseline.methods.catalogue import Method
from drbaseline.settlement.placebo import Placebo
from drbaseline.settlement.portfolios import portfolio_of_meters, sum_portfolios
from drbaseline.settlement.settle import Books, settle_events
from drbaseline.settlement.settle_batch import gather_calls
from drbaseline.settlement.statements import beside_delivery, event_calendar, statements_and_costs
from drbaseline.store.loads import ProgramInputs
from drbaseline.store.results import Tables
from drbaseline.study.settlement import METER


def pay_for_events(
    books: Books,
    inputs: ProgramInputs,
    roster: Roster,
    by: str,
    methods: list[Method],
    own: Method | None,
    found: Tables,
) -> tuple[Tables, Placebo | None]:
    """`found` holds the proxy events' baselines and what the real events delivered, if there are any."""
    tables, program = Tables(), books.program
    if not roster.calls:
        return tables, None
    if own:
        _check_payable(own, books, inputs)
        methods = [own, *(method for method in methods if method is not own)]
    if by != METER and (members := portfolio_of_meters(by, roster, inputs.labels)).height:
        summed = sum_portfolios(books.stage, inputs, roster, members, program.notice_hours)
        tables.notices += summed.notices
        books, inputs = replace(books, stage=summed.stage, n_members=summed.n_members), summed.inputs
        roster = call_roster(books.stage, inputs, program)
    settled, placebo = settle_events(books, inputs, roster, methods, found.parts.get("baselines", []))
    tables.extend(settled)

    ledger = settled.parts["ledger"]
    calendar = event_calendar(books.stage.grid, [real.event for real in gather_calls(roster.calls)])
    statements, costs = statements_and_costs(
        ledger, calendar, program.capacity_price_per_kw, own.name if own else None
    )
    tables.add("statements", statements)
    tables.add("event_costs", beside_delivery(costs, ledger, found.frame("event_totals")))
    return tables, placebo


def _check_payable(own: Method, books: Books, inputs: ProgramInputs) -> None:
    if own.needs_temperature and not books.stage.has_temperature:
        raise InputError(f"settlement.method = {own.name!r} needs data.temperature.")
    if own.family == "self_report" and not len(inputs.reporters):
        raise InputError(
            f"settlement.method = {own.name!r} needs data.reports: a modelled report is not a bill."
        )
