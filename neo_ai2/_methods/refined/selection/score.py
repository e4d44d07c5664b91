"""The one score by which candidate models of a record are compared, in nats.

A candidate gives a level for each window, and stretches to exclude. Its score is the log likelihood
of the residual, as noise of any colour and size, less penalties that act as priors on its parts.
The baseline is left in that residual. So a baseline that slips by one step costs as much as a step
that no level explains.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from neo_ai2._methods.refined.model.em import Iterate
from neo_ai2._methods.refined.model.signal_model import LIKE_STEPS, MAX_SNR, Model
from neo_ai2._methods.refined.selection import penalties
from neo_ai2._methods.refined.selection.event_amplitudes import Amplitudes
from neo_ai2._methods.refined.selection.recurrence import Recurrence
from neo_ai2._methods.refined.starts.survey import LEAST_NOISE
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.noise_likelihood import log_likelihood_as_noise

# The residual is scored in parts of up to this many windows, which bounds the memory.
NOISE_PART = 2**18
# In windows: dwells briefer than this are flicker within a burst. Each length is tried.
BURST_WINDOWS = (8, 64)
# The kind of noise of a window that holds an edge. Kind 1 is that of an excluded window.
EDGE_KIND = 0
# Each level has its own kind of noise, numbered from this.
FIRST_LEVEL_KIND = 2


@dataclass(frozen=True)
class Candidate:
    """A model that was fitted to an overview."""

    iterate: Iterate
    _scores: dict[tuple[float, bool], float] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        return self.iterate.model

    @property
    def count(self) -> int:
        return len(self.model.chain.levels)

    @cached_property
    def amplitudes(self) -> Amplitudes:
        return Amplitudes.of(self.model)

    @cached_property
    def recurrence(self) -> Recurrence:
        return Recurrence(self.iterate)

    def score(self, least_noise: float = 0.0, one_colour: bool = False) -> float:
        """A lower bound on the log evidence. Details under `least_noise` count little.

        The path is drawn from the posterior, so it fits the noise no better than the true one.
        With `one_colour`, the noise differs between the levels in size alone.
        """
        key = least_noise, one_colour
        if key not in self._scores:
            path, odds = self._drawn
            fit = _of_residual(self.model, path, self.model.chain.levels, *key)
            self._scores[key] = fit + odds - sum(self._penalties)
        return self._scores[key]

    def as_stack(self, least_noise: float = 0.0) -> float:
        """The score where a tied stack is at stake. A short record cannot pay for a spectrum at
        each of its levels. Noise whose histogram has the stack's peaks is a further lower bound."""
        teeth = self.model.teeth - max(penalties.of_levels(self.recurrence), 0) - self._penalties[0]
        bound = self.score_without_gating + teeth if self.model.teeth else -np.inf
        return max(self.score(least_noise), self.score(least_noise, one_colour=True), bound)

    @property
    def full_score(self) -> float:
        return self.as_stack() if self.model.tied else self.score()

    def lead_over(self, other: "Candidate") -> float:
        """The difference in score from another candidate: the one test of every change.

        In a clean record every partial flicker would pay for a level, though none rests there. The
        final chain has partial states for those. So unless the further levels have peaks of their
        own, detail within a step counts little, and each level that divides a step must gain more
        than the misfit of real noise can.
        """
        score = Candidate.as_stack if self.model.tied or other.model.tied else Candidate.score
        poorer, richer = sorted((self, other), key=lambda x: x.count)
        if self.count == other.count or richer.model.attested or richer.model.teeth:
            return score(self) - score(other)
        coarse, fine = (np.diff(x.model.chain.levels) for x in (poorer, richer))
        least_noise = float(coarse.max()) / MAX_SNR
        lead = score(self, least_noise) - score(other, least_noise)
        if fine.mean() < (1 - LIKE_STEPS) * coarse.mean():
            lead += penalties.MISFIT_MARGIN * self.model.record.n * (other.count - self.count)
        # The allowance for detail must not trade gating for none.
        if poorer.gain <= 0 < richer.gain and score(richer) > score(poorer):
            return score(self) - score(other)
        return lead

    @cached_property
    def score_without_gating(self) -> float:
        """The score of a single level, with the same stretches excluded."""
        mean = self.iterate.time @ self.model.chain.levels / self.iterate.n
        return _of_residual(self.model, np.minimum(self._drawn[0], 0), np.array([mean]), 0.0)

    @property
    def gain(self) -> float:
        """The log Bayes factor for gating, against a single level on the same baseline."""
        gain = self.full_score + self._penalties[0] - self.score_without_gating
        return gain if gain > 0 else max(gain, self._score_of_bursts - self.score_without_gating)

    @cached_property
    def _score_of_bursts(self) -> float:
        """Another lower bound, for two levels. The first loses some nats with each flicker whose
        edges are rounded. This one has only the bursts in its path, and leaves flicker as noise."""
        runs, record = self.iterate.runs, self.model.record
        states, windows = runs.expand(), self.model.background.corrected(0, record.n)
        best = -np.inf
        for length in BURST_WINDOWS if self.count == 2 else ():
            path = runs.without_brief(length).expand()
            if not (counts := np.bincount(path[states >= 0], minlength=2)).all():
                break
            means = np.bincount(path[states >= 0], windows[states >= 0]) / counts
            edges = np.count_nonzero(np.diff(path))
            cost = edges * (np.log(record.n / edges) + 1) + penalties.of_levels(self.recurrence)
            best = max(best, _of_residual(self.model, path, means, 0.0) - cost)
        return best

    @cached_property
    def _penalties(self) -> tuple[float, float]:
        """The penalties of the baseline, and of the gating."""
        iterate, recurrence = self.iterate, self.recurrence
        gating = penalties.of_transitions(iterate) + penalties.of_levels(recurrence)
        gating += penalties.of_dropout(recurrence)
        baseline = penalties.of_bends(recurrence) + penalties.of_hints(iterate)
        return baseline, gating

    @cached_property
    def _drawn(self) -> tuple[Ints, float]:
        paths, odds = zip(*self.model.record.scan(self.model.draw), strict=True)
        return np.concatenate(paths), sum(odds)


