"""Every method's error on the real meters in ../shared, and the forecast's on data that it was not tuned on.

Run `python -m benchmarks.accuracy`. Consumers are honest. Cells are bias / RRMSE, in percent.
"""

import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.staged import stage_study
from drbaseline.arrays import Bools, Floats
from drbaseline.baselines.batch import LoadBatch
from drbaseline.baselines.event import Event
from drbaseline.bundled import SAMPLE_DIR
from drbaseline.ingest.loading.all_files import ingest_study
from drbaseline.loads.batches import map_locally
from drbaseline.loads.folds import prepare_peers
from drbaseline.loads.pools import Resources, load_with_fills
from drbaseline.loads.stage import Stage, Totals
from drbaseline.methods.case import Case
from drbaseline.methods.catalogue import known_methods
from drbaseline.methods.lineup import line_up
from drbaseline.scoring.bench import set_bench
from drbaseline.scoring.panel import try_methods
from drbaseline.scoring.participation import intervals_held
from drbaseline.scoring.proxy_events import choose_days, proxy_events
from drbaseline.scoring.proxy_study import judge_on_proxy_events
from drbaseline.scoring.tally import Sum, accuracy
from drbaseline.store.database import connect
from drbaseline.store.workspace import open_workspace
from drbaseline.study.settings import Study, load_study

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
HELD_OUT_METHODS = ("caiso_10_10_unadjusted", "caiso_10_10", "forecast", "self_reported")
HELD_OUT_WINDOWS = ("17:00-20:00", "13:00-17:00", "07:00-10:00")
HELD_OUT_PEAK_DAYS = 10


@dataclass(frozen=True)
class MeterSet:
    name: str
    study: Study
    stage: Stage
    totals: Totals


def main() -> None:
    if not DATA.is_dir():
        sys.exit(f"The real meter data is not in {DATA}.")
    with tempfile.TemporaryDirectory() as folder:
        london = _staged("London", _real_study("london-2013", "flat"), Path(folder))
        cambridge = _staged("Cambridge", _real_study("cambridge-2017", None), Path(folder))
        simulated = _staged("Simulated", load_study(SAMPLE_DIR / "study.toml"), Path(folder))
        for meters, pool_sizes in ((london, [1, 50, 150]), (cambridge, [1, 36, 73])):
            _print_every_method(meters, pool_sizes)
        _print_table(
            "Held out: the second half of the meters, in the even months",
            ["meters", "window", "days", *HELD_OUT_METHODS, "80% range holds", "95% range holds"],
            [row for meters in (london, cambridge, simulated) for row in _held_out_rows(meters)],
        )


def _real_study(name: str, group: str | None) -> Study:
    tables = {path.stem: str(path) for path in (DATA / name).iterdir() if path.suffix in (".csv", ".parquet")}
    settings = {"timezone": "Europe/London", "holidays": "GB-ENG", "evaluation": {"group": group}}
    return Study.model_validate(settings | {"data": tables})


def _staged(name: str, study: Study, folder: Path) -> MeterSet:
    # Honest baselines do not depend on the elasticity, so none is estimated.
    study = study.model_copy(update={"consumers": study.consumers.with_elasticity(-0.3)})
    with open_workspace(folder / f"{name}.duckdb") as workspace:
        ingest_study(study.data, study.folder, study.timezone, workspace)
        with connect(workspace.database) as connection:
            stage, totals = stage_study(connection, study, folder / name)
    prepare_peers(stage)
    return MeterSet(name, study, stage, totals)


def _print_every_method(meters: MeterSet, pool_sizes: list[int]) -> None:
    study = meters.study
    evaluation = study.evaluation.model_copy(update={"pool_sizes": pool_sizes})
    bench, _ = set_bench(meters.stage, meters.totals, evaluation, study.program, study.consumers, map_locally)
    results, methods = judge_on_proxy_events(bench, line_up(study.rules, evaluation, study.design.against))

    columns = {}
    for view, days, sizes in (
        ("scores", "peak", pool_sizes),
        ("random_day_scores", "random", pool_sizes[::2]),
    ):
        scores = pl.concat(results.rows[view]).filter(behaviour="honest")
        for size in sizes:
            rows = scores.filter(pool_size=size).select("method", "bias_pct", "rrmse_pct").rows()
            columns[f"{days}, pools of {size}"] = {method: _cell(*errors) for method, *errors in rows}
    singles = pl.read_parquet(results.parts["resource_scores"]).filter(behaviour="honest", pool_size=1)
    medians = singles.group_by("method").agg(pl.col("rrmse_pct").median()).rows()
    columns["peak, median meter's RRMSE"] = {method: f"{rrmse:.1f}" for method, rrmse in medians}
    _print_table(
        f"{meters.name}, 17:00-20:00 on 20 business days",
        ["method", *columns],
        [
            [f"`{each.name}`", *(cells.get(each.name, "none") for cells in columns.values())]
            for each in methods
        ],
    )


def _held_out_rows(meters: MeterSet) -> Iterator[list[str]]:
    half = meters.stage.n_evaluated // 2
    for resources in (Resources(1, range(half, 2 * half)), Resources(half, range(1, 2))):
        batch, filled = load_with_fills(meters.stage, resources)
        who = f"{meters.name}, {'single' if resources.pool_size == 1 else f'pool of {half}'}"
        for window in HELD_OUT_WINDOWS:
            sums, held = _daily_sums(meters.study, batch, filled, _even_month_events(meters, window))
            load_kwh = sums[Sum.TRUE_KWH, 0] / np.maximum(sums[Sum.INTERVALS, 0], 1)
            peak = np.argsort(-load_kwh)[:HELD_OUT_PEAK_DAYS]
            for label, days in (("peak", peak), ("all", np.arange(len(load_kwh)))):
                total = sums[..., days].sum(axis=-1)
                shares = 100 * held[days].sum(axis=0) / total[Sum.INTERVALS, 0]
                errors = map(_cell, *accuracy(total).values())
                yield [who, window, label, *errors, *(f"{share:.0f}" for share in shares)]


def _even_month_events(meters: MeterSet, window: str) -> list[Event]:
    grid = meters.stage.grid
    evaluation = meters.study.evaluation.model_copy(update={"window": (window,), "days": grid.n_days})
    days = choose_days(evaluation, meters.stage, meters.totals)[0]
    return proxy_events(
        evaluation,
        grid,
        days[[grid.date_of(day).month % 2 == 0 for day in days]],
        meters.study.program.notice_hours,
    )


def _daily_sums(study: Study, batch: LoadBatch, filled: Bools, events: list[Event]) -> tuple[Floats, Floats]:
    """[Sum, methods, events], and [events, ranges]: the intervals that the consumer's ranges held."""
    methods = [known_methods()[name] for name in HELD_OUT_METHODS]
    trials = [
        try_methods(methods, Case(batch, event, study.program, study.consumers), filled) for event in events
    ]
    sums = np.stack([trial.sums()[:, :, 0].sum(axis=-1) for trial in trials], axis=-1)
    return sums, np.array([intervals_held(trial) for trial in trials])


def _cell(bias_pct: float, rrmse_pct: float) -> str:
    return f"{bias_pct:+.1f} / {rrmse_pct:.1f}"


def _print_table(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
