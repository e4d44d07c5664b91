"""Rounds of EM until the fit stops changing, accelerated by SQUAREM (Varadhan and Roland 2008)."""

from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.model.em import Iterate
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._numerics.arrays import Floats

# EM is extrapolated by no more than this many of its own steps.
MAX_LEAP = 10.0


def continued(iterate: Iterate, rounds: int) -> Iterate:
    """After up to so many more rounds. Where EM crawls, every other one is an extrapolation."""
    earlier = None
    for done in range(rounds):
        leap = _extrapolated(earlier, iterate) if earlier and done > 1 else None
        if leap and (after := Iterate.of(leap)).log_likelihood > iterate.log_likelihood - 1:
            iterate, earlier = after, None
            continue
        after = Iterate.of(iterate.improved)
        if _has_converged(iterate, after):
            return after
        iterate, earlier = after, iterate.model
    return iterate


def _has_converged(before: Iterate, after: Iterate) -> bool:
    """Whether the rates and the likelihood have all but stopped changing, and the levels fit."""
    model, count = after.model, after.transitions
    weight, first, *_ = after.moments.T
    shift = np.abs(first - weight * first.sum() / (weight.sum() + 1))
    return bool(
        abs(count - before.transitions) <= 0.0005 * count + 0.05 * np.sqrt(count)
        and np.all(shift <= 3 * model.chain.sd * np.sqrt(weight) + 0.002 * model.step * weight)
        and abs(after.log_likelihood - before.log_likelihood) < 1 + 2e-4 * after.n
    )


def _parameters(model: Model) -> list[Floats]:
    chain = model.chain
    return [chain.levels, np.log(chain.sd), np.log(chain.transition + 1e-300), model.taps]


def _extrapolated(first: Model, second: Iterate) -> Model | None:
    """Where three successive models are heading, if that is far."""
    third, time = second.improved, second.moments[:, 0]
    triples = list(zip(*map(_parameters, (first, second.model, third)), strict=True))
    slopes, bends = [b - a for a, b, _ in triples], [c - 2 * b + a for a, b, c in triples]
    # Each parameter is measured in its standard error.
    counts = second.counts * (1 - np.eye(len(second.counts)))
    weights: list[Floats] = [time / third.chain.sd**2, time, counts, np.zeros(1)]
    slope, bend = (
        sum(np.sum(w * x**2) for w, x in zip(weights, xs, strict=True)) for xs in (slopes, bends)
    )
    if (leap := min(np.sqrt(slope / (bend + 1e-30)), MAX_LEAP)) < 2:
        return None
    limits = third.step / 4, 0.5, 2, np.inf
    levels, log_sd, log_rates, taps = (
        start + np.clip(2 * leap * r + leap**2 * v, -limit, limit)
        for start, r, v, limit in zip(_parameters(first), slopes, bends, limits, strict=True)
    )
    rates = np.where(third.chain.transition > 0, np.exp(log_rates), 0)
    transition = rates / rates.sum(axis=1, keepdims=True)
    chain = replace(third.chain, levels=levels, sd=np.exp(log_sd), transition=transition)
    return replace(third, chain=chain, taps=taps) if np.all(np.diff(levels) > 0) else None
