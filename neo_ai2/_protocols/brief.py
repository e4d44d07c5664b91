"""Pieces that say too little of themselves: too short for a method, or with no step."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neo_ai2._channels.ladder import times_of
from neo_ai2._core.fit import Fit
from neo_ai2._core.trace import Trace
from neo_ai2._numerics.chains.viterbi import cheapest_path
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.runs import EXCLUDED, Runs

# A current within this share of a step of a level's is at that level.
AT_LEVEL = 0.25
# A dwell may outlast the longest that was seen by this factor, and hardly by more.
MAX_DWELL_RATIO = 2
# In nats: against a closed current that is not that of a neighbouring piece.
NEW_BASELINE_PENALTY = 4.0
# In nats: against each transition within a piece of a few samples.
TRANSITION_PENALTY = 4.0


def by_nearest_level(trace: Trace, like: Fit, closed: Sequence[float], state: int | None) -> Fit:
    """A few samples, with the levels and the noise of `like`.

    `closed` are the neighbours' closed currents, and `state` is theirs if they agree on one.
    """
    samples, levels = trace.read(0, trace.n), like.levels
    seen = samples[~np.isnan(samples)]
    variance = max(like.noise[0], 1e-3 * np.abs(levels).max(), 1e-30) ** 2
    bases = np.r_[closed, np.median(seen) - levels]
    misfits = (seen[:, None] - bases[:, None, None] - levels) ** 2 / (2 * variance)
    paths, costs = zip(*(cheapest_path(x, TRANSITION_PENALTY) for x in misfits), strict=True)
    penalties = np.r_[np.zeros(len(closed)), NEW_BASELINE_PENALTY + (np.arange(len(levels)) > 0)]
    # A transition at the very sample of a break is far less likely than one anywhere within.
    ends = [0 if state is None else np.count_nonzero(x[[0, -1]] != state) for x in paths]
    best = int(np.argmin(penalties + costs + 2 * TRANSITION_PENALTY * np.array(ends)))
    states = np.full(trace.n, EXCLUDED, np.int8)
    states[~np.isnan(samples)] = paths[best]
    runs, baseline = Runs.of(states), Curve.constant(bases[best])
    return Fit(runs, levels, baseline, like.noise, like.resolution, detection=like.detection)


def settled_baseline(fit: Fit) -> float:
    """The closed current in the second half of a piece, when any transient has gone."""
    return float(np.median(fit.baseline.at(fit.runs.edges[-1] * np.linspace(0.5, 1, 9))))


def resting_level(fit: Fit, closed: float, within: float = AT_LEVEL) -> int | None:
    """The level at which a piece mostly lies, if `closed` is its closed current."""
    state = int(times_of(fit).argmax())
    current = settled_baseline(fit) + fit.levels[state]
    if (current - closed) * fit.levels[-1] < 0:
        return 0
    misses = np.abs(current - closed - fit.levels)
    near = misses.min() < within * np.abs(np.diff(fit.levels)).min()
    return int(misses.argmin()) if near else None


def could_last(fit: Fit, level: int, others: Sequence[Fit]) -> bool:
    """Whether a dwell at `level` may fill this piece, to judge by the dwells of the others."""
    times = [(x.runs.lengths[x.runs.states == level].sum(), times_of(x).sum()) for x in others]
    there, anywhere = np.sum(times, axis=0)
    longest = max(x.runs.lengths[x.runs.states == level].max(initial=0) for x in others)
    return bool(there > anywhere / 2 or times_of(fit).sum() <= MAX_DWELL_RATIO * longest)


def at_level(fit: Fit, level: int) -> Fit:
    """A piece with no step, taken to rest at another level."""
    state = int(times_of(fit).argmax())
    if level == state:
        return fit
    runs = fit.runs.relabelled(np.where(fit.runs.states == EXCLUDED, EXCLUDED, level))
    baseline = fit.baseline + Curve.constant(fit.levels[state] - fit.levels[level])
    chance = fit.open_probability
    if chance is not None:
        chance = np.where(np.isnan(chance), chance, level > 0)
    return replace(fit, runs=runs, baseline=baseline, open_probability=chance)
