"""Bursts of noise that are large enough to have misled the search for levels."""

import numpy as np

from neo_ai2._methods.refined.artefacts import BURST_EXCESS, BURST_RATIO
from neo_ai2._methods.refined.model import MAX_SNR
from neo_ai2._methods.refined.record import Record
from neo_ai2._methods.refined.trial import Trial
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.curves.baseline import block_sums
from neo_ai2._numerics.stretches import high_stretches

# A smaller share of the record does no harm outside itself.
HARMFUL = 0.003
# The chain takes much of a burst for gating, but leaves this share of it unexplained.
UNEXPLAINED = 0.25


def misleading_bursts(trial: Trial) -> Ints:
    """Rows of (start, stop) that the model does not explain, and where the current is restless.

    Neither is enough alone: a level that was missed is unexplained, and flicker is restless.
    """
    record, none = trial.model.background.record, np.empty((0, 2), np.int64)
    unexplained = _unexplained(trial)
    if unexplained.mean() < HARMFUL:
        return none
    squares, weights = _changes(record)
    usual = np.median(squares[weights > 0] / weights[weights > 0]) + 1e-30
    ratio = np.minimum(squares / usual, 2 * BURST_RATIO * weights)
    restless = high_stretches((ratio - BURST_RATIO * weights) / record.rise, BURST_EXCESS)
    shares = np.array([unexplained[start:stop].mean() for start, stop in restless])
    found = restless[shares > UNEXPLAINED] * record.block
    return found if np.diff(found).sum() > HARMFUL * record.n else none


def _unexplained(trial: Trial) -> Bools:
    """For each block, whether it is an artefact, or too noisy for the level that it is at."""
    background, residual = trial.model.background, trial.evidence.residual
    record, stretches = background.record, background.artefacts // background.record.block
    # A tall stack is mostly at inner levels, where noise does not show beyond the outermost ones.
    if trial.model.stacked and len(trial.model.chain.levels) > 3:
        variances = np.maximum(trial.support.noise, trial.model.step / MAX_SNR) ** 2
        expected = np.einsum("tk,k->t", trial.evidence.shares, variances) + 1e-30
        ratio = residual.squares / expected
        excess = (ratio - 0.75 * BURST_RATIO * residual.weights) / record.rise
        stretches = np.r_[stretches, high_stretches(excess, BURST_EXCESS)]
    unexplained = np.zeros(len(residual.weights), bool)
    for start, stop in stretches:
        unexplained[start:stop] = True
    return unexplained


def _changes(record: Record) -> tuple[Floats, Floats]:
    """For each block, the sum of the squared changes from sample to sample, and their number."""

    def work(start: int, stop: int) -> Floats:
        changes = np.diff(record.read(start, stop), prepend=np.float32(np.nan))
        return np.array(block_sums(changes.reshape(-1, record.block))[1:])

    squares, weights = np.concatenate(list(record.scan(work)), axis=1)
    return squares, weights
