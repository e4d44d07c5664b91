"""One test for every brief event, whether the chain found it or the matched filter did.

An event stands if it lowers the chi-square by so much that noise alone would give one such event
for each 200 that the record has, and if it gets more than halfway to its level.
"""

from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._core.gauge import Gauge
from neo_ai2._events.excerpts import Excerpt, Piece, Sweep
from neo_ai2._events.gauging import FLOORS, learnt, with_usual_amplitudes
from neo_ai2._events.stays import BRIEF_RISES, Stays, noise_at, staircase_of
from neo_ai2._methods.events.candidates import Candidates
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.pulses.staircase import Staircase
from neo_ai2._numerics.runs import EXCLUDED, Runs

# False events for each true one.
FALSE_SHARE = 0.005
# In each rise time, noise gives a pulse that scores above z with this chance times exp(-z**2 / 2).
# That is Rice's formula, with a factor from simulation for the choice of the length.
CHANCES_PER_RISE = 0.7
# A fit scores up to this much higher than the scan, whose pulses last whole samples.
SCAN_LOSS = 0.4
# No test has a threshold below this, and no noise a pulse above that.
LEAST_SCORE, SURE_SCORE = 3.3, 6.0
# As shares of the step. An event is full from this depth on; a new one must be surely deeper than
# the next; and the current on both its sides must be within the last of the level that it left.
FULL_DEPTH, SHALLOW_DEPTH, AT_REST = 0.8, 0.3, 0.25
# In rise times. With a longer resolution the noise hides what the filter would, no brief event has
# an amplitude that could be measured, and the chain's odds are the best guide.
MOST_RESOLUTION = 1.2
# An event that is expected to score this much above the threshold passes nine times in ten.
NINE_IN_TEN = 1.3
# Each round drops the weakest of neighbouring stays, which changes the evidence for the others.
ROUNDS = 3
# If the stays grow by more than this share, the noise and the gating were learnt without them.
MANY_MORE = 0.2


