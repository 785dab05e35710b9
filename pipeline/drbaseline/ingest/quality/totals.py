"""Each meter's data quality, as totals that later readings extend without the earlier being read again."""

from itertools import pairwise

import numpy as np
import polars as pl

from drbaseline.ingest.cells.stamps import DAY
from drbaseline.ingest.quality.suspicions import OCTAVES, octave_of, with_verdicts
from drbaseline.ingest.readings.ordering import opens_run

FLAT_MINUTES = 12 * 60
ZERO_MINUTES = DAY

_ROWS_IN_CACHE = 100_000  # working on this many at a time is twice as fast as on a whole batch

TOTALS = pl.Schema(
    {
        "meter": pl.Int32(),
        "first_start": pl.Int32(),
        "last_end": pl.Int32(),
        "readings": pl.Int64(),
        "covered_minutes": pl.Int64(),
        "estimated_minutes": pl.Int64(),
        "longest_minutes": pl.Int32(),
        # The last run of equal values, which the next readings may continue.
        "run_start": pl.Int32(),
        "run_end": pl.Int32(),
        "run_kwh": pl.Float64(),
        "octaves": pl.Array(pl.Int64, OCTAVES),
        "import_by_hour": pl.Array(pl.Float64, 24),  # UTC
        "export_by_hour": pl.Array(pl.Float64, 24),
    }
)


def extend(
    before: pl.DataFrame, readings: pl.DataFrame, zone: str | None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The totals of the meters in `readings`, and the stretches found in them.

    `readings` are sorted, and later than any that their meter's totals in `before` have counted.
    """
    columns = {name: readings[name].to_numpy() for name in readings.columns}
    meter, start, minutes = columns["meter"], columns["start"], columns["minutes"]
    first = np.flatnonzero(opens_run(meter))
    last = np.append(first[1:], len(meter)) - 1
    meters = pl.DataFrame({"meter": meter[first]})
    earlier = meters.join(before, "meter", "left", maintain_order="left")

    def so_far(name: str) -> np.ndarray:
        known = earlier[name].drop_nulls().to_numpy()
        values = np.zeros((len(first), *known.shape[1:]), known.dtype)
        values[earlier[name].is_not_null().to_numpy()] = known
        return values

    cuts = [*first[opens_run(first // _ROWS_IN_CACHE)], len(meter)]
    pieces = [
        _sums({name: values[low:high] for name, values in columns.items()}) for low, high in pairwise(cuts)
    ]
    stretches, last_runs = _stretches(columns, earlier)
    totals = meters.with_columns(
        first_start=earlier["first_start"].fill_null(pl.Series(start[first])),
        last_end=start[last] + minutes[last],
        longest_minutes=np.maximum(so_far("longest_minutes"), np.maximum.reduceat(minutes, first)),
        **{name: so_far(name) + np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]},
    ).join(last_runs, "meter", "left", maintain_order="left")
    return with_verdicts(totals.select(TOTALS.names()).cast(TOTALS), zone), stretches


def _sums(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The totals that simply add up, for each meter."""
    start, minutes, imported, exported = (
        columns[name] for name in ("start", "minutes", "import_kwh", "export_kwh")
    )
    first = np.flatnonzero(opens_run(columns["meter"]))
    counts = np.diff(first, append=len(start))
    is_read, has_export = ~np.isnan(imported), (exported > 0).any()
    is_plain = is_read.all() and minutes.min() == minutes.max()
    used = imported if is_plain else np.where(is_read, imported, 0)
    given = np.fmax(exported, 0) if has_export else None
    power_kw = (used if given is None else np.maximum(used, given)).astype(np.float32)
    power_kw *= np.float32(60) / (minutes[0] if is_plain else minutes)

    def table(cells: np.ndarray, size: int, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(cells, weights, len(first) * size).reshape(-1, size)

    def minutes_in(rows: np.ndarray) -> np.ndarray:
        return np.add.reduceat(minutes * rows, first, dtype=np.int64) if rows.any() else 0 * counts

    places = np.arange(len(first), dtype=np.int32)
    hours = np.repeat(24 * places, counts) + (start // 60 - start // DAY * 24)
    return {
        "readings": counts,
        "covered_minutes": counts * minutes[0] if is_plain else minutes_in(is_read),
        "estimated_minutes": minutes_in(is_read & columns["estimated"]),
        "octaves": table(np.repeat(OCTAVES * places, counts) + octave_of(power_kw), OCTAVES),
        "import_by_hour": table(hours, 24, used),
        "export_by_hour": np.zeros((len(first), 24)) if given is None else table(hours, 24, given),
    }


def _net_load(columns: dict[str, np.ndarray], earlier: pl.DataFrame) -> list[np.ndarray]:
    """Meter, start, end and kWh of each reading of import, after one row for its meter's last stored run."""
    imported, exported = columns["import_kwh"], columns["export_kwh"]
    kwh = imported - np.fmax(exported, 0) if (exported > 0).any() else imported
    rows = [columns["meter"], columns["start"], columns["start"] + columns["minutes"], kwh]
    if (is_unread := np.isnan(kwh)).any():
        rows = [values[~is_unread] for values in rows]
    carried = earlier.select("meter", "run_start", "run_end", "run_kwh").drop_nulls()
    if carried.is_empty():
        return rows
    at = np.searchsorted(rows[0], carried["meter"].to_numpy())
    return [np.insert(values, at, run.to_numpy()) for values, run in zip(rows, carried, strict=True)]


def _stretches(columns: dict[str, np.ndarray], earlier: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Gaps and long runs of one value, and each meter's last run."""
    meter, start, end, kwh = _net_load(columns, earlier)
    same_meter, touches = meter[1:] == meter[:-1], end[:-1] == start[1:]
    gaps = np.flatnonzero(same_meter & ~touches)
    continues = np.zeros(len(meter) + 1, bool)  # whether row i repeats row i - 1
    continues[1:-1] = same_meter & touches & (kwh[1:] == kwh[:-1])
    edges = np.flatnonzero(continues[1:] != continues[:-1])
    opens, closes = edges[0::2], edges[1::2]
    is_zero = kwh[opens] == 0
    is_long = end[closes] - start[opens] >= np.where(is_zero, ZERO_MINUTES, FLAT_MINUTES)

    def found(code: str, at: np.ndarray, begins: np.ndarray, ends: np.ndarray) -> pl.DataFrame:
        return pl.DataFrame({"meter": meter[at], "start": begins, "end": ends}).with_columns(
            code=pl.lit(code)
        )

    stretches = [found("gap", gaps, end[gaps], start[gaps + 1])]
    for code, which in (("zero", is_long & is_zero), ("flat", is_long & ~is_zero)):
        stretches.append(found(code, opens[which], start[opens[which]], end[closes[which]]))
    last = np.flatnonzero(np.append(~same_meter, len(meter) > 0))
    run_opens = last.copy()
    run_opens[continues[last]] = opens[np.searchsorted(closes, last[continues[last]])]
    last_runs = {
        "meter": meter[last],
        "run_start": start[run_opens],
        "run_end": end[last],
        "run_kwh": kwh[last],
    }
    return pl.concat(stretches), pl.DataFrame(last_runs)
