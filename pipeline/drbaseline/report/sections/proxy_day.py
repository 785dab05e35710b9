"""One proxy day in full, which shows what the scores are made of."""

from drbaseline.report.document import Basis, Figure, Paragraph, Section
from drbaseline.report.explorer.days import Day, day_chart
from drbaseline.report.results import HONEST, Results
from drbaseline.report.tables import signed_pct
from drbaseline.wording import sentences


def proxy_day(results: Results, days: list[Day]) -> Section | None:
    method = results.leading[-1] if results.leading else ""
    honest = results.scores(HONEST).get(method)
    if not days or not honest or honest["bias_pct"] is None:
        return None
    day = max(days, key=lambda each: max(filter(None, each.curves[0].y), default=0))
    which = "peak days" if results.has_peak_days else "the days tested"
    title = (
        f"On {which}, {results.name(method)} is off by {signed_pct(honest['bias_pct'])} before "
        "anyone games it"
    )
    random = results.by_method("random_day_scores", pool_size=results.pool_size, behaviour=HONEST).get(method)
    text = sentences(
        "Nothing was called on this day, so a perfect baseline would lie on the metered load.",
        "A baseline is built from earlier days, so days of high load tend to make it look low. Where real "
        "events are called on such days that shortfall is real too, and gaming can hide it."
        * results.has_peak_days,
        f"On random days its bias is {signed_pct(random['bias_pct'])}."
        if random and random["bias_pct"] is not None
        else "",
    )
    caption = f"The proxy event with the highest load: {day.label}"
    chart, note = day_chart(day, results.leading)
    return Section(title, [Paragraph(text), Figure(caption, chart, Basis.MIXED, note)])
