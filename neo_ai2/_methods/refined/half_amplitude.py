"""The last stage where the filter cannot be undone: an event must pass half amplitude, and beat
what the noise alone does.

Noise carries the current away from the other levels as often as towards them, and gating never
does. So the excursions beyond the outermost levels count the false events at any threshold,
whatever the colour and the tails of the noise.
"""

from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.model.convergence import Trial
from neo_ai2._methods.refined.model.hidden_states import with_hidden_states
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.model.stays import Stays
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.jit import kernel

# No sample is trusted more than at this signal-to-noise ratio, so that a partial flicker that
# grazes half amplitude is no event.
MAX_SNR = 5.0
# Nor more than if the noise had this share of its size, in case the stays are too few to show it.
LEAST_NOISE = 0.5
# A false event also splits a true stay, so it costs as much as two true ones earn.
FALSE_COST = 2.0
# The few highest outward excursions say only roughly how high the inward ones go.
MARGIN = 1.25
# Of the thresholds that come within this share of the best, the strictest is taken.
AS_GOOD = 0.005
# An excursion has ended when the current has been back for a rise time.
RETURN = 0.5
EXCERPT_PIECES = 16


def half_amplitude_fit(model: Model, stays: Stays) -> Trial:
    """`stays` are those of the first look at the samples, and `model` is the next after it."""
    first = stays.model
    levels = model.chain.levels if model.fixed else stays.levels
    sd = np.maximum(stays.noise * np.sqrt(model.record.rise), model.step / MAX_SNR)
    model = replace(
        model,
        # Partial events would draw a baseline that was refitted to the samples.
        background=replace(model.background, baseline=first.background.baseline),
        growth=first.growth,
        chain=replace(model.chain, levels=levels, sd=sd),
        loudness=first.loudness * np.min(sd / first.chain.sd) ** 2,
        taps=np.ones(1),
        loose=True,
    )
    trial = Trial.of(_calibrated(model, stays))
    chain = trial.model.chain.with_counts(trial.evidence.counts.sum(axis=0))
    model = replace(trial.model, chain=chain)
    model = replace(model, chain=with_hidden_states(model, trial.evidence.runs) or chain)
    return Trial.of(_calibrated(model, stays))


def _calibrated(model: Model, stays: Stays) -> Model:
    """With the noise at each level under which the chain keeps the most true events."""
    chain, record = model.chain, model.record
    flow = chain.stationary[:, None] * chain.transition
    variances = []
    for level, inner in ((0, 1), (len(chain.levels) - 1, len(chain.levels) - 2)):
        here, there = chain.level_of == level, chain.level_of == inner
        leaving = flow[np.ix_(here, there)].sum(axis=0) / chain.stationary[here].sum()
        brief = leaving @ chain.transition[np.ix_(there, here)].sum(axis=1)
        price = max(-np.log(brief + 1e-300), 1)
        least = max(model.step / MAX_SNR, LEAST_NOISE * stays.noise[level] * np.sqrt(record.rise))
        height = _best_threshold(*_excursions(model, level, inner), price * least**2)
        variances.append(height / price)
    sd = np.sqrt(np.interp(chain.levels, chain.levels[[0, -1]], variances))
    # An inner level has gating on both sides, and so no such count.
    sd[1:-1] = np.maximum(sd, stays.noise * np.sqrt(record.rise))[1:-1]
    loudness = model.loudness * np.min(sd / chain.sd) ** 2
    return replace(model, chain=replace(chain, sd=sd), loudness=loudness)


def _best_threshold(inward: Floats, outward: Floats, least: float) -> float:
    """The one that keeps the most true events, less the false ones."""
    trials = least * 2 ** np.arange(0, 8, 0.25)
    heights = inward, MARGIN * outward
    found, false = (len(x) - np.searchsorted(np.sort(x), trials) for x in heights)
    # Once no false event is left, a stricter threshold only makes the level's stays overrun.
    merit = (found - FALSE_COST * false)[: np.count_nonzero(false) + 2]
    return float(trials[np.flatnonzero(merit >= merit.max() - AS_GOOD * abs(merit.max()))[-1]])


def _excursions(model: Model, level: int, inner: int) -> tuple[Floats, Floats]:
    """The evidence, for unit noise, of each event towards the inner level, and away from it."""
    record, heights = model.record, ([np.empty(0)], [np.empty(0)])
    step = model.chain.levels[inner] - model.chain.levels[level]
    for start, stop in record.spread(EXCERPT_PIECES):
        places = np.arange(start, stop, record.block)
        samples = model.background.corrected(start, stop).reshape(-1, record.block)
        samples -= model.levels_at(places)[:, level, None]
        trust = 1 / (1 + model.loudness[places // record.block] / model.chain.sd[level] ** 2)
        for side, kept in zip((1, -1), heights, strict=True):
            found = np.empty((stop - start) // 2 + 1)
            count = _peaks(samples / np.float32(side * step), trust, RETURN * record.rise, found)
            kept.append(found[:count] * step**2)
    return np.concatenate(heights[0]), np.concatenate(heights[1])


@kernel
def _peaks(blocks: Floats, trust: Floats, fall: float, heights: Floats) -> int:
    """The height of each rise of the summed evidence for a level at 1 over one at 0.

    A rise ends when the sum is back at zero, or has dropped by `fall`.
    """
    count, total, top = 0, 0.0, 0.0
    for i in range(len(blocks)):
        for x in blocks[i]:
            if x > 0.5:
                total += x * x / 2 * trust[i]
                top = max(top, total)
            elif top > 0:
                total -= (1 - x) ** 2 / 2 * trust[i]
                if not total > max(top - fall, 0):
                    heights[count], count, total, top = top, count + 1, 0.0, 0.0
    return count
