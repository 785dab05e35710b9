"""How much the scores owe to the days and hours that were judged."""

from statistics import median

from drbaseline.report.answers.ranking import headline_methods, rank
from drbaseline.report.columns import numbers, words
from drbaseline.report.document import Basis, Block, Figure, Omitted, Paragraph, Section, Table
from drbaseline.report.panels import INTERVALS_NOTE, dot, method_panel
from drbaseline.report.results import HONEST, Results
from drbaseline.wording import counted, percent, pools, sentences, some_of

TITLE = "The choice of days"
_DAYS_CHOSEN = {
    "load": ("peak days", "for their high load"),
    "heat": ("hottest days", "for their heat"),
    "cold": ("coldest days", "for their cold"),
    "random": ("study's days", "at random"),
}
_WHY_LOW = (
    "A baseline is built from earlier days, so days of high load tend to make every method look low. Where "
    "real events are called on such days, that shortfall is real too, and gaming can hide it."
)


def day_choice(results: Results) -> Section:
    evaluation = results.settings["evaluation"]
    listed_days = not isinstance(evaluation["days"], int)
    name, how = ("listed days", "in the study file") if listed_days else _DAYS_CHOSEN[evaluation["days_by"]]
    chosen = f"The {counted(results.n_proxy_events, 'proxy event')} fell on days chosen {how}."
    if results.n_proxy_events == 1:
        chosen = f"The proxy event fell on a day chosen {how}."
    sizes = [size for size in results.end_sizes if _paired_bias(results, size)]
    blocks: list[Block] = [
        Paragraph(sentences(chosen, _WHY_LOW, *(_contrast(results, n, name) for n in sizes[:1])))
    ]
    if sizes:
        blocks.append(_bias_figure(results, sizes, name))
    return Section(TITLE, [*blocks, _by_hour(results), _by_event(results)])


def random_days(results: Results) -> Omitted | None:
    if results.rows("random_day_scores"):
        return None
    return Omitted("Random days beside the proxy days", "It needs evaluation.random_days, and days to spare.")


def _paired_bias(results: Results, size: int) -> dict[str, tuple[dict, dict]]:
    """By method, its honest scores on random days and on the study's."""
    on_random = results.by_method("random_day_scores", pool_size=size, behaviour=HONEST)
    return {
        method: (on_random[method], row)
        for method, row in results.scores(size, HONEST).items()
        if method in on_random and None not in (row["bias_pct"], on_random[method]["bias_pct"])
    }


def _contrast(results: Results, size: int, name: str) -> str:
    pairs = [(random["bias_pct"], main["bias_pct"]) for random, main in _paired_bias(results, size).values()]
    on_random, on_main = (percent(median(side), signed=True) for side in zip(*pairs, strict=True))
    figures = f"{on_main} on the {name} and {on_random} on random days"
    if len(pairs) == 1:
        return f"For {pools(size)}, honest bias is {figures}."
    n_lower = sum(main < random for random, main in pairs)
    return (
        f"For {pools(size)}, the median method's honest bias is {figures}; "
        f"it is lower on the {name} for {some_of(n_lower, len(pairs), 'method')}."
    )


def _bias_figure(results: Results, sizes: list[int], name: str) -> Figure:
    panels = []
    for size in sizes:
        dots = {m: [dot(row, "bias_pct") for row in pair] for m, pair in _paired_bias(results, size).items()}
        panels.append(method_panel(results, size, dots, "Bias (% of true load)", ("random days", name)))
    note = INTERVALS_NOTE * rank(results, sizes[0]).tested
    return Figure(f"Honest bias on the {name} and on random days", panels, Basis.HONEST, note)


def breakdown_table(
    results: Results, breakdown: str, labels: dict[str, str], heading: str, size: int
) -> Table:
    """The honest bias and RRMSE of the headline methods in each part. `labels` are by part."""
    columns = [words(heading, labels.values())]
    for method in headline_methods(results, size):
        found = results.rows(
            "score_breakdowns", breakdown=breakdown, pool_size=size, behaviour=HONEST, method=method
        )
        by_part = {row["part"]: row for row in found}
        rows, name = [by_part.get(part) for part in labels], results.name(method)
        columns.append(numbers(f"{name}: bias", rows, "bias_pct", 1, signed=True, interval=True))
        columns.append(numbers(f"{name}: RRMSE", rows, "rrmse_pct", 1))
    caption = f"Honest scores by {breakdown} for {pools(size)}, in % of true load"
    note = "Small figures, where there are any, are 95% intervals. The workbook has every method."
    return Table(caption, columns, Basis.HONEST, note, folded=True)


def _by_hour(results: Results) -> Table:
    size = results.pool_sizes[0]
    hours = sorted(
        {row["part"] for row in results.rows("score_breakdowns", breakdown="hour", pool_size=size)}
    )
    return breakdown_table(results, "hour", dict(zip(hours, hours, strict=True)), "Hour starting", size)


def _by_event(results: Results) -> Table:
    labels = {
        event["event_id"]: f"{results.local(event['start']):%Y-%m-%d %H:%M}"
        for event in results.rows("proxy_events", day_set="main")
    }
    return breakdown_table(results, "event", labels, "Proxy event", results.pool_sizes[0])
