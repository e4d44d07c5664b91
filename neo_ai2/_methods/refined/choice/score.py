"""The one score on which rival explanations of a record compete, in nats.

A rival names a level for each window, and stretches to leave out. Its score is the likelihood of
what then remains, as noise of any colour and size, less the price of all that it has named. The
baseline counts as part of that noise: so a bend costs what it leaves in the residual, and a slip
by one step is as dear as a step that no level explains.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from neo_ai2._methods.refined.model.convergence import Trial
from neo_ai2._methods.refined.model.signal_model import LIKE_STEPS, MAX_SNR, Model
from neo_ai2._methods.refined.starts.survey import LEAST_NOISE
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.noise_likelihood import log_likelihood_as_noise

# The best channel that can be read into Gaussian noise gains about 5 nats, and seldom 9. This is
# the price of the first step, and of each further one of the same size.
STEP_PRICE = 12.0
# No real noise is quite as the model has it, and a chain takes up about half a nat of the misfit
# with each move.
MOVE_PRICE = 1.5
# The score, a lower bound, loses as much again. So many moves are free, or rare gating is missed.
FREE_MOVES = 10
# The whole misfit is under this much for each window, however many moves there are.
MISFIT = 0.015
# It can make up this much of the difference between two scores, for each window.
MISFIT_MARGIN = 0.001
# A step of another size is that much rarer. It also pays for each visit, since stays scatter
# about their level, and a second level close by would explain some of that.
ODD_STEP, VISIT_PRICE = 4.0, 8.0
# A third level that is seen on one occasion only is far likelier a fault. Occasions are counted in
# this many parts of the record, and the price falls with their square.
LONE_LEVEL_PRICE, OCCASIONS = 200.0, 16
# With no other gating, or as the next rung of a stack, it is that much likelier.
EXPECTED = 10
# A third level starts such a stack if it holds this share of the time.
LASTING = 0.1
# Outermost levels of which one is never seen once the other has been are as rare as a jump.
SUCCESSION_PRICE = 75.0
# This share of their visits may be the work of noise, or of the disturbance between them.
STRAYS = 0.02
# A level that is seen on no more occasions than this may be the work of one disturbance.
FEW_OCCASIONS = 2
# The score is a lower bound that loses about this much with each visit to a further level, so it
# would rather bend the baseline or leave out the openings of a second channel. That is given back.
RUNG_REBATE = 3.0
# A stretch that is left out pays for its length and its mean current, beside its place. Leaving
# out the whole record would cost RECORD_PRICE.
STRETCH_PRICE, RECORD_PRICE = 8.0, 2000.0
# For each window of the record: the price of a baseline that moves by a step within one of this
# many parts, which must outweigh the misfit; and that of denying what the user knows.
BEND_PRICE, BEND_PARTS, HINT_PRICE = 0.006, 64, 0.1
# The residual is scored in parts of up to this many windows, which bounds the memory.
NOISE_PART = 2**18
MIXED, FIRST_LEVEL = 0, 2


@dataclass(frozen=True)
class Rival:
    """A model that was fitted to an overview."""

    trial: Trial
    _scores: dict[float, float] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        return self.trial.model

    def score(self, least_noise: float = 0.0) -> float:
        """A lower bound on the evidence, less the prices. Details under `least_noise` count little.

        The path is drawn from the posterior, so it fits the noise no better than the true one.
        """
        if least_noise not in self._scores:
            path, odds = self._drawn
            fit = _of_residual(self.model, path, self.model.chain.levels, least_noise)
            self._scores[least_noise] = (
                fit
                + odds
                - self.price_of_moves
                - self._price_of_levels
                - self._price_of_bends
                - self._price_of_contradiction
            )
        return self._scores[least_noise]

    def lead_over(self, other: "Rival") -> float:
        """In nats, over a rival with another number of levels.

        In a clean record every partial flicker would pay for a level, though none rests there. The
        final chain has partial states for those, so detail within a step counts little here.
        """
        fewer = min(self.model.chain.levels, other.model.chain.levels, key=len)
        least_noise = float(np.diff(fewer).max()) / MAX_SNR
        return self.score(least_noise) - other.score(least_noise)

    @cached_property
    def score_without_gating(self) -> float:
        """That of a single level, with the same stretches left out."""
        evidence = self.trial.evidence
        mean = evidence.time @ self.model.chain.levels / evidence.n
        return _of_residual(self.model, np.minimum(self._drawn[0], 0), np.array([mean]), 0.0)

    @property
    def gain(self) -> float:
        """Over no gating, which has the same baseline and denies nothing."""
        return (
            self.score()
            + self._price_of_bends
            + self._price_of_contradiction
            - self.score_without_gating
        )

    @property
    def price_of_moves(self) -> float:
        evidence = self.trial.evidence
        return min(MOVE_PRICE * max(evidence.moves - FREE_MOVES, 0), MISFIT * evidence.n)

    @cached_property
    def _drawn(self) -> tuple[Ints, float]:
        paths, odds = zip(*self.model.record.scan(self.model.draw), strict=True)
        return np.concatenate(paths), sum(odds)

    @cached_property
    def occasions(self) -> Ints:
        """In how many parts of the record each level is entered."""
        runs = self.trial.evidence.runs
        seen = np.zeros((len(self.model.chain.levels) + 1, OCCASIONS), bool)
        seen[runs.states, runs.edges[:-1] * OCCASIONS // runs.edges[-1]] = True
        return np.asarray(seen[:-1].sum(axis=1))

    @cached_property
    def by_standing(self) -> Ints:
        """The levels, from the one seen on most occasions; among equals, for the longest time."""
        return np.lexsort((-self.trial.evidence.time, -self.occasions))

    @cached_property
    def _like_channels(self) -> bool:
        """Flicker between levels can make equal spaces too, but then every other one is rare."""
        neighbours = np.ptp(self.by_standing[:2]) == 1
        return self.model.stacked and bool(neighbours or self.occasions.max() <= FEW_OCCASIONS)

    @property
    def main_step(self) -> float:
        model = self.model
        return (
            model.step
            if self._like_channels
            else float(np.ptp(model.chain.levels[self.by_standing[:2]]))
        )

    @cached_property
    def _price_of_bends(self) -> float:
        record = self.model.record
        rows = record.by_sweep(self.model.background.centres)[:, :-1]
        bends = np.diff(rows[:, :: max(rows.size // BEND_PARTS, 1)], 2) / self.main_step
        # A jump bends the baseline twice.
        return float(np.minimum(bends**2, 1).sum() / 2 * BEND_PRICE * record.n)

    @cached_property
    def _price_of_contradiction(self) -> float:
        """For the share of the user's closed stretches that is not at one outermost level."""
        record, evidence = self.model.record, self.trial.evidence
        time = evidence.runs.time_within(record.closed, len(evidence.time))
        return (
            float(1 - time[[0, -1]].max() / time.sum()) * HINT_PRICE * record.n if time.any() else 0
        )

    @cached_property
    def _price_of_levels(self) -> float:
        model, evidence = self.model, self.trial.evidence
        levels, visits = model.chain.levels, evidence.runs.visits(len(evidence.time))
        lone = LONE_LEVEL_PRICE / np.maximum(self.occasions, 0.5) ** 2
        # The two levels of the best standing make the first step. Each other is a rung, or odd.
        first, second, *others = self.by_standing
        known, step, price = [first, second], self.main_step, STEP_PRICE + lone[second] / EXPECTED
        for k in others:
            apart = np.abs(levels[known] - levels[k]).min()
            like = self._like_channels or abs(apart / step - 1) < LIKE_STEPS
            expected = self._like_channels and (
                len(levels) > 3 or evidence.time[k] > LASTING * evidence.n
            )
            own = STEP_PRICE + lone[k] / (EXPECTED if expected else 1)
            price += own if like else ODD_STEP * own + VISIT_PRICE * visits[k]
            price += MISFIT_MARGIN * model.record.n * (not like and apart < step)
            known.append(k)
        if self._like_channels and not self._price_of_succession:
            rungs = sum(visits[k] for k in others if self.occasions[k] > FEW_OCCASIONS)
            price -= min(RUNG_REBATE * rungs, MISFIT * model.record.n)
        return float(price + self._price_of_succession)

    @cached_property
    def _price_of_succession(self) -> float:
        """If the baseline moves too between the times of the outermost levels, that is a jump."""
        model, runs = self.model, self.trial.evidence.runs
        ends = (runs.edges[:-1][runs.states == k] for k in (0, len(model.chain.levels) - 1))
        early, late = sorted(ends, key=lambda starts: starts.min(initial=model.record.n))
        if min(len(early), len(late)) <= FEW_OCCASIONS or np.quantile(
            early, 1 - STRAYS
        ) > np.quantile(late, STRAYS):
            return 0.0
        before, after = (
            np.median(model.background.centres[x // model.record.block]) for x in (early, late)
        )
        jumps = abs(after - before) > LIKE_STEPS * model.step
        return float(SUCCESSION_PRICE + jumps * BEND_PRICE * model.record.n)


def _of_residual(model: Model, path: Ints, levels: Floats, least_noise: float) -> float:
    record, artefacts = model.record, model.background.artefacts
    residual = record.read(0, record.n)
    current = levels.astype(np.float32).take(path)
    if model.growth and len(levels) > 1:
        first, last = model.levels_at(np.array([0, record.n])).astype(np.float32)
        slopes = (last - first) / record.n
        current = first.take(path) + np.arange(record.n, dtype=np.float32) * slopes.take(path)
    kinds = path + np.int8(FIRST_LEVEL)
    # A window that holds an edge lies anywhere between the two levels.
    edges = np.flatnonzero((path[1:] != path[:-1]) & (np.minimum(path[1:], path[:-1]) >= 0))
    kinds[edges] = kinds[edges + 1] = MIXED
    for start, stop in artefacts:
        baseline = model.background.baseline[(start + stop) // 2 // record.block]
        sides = current[max(start - 1, 0)], current[min(stop, record.n - 1)]
        _as_one_stay(residual[start:stop] - baseline, sides, current[start:stop], kinds[start:stop])
    residual -= current
    seen = ~np.isnan(residual)
    least = max(least_noise, 0.1 * LEAST_NOISE, 0.6 * record.quantum)
    price = len(artefacts) * (STRETCH_PRICE + np.log(record.n / max(len(artefacts), 1)))
    price += RECORD_PRICE * np.diff(artefacts).sum() / record.n
    count = -(-record.n // NOISE_PART)
    parts = zip(*(np.array_split(x[seen], count) for x in (residual, kinds)), strict=True)
    return float(sum(log_likelihood_as_noise(x, kind, least) for x, kind in parts) - price)


def _as_one_stay(values: Floats, sides: tuple[float, float], current: Floats, kinds: Ints) -> None:
    """Fill in an excluded stretch: its own median, between flanks at the levels on its `sides`."""
    held = np.sort(values[~np.isnan(values)])
    current[:] = middle = held[len(held) // 2] if len(held) else 0
    for side, order in zip(sides, (1, -1), strict=True):
        flank = int(np.argmax((np.abs(values - middle) <= np.abs(values - side))[::order]))
        current[::order][:flank] = side
        kinds[::order][max(flank - 1, 0) : flank + 1] = MIXED