@dataclass(frozen=True)
class Reviser:
    """A stay of the chain needs the score `keep`, and a new one the score `add`.

    An `exact` chain has undone the filter, and so has found and placed all that is full.
    """

    gauge: Gauge
    keep: float
    add: float
    exact: bool

    @classmethod
    def of(cls, sweeps: list[Sweep], gauge: Gauge, sample: Excerpt) -> "Reviser":
        found = Candidates.of(sample, gauge, staircase_of(sample, gauge), LEAST_SCORE)
        sure = found.count(SURE_SCORE)
        if 2 * sure > MANY_MORE * len(sample.stays):
            fuller, _ = found.inserted(SURE_SCORE)
            gauge = learnt(fuller, sweeps[0].fit, gauge.block, gauge.rise, FLOORS[:1])
            found = Candidates.of(sample, gauge, staircase_of(sample, gauge), LEAST_SCORE)
        blocks = sum(sweep.trace.n for sweep in sweeps) / gauge.block
        events = sum(len(sweep.fit.runs.states) for sweep in sweeps) / 2
        false_rate = FALSE_SHARE * (events / blocks + sure / len(sample.samples))
        odds = CHANCES_PER_RISE / (false_rate * gauge.rise)
        keep = float(max(np.sqrt(2 * np.log(max(odds, 1))), LEAST_SCORE))
        add = max(keep, found.noise_score(int(false_rate * len(sample.samples)) + 1) + SCAN_LOSS)
        gauge = with_usual_amplitudes(gauge, found.inserted(add)[0])
        return cls(gauge, keep, add, sweeps[0].fit.gating is not None)

    def revised_sweeps(self, sweeps: list[Sweep], sample: Excerpt) -> list[Sweep]:
        """Unchanged if the sample shows that hardly more events would change than may be false."""
        if 2 * len(sample.samples) * self.gauge.block < sum(sweep.trace.n for sweep in sweeps):
            _, changes = self.revised(sample)
            if changes <= 2 * FALSE_SHARE * len(sample.stays) / 2:
                return sweeps
        shortest = max(sweeps[0].fit.resolution, tested_resolution(self.gauge, self.keep))
        fits = [replace(x.fit, runs=self._runs(x), resolution=shortest) for x in sweeps]
        before = sum(len(sweep.fit.runs.states) for sweep in sweeps)
        if sum(len(fit.runs.states) for fit in fits) > (1 + MANY_MORE) * before:
            fits = [replace(fit, gating=None) for fit in fits]
        return [Sweep(sweep.trace, fit) for sweep, fit in zip(sweeps, fits, strict=True)]

    def _runs(self, sweep: Sweep) -> Runs:
        def of(piece: Piece) -> Runs:
            excerpt, _ = self.revised(piece.excerpt)
            edges = np.rint(piece.in_samples(excerpt.edges[1:-1])).astype(np.int64)
            return Runs(edges, excerpt.states[1:-1]).window(piece.start, piece.stop)

        runs = Runs.joined(map(of, sweep.pieces(self.gauge.block)))
        return runs.closed_within(sweep.trace.closed)

    def revised(self, excerpt: Excerpt) -> tuple[Excerpt, int]:
        """Also the number of events that were added or dropped."""
        stairs = staircase_of(excerpt, self.gauge)
        excerpt, new = Candidates.of(excerpt, self.gauge, stairs, self.add - SCAN_LOSS).inserted(0)
        changes, pending = np.count_nonzero(new), np.ones(len(new), bool)
        for _ in range(ROUNDS):
            chosen = np.flatnonzero(pending & (new | self._doubtful(excerpt)))
            if not len(chosen):
                break
            stays = Stays(excerpt, self.gauge, self._restaged(stairs, excerpt), chosen)
            margin = np.full(len(new), np.inf)
            margin[chosen] = self._margins(stays, new[chosen])
            weakest = (margin <= np.roll(margin, 1)) & (margin < np.roll(margin, -1))
            dropped = (margin < 0) & weakest
            changes += np.count_nonzero(dropped & ~new) - np.count_nonzero(dropped & new)
            edges = _placed(stays, (margin[chosen] >= 0) & (new[chosen] | (not self.exact)))
            states = np.where(dropped, np.roll(excerpt.states, 1), excerpt.states)
            # The excluded stays that frame an excerpt must not take in the record's own.
            first = np.flatnonzero(np.r_[True, True, states[2:-1] != states[1:-2], True])
            edges, shifts = np.r_[edges[first], edges[-1]], excerpt.shifts[first]
            excerpt = Excerpt(excerpt.samples, edges, states[first], shifts)
            pending = np.logical_or.reduceat(margin < 0, first)
            new = np.logical_and.reduceat(new, first)
        return excerpt, int(changes)

    def _restaged(self, stairs: Staircase, excerpt: Excerpt) -> Staircase:
        amplitudes = np.r_[self.gauge.levels, np.nan][excerpt.states]
        moved = replace(stairs, anchors=excerpt.edges, edges=excerpt.edges, amplitudes=amplitudes)
        return moved.with_means()

    def _doubtful(self, excerpt: Excerpt) -> Bools:
        """Brief stays that return to the level before them, and are not plain at a glance."""
        states, lengths, levels = excerpt.states, excerpt.lengths, self.gauge.levels
        hosts = np.roll(states, 1)
        returning = (hosts == np.roll(states, -1)) & (np.minimum(hosts, states) != EXCLUDED)
        step = levels[states] - levels[hosts]
        centres = np.clip(np.rint(excerpt.edges[:-1] + lengths / 2), 0, len(excerpt.samples) - 1)
        reached = (excerpt.samples[centres.astype(np.int64)] - levels[hosts]) * np.sign(step)
        score = reached * np.sqrt(lengths / (noise_at(self.gauge, hosts, lengths) + 1e-300))
        plain = (reached > FULL_DEPTH * np.abs(step)) & (score > 1.5 * self.keep)
        brief = lengths < BRIEF_RISES * self.gauge.rise
        return np.asarray(returning & brief & ~plain & self._is_quiet(hosts, step))

    def _is_quiet(self, hosts: Ints, step: Floats) -> Bools:
        return resolution(self.gauge, hosts, step, self.keep) < MOST_RESOLUTION * self.gauge.rise

    def _margins(self, stays: Stays, new: Bools) -> Floats:
        """By how much each passes the test; negative if it fails, and least for a new one."""
        k, amplitudes, fits = stays.chosen, stays.stairs.amplitudes, stays.posterior
        hosts: Ints = stays.excerpt.states[k - 1]
        step = self.gauge.levels[stays.levels] - self.gauge.levels[hosts]
        absent = stays.stairs.fits(k, stays.edge_noise, amplitudes[k - 1], 1e-6 * np.abs(step))
        # Without the event, there is only the noise of the level that it left.
        gain = (absent.misfit - stays.free.misfit) * stays.edge_noise
        score = np.sqrt(np.maximum(gain, 0) / noise_at(self.gauge, hosts, stays.lengths))
        sides = np.array([amplitudes[k - 1], amplitudes[k + 1]])
        depth = (fits.amplitude - sides.mean(axis=0)) / step
        doubt = 2 * np.sqrt(fits.amplitude_variance) / np.abs(step)
        at_rest = np.abs((sides - self.gauge.levels[hosts]) / step).max(axis=0) < AT_REST
        added = (score > self.add * np.sqrt(stays.loudness)) & at_rest
        added &= self._is_quiet(hosts, step)
        from_level = (fits.amplitude - self.gauge.levels[hosts]) / step
        added &= np.minimum(depth, from_level) > np.maximum(0.5, SHALLOW_DEPTH + doubt)
        added &= depth < (FULL_DEPTH if self.exact else np.inf)
        shallow = at_rest & (depth + doubt < 0.5)
        kept = np.where(shallow, depth - 0.5, score - self.keep)
        return np.where(new, np.where(added, 0, -np.inf), kept)


