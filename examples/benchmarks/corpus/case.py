"""A record with a known answer, and whether a result would give a paper the right numbers."""

from collections.abc import Callable
from dataclasses import dataclass, field

import neo
import numpy as np
import quantities as pq

# The shares by which a right result may miss the step, NPo and the number of resolved transitions.
STEP_ERROR, NPO_ERROR, COUNT_ERROR = 0.1, 0.12, 0.15
# NPo and that number may also be off by this much, which matters where they are small.
NPO_SLACK, COUNT_SLACK = 0.002, 6
# Leaving out more than this share of a record is no answer.
MOST_EXCLUDED = 0.1
# Each of several levels must lie within this share of the highest, and so must its share of time.
LEVEL_ERROR = 0.04
# Where noise hides the single steps, a result is right if this share of its samples is.
RIGHT_SAMPLES = 0.7


@dataclass(frozen=True)
class Truth:
    """`states` index `levels`, and are -1 where unknown. `step` is one channel's full amplitude."""

    levels: np.ndarray
    states: np.ndarray
    step: float

    def n_open(self):
        return channels_open(self.levels, self.states, self.step)


@dataclass(frozen=True)
class Record:
    """`faults(result, truth)` names what is wrong with a result. `options` go to `idealize`."""

    signal: neo.AnalogSignal
    truth: Truth | None
    faults: Callable
    options: dict = field(default_factory=dict)


@dataclass(frozen=True)
class Case:
    """`make(*arguments)` gives its Record, or None if that has no answer that one could ask for."""

    family: str
    label: str
    make: Callable
    arguments: tuple

    @property
    def name(self):
        return f"{self.family}/{self.label}"


def as_signal(current, rate):
    return neo.AnalogSignal(np.float32(current), "pA", sampling_rate=rate * pq.Hz)


def channels_open(levels, states, step):
    """A sublevel counts as the nearest whole number of steps."""
    return np.r_[np.rint(np.asarray(levels) / step).clip(0), -1].astype(int)[states]


def resolved_transitions(n_open, shortest):
    """Those between the dwells of at least this many samples."""
    starts = np.flatnonzero(np.diff(n_open, prepend=-2))
    kept = n_open[starts][(np.diff(starts, append=len(n_open)) >= shortest) & (n_open[starts] >= 0)]
    return int(np.abs(np.diff(kept)).sum())


def of_statistics(result, truth, dead_times=1):
    """The step, NPo, and the transitions between dwells that outlast so many dead times."""
    levels = result.levels.magnitude
    found, true = channels_open(levels, result.states, truth.step), truth.n_open()
    if np.mean((found < 0) & (true >= 0)) > MOST_EXCLUDED:
        yield f"{np.mean(found < 0):.0%} excluded"
    used = (found >= 0) & (true >= 0)
    if not np.any(found[used] > 0):
        yield "no opening"
        return
    step = np.median((levels[result.states] / np.maximum(found, 1))[found > 0])
    if abs(step / truth.step - 1) > STEP_ERROR:
        yield f"step {step:.3g} for {truth.step:.3g}"
    npo, true_npo = found[used].mean(), true[used].mean()
    if abs(npo - true_npo) > NPO_SLACK + NPO_ERROR * true_npo:
        yield f"NPo {npo:.3g} for {true_npo:.3g}"
    shortest = dead_times * float(
        (result.quality.dead_time * result.baseline.sampling_rate).simplified
    )
    count, true_count = (
        resolved_transitions(np.where(used, x, -1), shortest) for x in (found, true)
    )
    if abs(count - true_count) > COUNT_SLACK + COUNT_ERROR * true_count:
        yield f"{count} transitions for {true_count}"


def of_channels(result, truth):
    """As `of_statistics`, with no level that the patch does not have."""
    yield from of_statistics(result, truth)
    steps = result.levels.magnitude / truth.step
    if len(np.unique(np.rint(steps))) < len(steps):
        yield f"levels {result.levels.magnitude.round(2).tolist()}"


def of_levels(result, truth):
    """The amplitude of every level, and its share of the time."""
    levels = result.levels.magnitude
    if len(levels) != len(truth.levels) or np.any(
        np.abs(levels - truth.levels) > LEVEL_ERROR * abs(truth.levels[-1])
    ):
        yield f"levels {levels.round(2).tolist()} for {truth.levels.round(2).tolist()}"
        return
    found, true = (
        np.bincount(x[x >= 0], minlength=len(levels)) for x in (result.states, truth.states)
    )
    if (error := np.abs(found / found.sum() - true / true.sum()).max()) > LEVEL_ERROR:
        yield f"a level's share of the time is off by {error:.2f}"


def of_samples(result, truth):
    if (share := np.mean(result.states == truth.states)) < RIGHT_SAMPLES:
        yield f"{share:.0%} of the samples right, with {len(result.levels)} levels"


def of_silence(result, _):
    if len(result.open_epochs):
        yield f"{len(result.open_epochs)} openings in an empty patch"
