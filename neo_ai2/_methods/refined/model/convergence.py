"""A model on its way to convergence."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from neo_ai2._methods.refined.model.em import Evidence, expect, maximize
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.model.stays import Stays
from neo_ai2._numerics.arrays import Floats

# EM is extrapolated by no more than this many of its own steps.
MAX_LEAP = 10.0


@dataclass(frozen=True)
class Trial:
    """A model, and the evidence under it."""

    model: Model
    evidence: Evidence

    @classmethod
    def of(cls, model: Model) -> "Trial":
        return cls(model, expect(model))

    @cached_property
    def stays(self) -> Stays:
        return Stays.of(self.model, self.evidence.runs)

    @cached_property
    def improved(self) -> Model:
        return maximize(self.model, self.evidence)

    def continued(self, rounds: int) -> "Trial":
        """Up to `rounds` more of EM. Where that crawls, every other one leaps ahead (SQUAREM)."""
        trial, earlier = self, None
        for done in range(rounds):
            leap = _extrapolated(earlier, trial, trial.improved) if earlier and done > 1 else None
            after = Trial.of(leap) if leap else None
            if after and after.evidence.log_likelihood > trial.evidence.log_likelihood - 1:
                trial, earlier = after, None
                continue
            after = Trial.of(trial.improved)
            if _close(trial.evidence, after.evidence, after.model):
                return after
            trial, earlier = after, trial.model
        return trial


def _close(before: Evidence, after: Evidence, model: Model) -> bool:
    """Whether the rates and the fit have all but stopped changing, and the levels sit right."""
    steady = abs(after.moves - before.moves) <= 0.0005 * after.moves + 0.05 * np.sqrt(after.moves)
    weight, first, *_ = after.moments.T
    shift = np.abs(first - weight * first.sum() / (weight.sum() + 1))
    steady &= np.all(shift <= 3 * model.chain.sd * np.sqrt(weight) + 0.002 * model.step * weight)
    return bool(steady and abs(after.log_likelihood - before.log_likelihood) < 1 + 2e-4 * after.n)


def _extrapolated(first: Model, second: Trial, third: Model) -> Model | None:
    """Where three successive models are heading, if that is far (Varadhan and Roland 2008)."""
    if len(first.taps) != len(third.taps):
        return None

    def parts(model: Model) -> list[Floats]:
        chain = model.chain
        return [chain.levels, np.log(chain.sd), np.log(chain.transition + 1e-300), model.taps]

    triples = list(zip(parts(first), parts(second.model), parts(third), strict=True))
    time, counts = second.evidence.moments[:, 0], second.evidence.counts
    # Each parameter is measured in its standard error.
    weights = [time / third.chain.sd**2, time, counts * (1 - np.eye(len(counts))), 0]
    speed = sum(np.sum(w * (b - a) ** 2) for w, (a, b, _) in zip(weights, triples, strict=True))
    bend = sum(
        np.sum(w * (c - 2 * b + a) ** 2) for w, (a, b, c) in zip(weights, triples, strict=True)
    )
    leap = min(np.sqrt(speed / (bend + 1e-30)), MAX_LEAP)
    if leap < 2:
        return None
    changes = [2 * leap * (b - a) + leap**2 * (c - 2 * b + a) for a, b, c in triples]
    levels, log_sd, log_moves, taps = (
        a + np.clip(change, -most, most)
        for (a, _, _), change, most in zip(
            triples, changes, (third.step / 4, 0.5, 2, np.inf), strict=True
        )
    )
    moves = np.where(third.chain.transition > 0, np.exp(log_moves), 0)
    chain = replace(
        third.chain,
        levels=levels,
        sd=np.exp(log_sd),
        transition=moves / moves.sum(axis=1, keepdims=True),
    )
    return replace(third, chain=chain, taps=taps) if np.all(np.diff(levels) > 0) else None
