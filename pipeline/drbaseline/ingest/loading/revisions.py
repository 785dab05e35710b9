"""What a later file's readings do to those already stored."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from drbaseline.ingest.readings.ordering import positions


@dataclass(frozen=True)
class Revision:
    added: pl.DataFrame
    removed: pl.DataFrame  # stored readings that overlap those added
    met: pl.DataFrame  # stored readings that the file repeats (`is_repeat`), or `borrows` a channel from
    changed: int  # removed readings that did not merely gain a channel
    orphaned: pl.DataFrame  # removed readings with a channel that nothing added supplies


def revise(new: pl.DataFrame, stored: pl.DataFrame) -> Revision:
    """Both are sorted by `meter` and `start`, with no overlaps. NaN is a channel that was not read.

    A new reading replaces all that it overlaps. For the very same interval, it keeps the stored value of a
    channel that it lacks, so that a file of export does not erase use.
    """
    if stored.is_empty() or new.is_empty():
        none_met = stored.clear().with_columns(is_repeat=False, borrows=pl.lit(None, pl.String))
        return Revision(new, stored.clear(), none_met, 0, stored.clear())
    new_at, stored_at = positions(new["meter"], new["start"]), positions(stored["meter"], stored["start"])
    match = np.searchsorted(stored_at, new_at).clip(max=stored.height - 1)
    old = stored[match]
    is_same = (stored_at[match] == new_at) & (old["minutes"] == new["minutes"]).to_numpy()
    old_import, old_export = (np.where(is_same, old[name], np.nan) for name in ("import_kwh", "export_kwh"))
    imported, exported = new["import_kwh"].to_numpy(), new["export_kwh"].to_numpy()

    keeps_import = np.isnan(imported) & ~np.isnan(old_import)
    keeps_export = (np.isnan(exported) | (np.isnan(old_import) & (exported == 0))) & ~np.isnan(old_export)
    imported, exported = (
        np.where(keeps_import, old_import, imported),
        np.where(keeps_export, old_export, exported),
    )
    keeps_energy = keeps_import | (keeps_export & (old_export > 0))
    estimated = new["estimated"].to_numpy() | (keeps_energy & old["estimated"].to_numpy())

    same_import, same_export = (
        _close(imported, old_import),
        _close(np.nan_to_num(exported), np.nan_to_num(old_export)),
    )
    is_repeat = is_same & same_import & same_export & (estimated == old["estimated"].to_numpy())
    completes = (
        is_same & ~is_repeat & ((np.isnan(old_import) & same_export) | (keeps_import & ~(old_export > 0)))
    )
    added = new.with_columns(import_kwh=imported, export_kwh=exported, estimated=estimated).filter(~is_repeat)
    otherwise = pl.when(pl.Series(keeps_export)).then(pl.lit("export"))
    borrows = pl.when(pl.Series(keeps_import)).then(pl.lit("import")).otherwise(otherwise)
    met = old.with_columns(is_repeat=is_repeat, borrows=borrows).filter(
        is_repeat | keeps_import | keeps_export
    )
    if added.is_empty():
        return Revision(added, stored.clear(), met, 0, stored.clear())

    overlaps, successor = overlapping(stored, added)
    removed, by = stored.filter(overlaps), added[successor[overlaps]]
    loses_import = removed["import_kwh"].is_not_nan() & by["import_kwh"].is_nan()
    loses_export = (removed["export_kwh"].fill_nan(0) > 0) & by["export_kwh"].is_nan()
    changed = removed.height - int(completes.sum())
    return Revision(added, removed, met, changed, removed.filter(loses_import | loses_export))


def overlapping(readings: pl.DataFrame, others: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Whether each reading overlaps any of the sorted `others`, and the index of the first that may."""
    at, others_at = (positions(each["meter"], each["start"]) for each in (readings, others))
    first = np.searchsorted(others_at + others["minutes"].to_numpy(), at, side="right")
    return np.append(others_at, np.iinfo(np.int64).max)[first] < at + readings["minutes"].to_numpy(), first


def _close(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Equal, but for the rounding of a change of unit."""
    return np.isclose(a, b, rtol=1e-12, atol=1e-12, equal_nan=True)
