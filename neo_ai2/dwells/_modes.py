"""The stretches between changes of activity: run-down, and switches of mode."""

from dataclasses import dataclass
from itertools import pairwise

import neo
import numpy as np
import quantities as pq

from neo_ai2._convert.to_neo import about
from neo_ai2._core.result import Result
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._numerics.shifts import shifts_in
from neo_ai2._words.errors import CannotEstimate
from neo_ai2.dwells._arguments import Results, as_list
from neo_ai2.dwells._dead_time import dead_time_of, in_samples, resolved
from neo_ai2.dwells._lengths import MIN_DWELLS
from neo_ai2.dwells._pooling import (
    are_moved,
    by_channels_open,
    channels_in,
    channels_of_patch,
    pooling_doubts,
    starts_in_turn,
)

# Blocks of dwells: few even out bursts, and many show a brief stretch.
BLOCK_COUNTS = (32, 96, 288)
# Stretches whose mean times agree within this factor are one, however well they are told apart.
LEAST_FACTOR = 1.5
# A pause takes over this many times as long as all but a few other blocks of as many dwells.
PAUSE_FACTOR = 10
# Long closures that recur more often than this are part of the gating, as those between clusters.
MAX_PAUSES = 3
# A pause takes at least this share of the record.
PAUSE_SHARE = 0.1


@dataclass(frozen=True)
class Stretches:
    """Of steady activity, with times in seconds. `times` and `ends` have a row for the closed and
    one for the open channels: the time so spent, and how often it was seen to end.

    `usual_closure` is the geometric mean of the closed times, which a few long ones hardly move.
    The times are `end_to_end` if the sweeps overlap on the recording's own clock.
    """

    start: Floats
    stop: Floats
    times: Floats
    ends: Floats
    usual_closure: Floats
    n_channels: int
    end_to_end: bool

    @property
    def p_open(self) -> Floats:
        return np.asarray(self.times[1] / self.times.sum(axis=0))

    @property
    def means(self) -> Floats:
        return self.times / np.where(self.ends > 0, self.ends, np.nan)


def modes(results: Results) -> neo.Epoch:
    r"""Divide a record where its activity changes, as by run-down or a switch of mode.

    Steady gating stays one stretch, also if it comes in bursts or in many clusters.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        The sweeps of one patch, in order. One that starts before the one before it ends is moved
        to follow it.

    Returns
    -------
    neo.Epoch
        In s. The array annotations are `p_open`, `mean_open_time` and `mean_closed_time`, each for
        one channel and with the dead time imposed, and `n_openings`. A mean is NaN if no such
        dwell ends in the stretch.

    Raises
    ------
    ValueError
        If everything is excluded.

    Warns
    -----
    AI2Warning
        If the sweeps differ in voltage.

    Notes
    -----
    The dwells are taken in B blocks of equally many, so a long closure between bursts is one value
    and no stretch. The blocks' mean open and closed times count by the normal scores of their
    ranks, and are autoregressive within a stretch. As in Schwarz's criterion [1]_, k changes are
    chosen to minimize

    .. math:: -2 \ln(L) + 3.5 \, k \ln(B)

    Neighbours whose times agree within a factor of 1.5 are joined. A pause is a stretch too, if it
    takes a tenth of the record, and ten times as long as all but three blocks. A gradual change
    becomes steps. With under 20 openings, no change is sought.

    References
    ----------
    .. [1] ``BIC`` in the manual of the R package stats.

    Examples
    --------
    >>> from neo_ai2 import dwells, idealize, simulate
    >>> patches = [simulate.recording(rate, 100, duration=3, snr=10) for rate in (200, 10)]
    >>> found = dwells.modes([idealize(patch.signal) for patch in patches])
    >>> print(found.times.round(), found.array_annotations["p_open"].round(1))
    [0. 3.] s [0.7 0.1]
    """
    results = as_list(results)
    found = modes_of(results)
    warn(*pooling_doubts(results))
    return neo.Epoch(
        found.start * pq.s,
        durations=(found.stop - found.start) * pq.s,
        labels=np.full(len(found.start), "mode"),
        array_annotations={
            "p_open": found.p_open,
            "mean_open_time": found.means[1] * pq.s,
            "mean_closed_time": found.means[0] * pq.s,
            "n_openings": found.ends[0].astype(np.int64),
        },
        **about(results[0], "modes"),
    )