def resolution(gauge: Gauge, hosts: Ints, step: Floats, score: float) -> Floats:
    """In blocks: how long a step from these levels must last to reach the score 9 times in 10."""
    noise = noise_at(gauge, hosts, np.full(len(hosts), gauge.rise))
    return np.asarray((score + NINE_IN_TEN) ** 2 * noise / (step**2 + 1e-100))


def tested_resolution(gauge: Gauge, score: float) -> float:
    """In samples: the longest among the levels that are quiet enough for the test; 0 if none is."""
    steps, lower = np.tile(np.diff(gauge.levels), 2), np.arange(len(gauge.levels) - 1)
    lengths = resolution(gauge, np.r_[lower, lower + 1], steps, score)
    return gauge.block * float(lengths[lengths < MOST_RESOLUTION * gauge.rise].max(initial=0))


def _placed(stays: Stays, moved: Bools) -> Floats:
    """The edges, with those of these stays on the recorded samples nearest their fit."""
    old, block = stays.excerpt.edges, stays.gauge.block
    k, fits, edges = stays.chosen[moved], stays.posterior, old.copy()
    start, stop = ((x[moved] + 0.5) * block for x in (fits.start, fits.stop))
    lengths = np.maximum(np.rint(stop) - np.rint(start), 1)
    first = np.rint((start + stop - lengths) / 2)
    edges[k], edges[k + 1] = first / block - 0.5, (first + lengths) / block - 0.5
    # No stay may vanish between two that have grown.
    while (squeezed := (np.diff(edges) < 0.5 / block) & (np.diff(edges) != np.diff(old))).any():
        back = np.r_[squeezed, False] | np.r_[False, squeezed]
        edges[back] = old[back]
    return edges
