"""Gating that is too fast for the windows of an overview, and so is tested on the samples."""

from collections.abc import Iterable

import numpy as np

from neo_ai2._methods.refined.model.convergence import continued
from neo_ai2._methods.refined.model.em import Iterate
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.selection.penalties import PER_LEVEL
from neo_ai2._methods.refined.selection.score import Candidate
from neo_ai2._numerics.noise import gaussian_log_likelihood
from neo_ai2._numerics.noise_likelihood import log_likelihood_as_noise

# A chain with fewer transitions than this is not too fast for an overview.
MANY_TRANSITIONS = 50
# With a step of fewer standard deviations, it only stands in for noise that is not quite Gaussian.
LEAST_STEP_SDS = 0.3
# Fast gating in strong noise shows its worth only after this many more rounds of EM.
FAST_ROUNDS = 6
# In nats for each sample: what a chain gains from real noise that has no gating in it.
FAST_MISFIT = 2e-4


def likeliest_fast(candidates: Iterable[Candidate]) -> Iterate | None:
    """Among the single channels and the stacks that have many transitions."""
    plain = (x.iterate for x in candidates if len(x.model.chain.levels) == 2 or x.model.stacked)
    fast = (x for x in plain if x.transitions > MANY_TRANSITIONS and _has_a_step(x.model))
    return max(fast, key=lambda x: x.log_likelihood / x.n, default=None)


def gain_on_samples(iterate: Iterate) -> float:
    """In nats: how much better the chain explains the equalized samples than any noise does."""
    iterate = continued(iterate, FAST_ROUNDS)
    model, gain = iterate.model, -PER_LEVEL
    variance = model.chain.sd**2 @ iterate.time / iterate.n
    for piece in model.record.spread(8) if _has_a_step(model) else ():
        found, emission = model.decode(*piece), model.emission(*piece)
        seen = ~np.isnan(found.equalized)
        if (n := int(seen.sum())) < model.record.block:
            continue
        samples = found.equalized[seen] - found.equalized[seen].mean()
        # Noise alone is allowed the same bursts as the chain.
        scale = np.repeat(np.sqrt(1 + emission.added_variance / variance), emission.cell)[seen]
        power = np.abs(np.fft.rfft(samples / scale)) ** 2 / n
        gaussian = gaussian_log_likelihood(power, n) - np.log(scale).sum()
        heavy = log_likelihood_as_noise(samples, np.ones(n, np.int8), model.dither)
        gain += found.posterior.log_likelihood - max(gaussian, heavy) - FAST_MISFIT * n
    return float(gain)


def _has_a_step(model: Model) -> bool:
    return bool(model.step > LEAST_STEP_SDS * model.chain.sd.min())
