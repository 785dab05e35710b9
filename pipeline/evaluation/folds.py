"""Summing the stage's meters into folds, once, for the methods that read other meters."""

from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.baselines.peers import Peers, PeerSum, sum_folds
from pipeline.evaluation.batches import BATCH_READINGS, MapBatches, map_locally, spans
from pipeline.evaluation.stage import Stage
from pipeline.progress import track

FOLDS_FILE = "fold_sums.npy"
# A resource loses the other meters of the folds it touches: none up to this many meters, then a few percent.
MOST_FOLDS = 64


@dataclass(frozen=True, eq=False)
class FoldJob:
    stage: Stage
    positions: range


def prepare_peers(stage: Stage, map_batches: MapBatches = map_locally) -> None:
    """Let the stage's batches see other meters. A second call does nothing."""
    path = stage.folder / FOLDS_FILE
    if path.exists():
        return
    # Not the study's batch size, so that the order of summing never changes.
    pieces = spans(stage.n_meters, max(BATCH_READINGS // stage.grid.n_steps, 1))
    sums = np.zeros((stage.grid.n_steps, len(PeerSum), len(_fold_starts(stage))))
    results = map_batches(sum_piece, [FoldJob(stage, piece) for piece in pieces])
    for first_fold, part in track(results, "Summing other meters", len(pieces)):
        sums[..., first_fold : first_fold + part.shape[-1]] += part
    np.save(path, sums)


def sum_piece(job: FoldJob) -> tuple[int, Floats]:
    """The first fold that the piece touches, and its part of the sums of that fold and the next ones."""
    stage, positions = job.stage, job.positions
    folds, starts = np.unique(_fold_of(stage, np.array(positions)), return_index=True)
    is_ordinary = stage.day_status(positions) == 0
    return int(folds[0]), sum_folds(stage.grid, stage.kwh(positions), is_ordinary, starts)


def load_peers(stage: Stage, positions: range, pool_size: int) -> Peers | None:
    """For the pools that fill `positions`. None before `prepare_peers`."""
    path = stage.folder / FOLDS_FILE
    if not path.exists():
        return None
    firsts = np.array(positions[::pool_size])
    # Mapped, since a method reads only the events' hours.
    sums = np.load(path, mmap_mode="r")
    return Peers(sums, _fold_of(stage, firsts), _fold_of(stage, firsts + pool_size - 1))


def _fold_starts(stage: Stage) -> Ints:
    """Even folds, with an edge after the evaluated meters so that a pool of them all keeps every other meter."""
    even = np.arange(MOST_FOLDS) * stage.n_meters // MOST_FOLDS
    return np.union1d(even, [stage.n_evaluated % stage.n_meters])


def _fold_of(stage: Stage, positions: Ints) -> Ints:
    return np.searchsorted(_fold_starts(stage), positions, side="right") - 1