def _of_residual(
    model: Model, path: Ints, levels: Floats, least_noise: float, one_colour: bool = False
) -> float:
    """The log likelihood of the record less this path, as noise, less the exclusions' penalty."""
    record = model.record
    residual, current = record.read(0, record.n), levels.astype(np.float32).take(path)
    if model.growth and len(levels) > 1:
        first, last = model.levels_at(np.array([0, record.n])).astype(np.float32)
        slopes = (last - first) / record.n
        current = first.take(path) + np.arange(record.n, dtype=np.float32) * slopes.take(path)
    kinds = path + np.int8(FIRST_LEVEL_KIND)
    # A window that holds an edge lies anywhere between the two levels.
    edges = np.flatnonzero((path[1:] != path[:-1]) & (np.minimum(path[1:], path[:-1]) >= 0))
    kinds[edges] = kinds[edges + 1] = EDGE_KIND
    for start, stop in model.background.artefacts:
        own, middle = slice(start, stop), (start + stop) // 2 // record.block
        sides = current[max(start - 1, 0)], current[min(stop, record.n - 1)]
        _fill_in(residual[own] - model.background.baseline[middle], sides, current[own], kinds[own])
    residual -= current
    seen, count = ~np.isnan(residual), -(-record.n // NOISE_PART)
    least = max(least_noise, 0.1 * LEAST_NOISE, 0.6 * record.quantum)
    penalty = 0.0
    if one_colour:
        sizes = np.r_[model.chain.sd / model.chain.sd.mean(), 1].astype(np.float32).take(path)
        # Only what is faster than the baseline is scaled.
        slow = np.repeat(model.background.centres.astype(np.float32), record.block)
        residual, kinds[:] = slow + (residual - slow) / sizes, FIRST_LEVEL_KIND
        penalty = float(np.log(sizes[seen]).sum())
    parts = zip(*(np.array_split(x[seen], count) for x in (residual, kinds)), strict=True)
    middles = current[model.background.artefacts.sum(axis=1) // 2]
    penalty += penalties.of_exclusions(model, middles, levels)
    return sum(log_likelihood_as_noise(x, kind, least) for x, kind in parts) - penalty


def _fill_in(values: Floats, sides: tuple[float, float], current: Floats, kinds: Ints) -> None:
    """An excluded stretch lies at its own median, between flanks at the levels on its `sides`."""
    held = np.sort(values[~np.isnan(values)])
    current[:] = middle = held[len(held) // 2] if len(held) else 0
    for side, order in zip(sides, (1, -1), strict=True):
        flank = int(np.argmax((np.abs(values - middle) <= np.abs(values - side))[::order]))
        current[::order][:flank] = side
        kinds[::order][max(flank - 1, 0) : flank + 1] = EDGE_KIND
