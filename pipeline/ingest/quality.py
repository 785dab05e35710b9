"""Each meter's data quality, as totals that later readings extend without the earlier being read again."""

import numpy as np
import polars as pl

from pipeline.ingest import clocks
from pipeline.ingest.ordering import opens_run
from pipeline.ingest.stamps import DAY

FLAT_MINUTES = 12 * 60
ZERO_MINUTES = DAY

# Readings are counted by their power in octaves: bin b holds 2**(b - 12) kW up to twice that.
OCTAVES, _ONE_KW_BIN = 48, 12

TOTALS = pl.Schema(
    {
        "meter": pl.Int32,
        "first_start": pl.Int32,
        "last_end": pl.Int32,
        "readings": pl.Int64,
        "covered_minutes": pl.Int64,
        "estimated_minutes": pl.Int64,
        "longest_minutes": pl.Int32,
        # The last run of equal values, which the next readings may continue.
        "run_start": pl.Int32,
        "run_end": pl.Int32,
        "run_kwh": pl.Float64,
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
    meter, start, minutes = (readings[name].to_numpy() for name in ("meter", "start", "minutes"))
    imported, exported = readings["import_kwh"].to_numpy(), readings["export_kwh"].to_numpy()
    first = np.flatnonzero(opens_run(meter))
    counts = np.diff(first, append=len(meter))
    meters = pl.DataFrame({"meter": meter[first]})
    earlier = meters.join(before, "meter", "left", maintain_order="left")
    local = np.repeat(np.arange(len(first), dtype=np.int32), counts)
    is_read = ~np.isnan(imported)
    used = imported if is_read.all() else np.where(is_read, imported, 0)
    given = np.where(exported > 0, exported, 0) if (exported > 0).any() else None

    def so_far(name: str) -> np.ndarray:
        known = earlier[name].drop_nulls().to_numpy()
        values = np.zeros((len(first), *known.shape[1:]), known.dtype)
        values[earlier[name].is_not_null().to_numpy()] = known
        return values

    def table(bins: np.ndarray, size: int, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(local * size + bins, weights, len(first) * size).reshape(-1, size)

    def minutes_where(rows: np.ndarray) -> np.ndarray:
        return np.add.reduceat(minutes * rows, first, dtype=np.int64)

    hour = start // 60 - start // DAY * 24
    power = (used if given is None else np.maximum(used, given)).astype(np.float32) * (
        np.float32(60) / minutes
    )
    octave = ((power.view(np.int32) >> 23) - (127 - _ONE_KW_BIN)).clip(0, OCTAVES - 1)  # the float's exponent
    net = pl.DataFrame(
        {
            "meter": meter,
            "start": start,
            "end": start + minutes,
            "kwh": used if given is None else used - given,
        }
    )
    stretches, last_runs = _stretches(net if is_read.all() else net.filter(is_read), earlier)
    last = first + counts - 1
    totals = meters.with_columns(
        first_start=earlier["first_start"].fill_null(pl.Series(start[first])),
        last_end=start[last] + minutes[last],
        readings=so_far("readings") + counts,
        covered_minutes=so_far("covered_minutes") + minutes_where(is_read),
        estimated_minutes=so_far("estimated_minutes")
        + minutes_where(is_read & readings["estimated"].to_numpy()),
        longest_minutes=np.maximum(so_far("longest_minutes"), np.maximum.reduceat(minutes, first)),
        octaves=so_far("octaves") + table(octave, OCTAVES),
        import_by_hour=so_far("import_by_hour") + table(hour, 24, used),
        export_by_hour=so_far("export_by_hour") + (0 if given is None else table(hour, 24, given)),
    ).join(last_runs, "meter", "left", maintain_order="left")
    return _with_verdicts(totals.select(TOTALS.names()).cast(TOTALS), zone), stretches


def _stretches(rows: pl.DataFrame, earlier: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Gaps and long runs of one value, and each meter's last run."""
    carried = earlier.select("meter", start="run_start", end="run_end", kwh="run_kwh").drop_nulls()
    columns = [rows[name].to_numpy() for name in rows.columns]
    if carried.height:
        at = np.searchsorted(columns[0], carried["meter"].to_numpy())
        columns = [np.insert(old, at, new.to_numpy()) for old, new in zip(columns, carried, strict=True)]
    meter, start, end, kwh = columns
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


def _with_verdicts(totals: pl.DataFrame, zone: str | None) -> pl.DataFrame:
    spikes, spike_kw = find_spikes(totals["octaves"].to_numpy())
    suspect = pl.Series([None] * totals.height, dtype=pl.Boolean)
    if zone:
        middle = totals["first_start"].to_numpy() // 2 + totals["last_end"].to_numpy() // 2
        in_utc = (np.arange(24) - np.round(clocks.utc_offset(middle, zone) / 60).astype(int)[:, None]) % 24
        shapes = [
            np.take_along_axis(totals[name].to_numpy(), in_utc, 1)
            for name in ("import_by_hour", "export_by_hour")
        ]
        can_tell = (totals["covered_minutes"] >= 7 * DAY) & (totals["longest_minutes"] <= 60)
        suspect = pl.Series(looks_shifted(*shapes)).zip_with(can_tell, suspect)
    return totals.with_columns(
        spikes=spikes, spike_kw=pl.Series(spike_kw).fill_nan(None), suspect_zone=suspect
    )


def find_spikes(octaves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each meter's number of spikes, and the power from which they count.

    Spikes are a few readings (three, or 1%) that two empty octaves part from all the rest. So each is over
    four times the highest ordinary reading, and one that is eight times as high is always found.
    """
    counts = octaves[:, 1:]  # the first bin holds the zeros
    from_here_up = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
    total, above = from_here_up[:, :1], from_here_up[:, 2:]
    stands_apart = (from_here_up[:, :-2] == above) & (counts[:, 2:] > 0)
    is_spike = stands_apart & (above <= np.maximum(3, total // 100)) & (total - above >= 20)
    lowest, has_any = is_spike.argmax(axis=1), is_spike.any(axis=1)
    spikes = np.where(has_any, above[np.arange(len(above)), lowest], 0)
    return spikes, np.where(has_any, 2.0 ** (lowest + 3 - _ONE_KW_BIN), np.nan)


def looks_shifted(imported: np.ndarray, exported: np.ndarray) -> np.ndarray:
    """Whether a meter's energy by local hour looks as if its clock were hours out.

    A meter that exports should do so by day. Any other should be near its quietest from 01:00 to 05:00.
    """
    exports = exported.sum(axis=1) > 0.05 * imported.sum(axis=1)
    exports_at_night = exported[:, [21, 22, 23, 0, 1, 2, 3, 4]].sum(axis=1) > 0.3 * exported.sum(axis=1)
    four_hours = sum(np.roll(imported, -later, axis=1) for later in range(4))
    quietest_from = np.argmin(four_hours, axis=1)
    is_quiet_by_day = (quietest_from >= 7) & (quietest_from <= 21)
    is_busy_at_night = np.asarray(four_hours)[:, 1] > 1.25 * np.min(four_hours, axis=1)
    return np.where(exports, exports_at_night, is_quiet_by_day & is_busy_at_night)