def modes_of(results: list[Result]) -> Stretches:
    n, dead = max(channels_of_patch(results), channels_in(results)), dead_time_of(results, None)
    tables = []
    for result, origin in zip(by_channels_open(results), starts_in_turn(results), strict=True):
        source = result.source
        runs = resolved(result.fit.runs, in_samples(dead, source.rate))
        clock = origin + runs.edges / source.rate
        n_open = runs.states.astype(np.int64)
        steps = np.diff(n_open, append=0) * runs.ended
        times = np.array([n - n_open, n_open]) * runs.lengths / source.rate
        table = np.array([clock[:-1], clock[1:], *times, steps.clip(0), (-steps).clip(0)])
        tables.append(table[:, n_open != EXCLUDED])
    start, stop, *rows = np.concatenate(tables, axis=1)
    if not len(start):
        raise CannotEstimate("every sample is excluded, so there is no activity", "exclude less")
    # Up to each dwell: the time closed and open, and the openings and closings.
    totals = np.pad(np.cumsum(rows, axis=1), ((0, 0), (1, 0)))
    borders = _changes(totals) if totals[2, -1] >= MIN_DWELLS else np.array([0, len(start)])
    times, ends = np.diff(totals[:, borders]).reshape(2, 2, -1)
    pairs = _blocks(len(start), len(start))
    usual = np.exp(_within(_log_means(totals, pairs), pairs, borders)[0])
    spans = start[borders[:-1]], stop[borders[1:] - 1]
    return Stretches(*spans, times, ends, usual, n, are_moved(results))


def _blocks(n_dwells: int, count: int) -> Ints:
    """The borders of up to so many, each with as many openings as closures."""
    borders = 2 * np.unique(np.arange(count) * (n_dwells // 2) // count)
    return np.append(borders, n_dwells)


def _log_means(totals: Floats, borders: Ints) -> Floats:
    """Of the closed and the open times in each block."""
    sums = np.diff(totals[:, borders])
    return np.asarray(np.log(sums[:2] / np.maximum(sums[2:].mean(axis=0), 1) + 1e-9))


def _within(values: Floats, blocks: Ints, borders: Ints) -> Floats:
    """The mean over each stretch of a value for each block."""
    each = np.repeat(values, np.diff(blocks), axis=1)
    return np.asarray(np.add.reduceat(each, borders[:-1], axis=1) / np.diff(borders))


def _changes(totals: Floats) -> Ints:
    """The borders of the stretches, in dwells."""
    n = totals.shape[1] - 1
    scales = [_blocks(n, count) for count in {min(x, n // 2) for x in BLOCK_COUNTS}]
    tried = [(*shifts_in(_log_means(totals, blocks)), blocks) for blocks in scales]
    _, chosen, blocks = max(tried, key=lambda x: x[0])
    borders, values = blocks[chosen], _log_means(totals, blocks)
    while len(borders) > 2:
        steps = np.abs(np.diff(_within(values, blocks, borders))).max(axis=0)
        if steps.min() >= np.log(LEAST_FACTOR):
            break
        borders = np.delete(borders, steps.argmin() + 1)
    borders = _placed(totals, borders, blocks[1])
    return np.union1d(borders, _pauses(totals, borders))


def _pauses(totals: Floats, known: Ints) -> Ints:
    """The borders of those that lie in no slow stretch already. Too few dwells fall into a pause
    for it to show in the ranks of blocks."""
    n, clock = totals.shape[1] - 1, totals[0] + totals[1]
    found = []
    for first, last in pairwise(known):
        blocks = first + _blocks(last - first, BLOCK_COUNTS[0])
        times = np.diff(clock[blocks])
        usual = np.sort(times)[::-1][min(MAX_PAUSES, len(times) - 1)]
        for i in np.flatnonzero(times > max(PAUSE_FACTOR * usual, PAUSE_SHARE * clock[n])):
            # Each dwell speaks for the pause by how far it outlasts those of the usual block.
            own = np.arange(blocks[i], blocks[i + 1] + 1)
            excess = clock[own] - own * PAUSE_FACTOR * usual / (len(own) - 1)
            stop = int(np.argmax(excess - np.minimum.accumulate(excess)))
            found += [own[excess[: stop + 1].argmin()], own[stop]]
    return np.array(found, np.int64)


def _placed(totals: Floats, borders: Ints, reach: int) -> Ints:
    """With each inner border moved, within reach, to where exponential dwells are likeliest."""
    from scipy.special import xlogy

    borders = borders.copy()
    for i in range(1, len(borders) - 1):
        before, at, after = borders[i - 1 : i + 2]
        places = np.arange(max(at - reach, before + 1), min(at + reach, after - 1) + 1)
        sides = np.abs(totals[:, None, places] - totals[:, [before, after], None])
        likelihood = xlogy(sides[2:], sides[2:] / (sides[:2] + 1e-12)).sum(axis=(0, 1))
        borders[i] = places[likelihood.argmax()]
    return borders
