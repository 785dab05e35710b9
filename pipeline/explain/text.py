"""The explanation of one baseline, from the days used down to the payment."""

import math
import textwrap

import numpy as np

from pipeline.arrays import Floats
from pipeline.baselines.reasons import MEANINGS, Reason
from pipeline.baselines.working import Working
from pipeline.consumers.model import reduction_kwh
from pipeline.explain.averaging import adjustment_lines, day_lines
from pipeline.explain.layout import clock, clock_ranges, day_name, figure, table
from pipeline.explain.rebuild import Explained

_SAME_KWH = 1e-6


def explanation(explained: Explained) -> str:
    case, outcome, rule = explained.case, explained.outcome, explained.method.rule
    sections = [_heading(explained)]
    if explained.is_real and explained.method.family == "self_report":
        sections.append(
            _ledger_lines(explained) or ["No self-report was settled for this resource and event."]
        )
        return _joined(sections)
    if rule and outcome.averaged:
        sections.append(day_lines(rule, case, outcome.averaged))
        if outcome.averaged.like_days.weights.any():
            sections.append(adjustment_lines(rule, case, outcome.averaged))
    if outcome.working:
        sections.append(_working_lines(explained, outcome.working))
    if outcome.terms:
        sections.append(_report_lines(explained))
    sections += [
        _interval_lines(explained),
        _payment_lines(explained),
        _ledger_lines(explained),
        _notes(explained),
    ]
    return _joined(sections)


def _joined(sections: list[list[str]]) -> str:
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _heading(explained: Explained) -> list[str]:
    grid, event = explained.case.batch.grid, explained.case.event
    kind = "Real event" if explained.is_real else "Proxy event (nothing was called)"
    simulated = " (simulated data)" if explained.study.simulated else ""
    return [
        f"{explained.method.name} ({explained.method.title}) for {explained.resource_id}{simulated}",
        f"{kind} {event.event_id}: {day_name(grid, event.day)}, {clock_ranges(grid, event.window.slots)}, "
        f"{grid.timezone}",
    ]


def _by_interval(explained: Explained, columns: dict[str, Floats], *, total: bool = False) -> list[str]:
    grid, slots = explained.case.batch.grid, explained.case.event.window.slots
    rows = [["interval", *columns]]
    rows += [
        [clock(grid, slot), *(figure(each[index, 0]) for each in columns.values())]
        for index, slot in enumerate(slots)
    ]
    return table([*rows, ["total", *(figure(each.sum()) for each in columns.values())]] if total else rows)


def _working_lines(explained: Explained, working: Working) -> list[str]:
    labelled = {
        f"{line.label}, {line.unit}" if line.unit else line.label: line.values for line in working.lines
    }
    grid, slots = explained.case.batch.grid, explained.case.event.window.slots
    lines = ["Working"]
    if singles := [[label, figure(values.item())] for label, values in labelled.items() if values.ndim == 1]:
        lines += table(singles)
    series = [[label, *map(figure, values[:, 0])] for label, values in labelled.items() if values.ndim == 2]
    if series:
        lines += table([["", *(clock(grid, slot) for slot in slots)], *series])
    days = np.sort(working.days[working.used[:, 0]])[::-1]
    used = f"{len(days)} days used: {', '.join(str(grid.date_of(day)) for day in days)}"
    return [*lines, "", *textwrap.wrap(used, 110, subsequent_indent="  ", break_on_hyphens=False)]


def _report_lines(explained: Explained) -> list[str]:
    belief, terms = explained.case.belief, explained.outcome.terms
    assert terms is not None
    ((low_kwh, high_kwh),) = belief.ranges_kwh(0.8)
    settings = [
        ["demand slope d, kWh per unit of price", figure(terms.slope.item())],
        ["penalty lambda", figure(terms.penalty_lambda)],
        ["deadband, kWh", figure(np.asarray(terms.deadband_kwh).item())],
        ["call probability p", figure(terms.call_probability)],
        [
            "inflation with no deadband, (d + lambda) p reward / (1 - p), kWh",
            figure(terms.inflation_kwh.item()),
        ],
    ]
    forecast = {"forecast": belief.mean_kwh, "80% range from": low_kwh, "to": high_kwh}
    return [
        "The modelled consumer, for each interval",
        *table(settings),
        "",
        *_by_interval(explained, forecast),
    ]


def _interval_lines(explained: Explained) -> list[str]:
    outcome, metered_kwh = explained.outcome, explained.case.metered_kwh
    has_mean = outcome.averaged and outcome.averaged.like_days.weights.any()
    columns = {"mean of days": outcome.averaged.unadjusted_kwh} if outcome.averaged and has_mean else {}
    columns |= {"baseline": outcome.honest_kwh, "metered": metered_kwh}
    columns["reduction" if explained.is_real else "error"] = outcome.honest_kwh - metered_kwh
    if not explained.is_real:
        columns["strategic baseline (modelled)"] = outcome.strategic_kwh
    return ["Intervals (kWh)", *_by_interval(explained, columns, total=True)]


def _payment_lines(explained: Explained) -> list[str]:
    case, reward = explained.case, explained.study.program.reward_per_kwh
    baseline_kwh, metered_kwh = explained.outcome.honest_kwh.sum(), case.metered_kwh.sum()
    if math.isnan(baseline_kwh + metered_kwh):
        return [f"There is no payment: the {'baseline' if math.isnan(baseline_kwh) else 'load'} is missing."]

    title = f"Payment ({explained.study.currency})"

    def paid(label: str, more_kwh: float, less_kwh: float) -> list[str]:
        sum_text = f"{reward:g} x ({figure(more_kwh)} - {figure(less_kwh)}) ="
        return [label, sum_text, figure(reward * (more_kwh - less_kwh))]

    if explained.is_real:
        return [
            title,
            *table([paid("reward x reduction", baseline_kwh, metered_kwh)]),
        ]
    called_kwh = metered_kwh - reduction_kwh(case.metered_kwh, case.incentive.slope, reward).sum()
    rows = [
        paid("payment", baseline_kwh, called_kwh),
        paid("fair payment", metered_kwh, called_kwh),
        paid("excess, honest", baseline_kwh, metered_kwh),
        paid("excess, strategic (modelled)", explained.outcome.strategic_kwh.sum(), metered_kwh),
    ]
    return [f"{title}, had it been called and used a modelled {figure(called_kwh)} kWh", *table(rows)]


def _ledger_lines(explained: Explained) -> list[str]:
    lines = []
    for line in explained.ledger.iter_rows(named=True):
        cells = [
            [name, figure(value) if isinstance(value, float) else str(value)]
            for name, value in line.items()
            if value is not None
        ]
        lines += [f"In the ledger ({explained.study.currency})", *table(cells)]
    return lines


def _notes(explained: Explained) -> list[str]:
    reasons = Reason(int(explained.outcome.reasons.item()))
    if explained.is_real:
        reasons &= ~Reason.WASTE_PAYS
    notes = [f"Note ({reason.code}): {MEANINGS[reason]}" for reason in reasons]
    stored_kwh, baseline_kwh = explained.stored_kwh, explained.outcome.honest_kwh.sum()
    if stored_kwh is not None and not math.isclose(stored_kwh, baseline_kwh, rel_tol=1e-6, abs_tol=_SAME_KWH):
        notes.append(
            f"Note: the run stored {figure(stored_kwh)} kWh. The data or the method has changed since."
        )
    if stored_kwh is None and not explained.is_real:
        notes.append("Note: this baseline is not in the run's scores. Views left_out and methods say why.")
    return notes
