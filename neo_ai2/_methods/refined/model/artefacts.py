"""Spikes, disturbances, clogs and jumps: the stretches in which no gating can be read.

Gating stays between the outermost levels, so whatever lies beyond them is noise or an artefact.
"""

from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.jit import kernel
from neo_ai2._numerics.stretches import high_stretches, union

# Gaussian noise goes this far once in 1e11 samples.
SPIKE_SDS = 6.7
# Gating is unreadable where the current's RMS beyond the outer levels exceeds this many steps.
UNREADABLE_STEPS = 0.35
# An unreadable stretch also has this many times the usual noise; weaker bursts are analysed.
UNREADABLE_SDS = 1.8
# An unreadable stretch exceeds its allowed power by as much as this many rise times would hold.
UNREADABLE_RISES = 20
# A burst of noise hides the gating once its standard deviation reaches this many steps.
DROWNING_STEPS = 0.75
# A burst that hides the gating also has this many times the usual noise.
DROWNING_SDS = 3.0
# In a burst that hides the gating, only this share of the usual power is allowed.
DROWNED_POWER = 0.3
# Artefacts closer than this many rise times are one: what lies between cannot be trusted either.
JOINED_RISES = 25
# If artefacts would take more than this share of a record, none is excluded; findings flag it.
MAX_EXCLUDED = 0.9


def with_artefacts(model: Model, sds: Floats) -> Background:
    """The model's background with its artefacts marked anew; the same object if none has changed.

    `sds` is the usual noise of the record's samples at the lowest and at the highest level.
    """
    background, record, chain = model.background.unexcluded, model.record, model.chain
    step = np.diff(chain.levels).max(initial=model.least_event)
    # A spike adds to the variance of its own block, which must not raise its own threshold.
    lasting = np.minimum.reduce([np.roll(model.added_variance, shift) for shift in (-1, 0, 1)])
    bounds = np.maximum(UNREADABLE_STEPS * step, UNREADABLE_SDS * sds).astype(np.float32)

    def work(start: int, stop: int) -> tuple[Ints, Floats, Floats]:
        samples = background.corrected(start, stop).reshape(-1, record.block)
        places = np.arange(start, stop, record.block)
        outermost = model.levels_at(places)[:, [0, -1]]
        excess = 1 + lasting[places // record.block, None] / chain.sd[[0, -1]] ** 2
        limits = np.c_[outermost, SPIKE_SDS * sds * np.sqrt(excess)].astype(np.float32, "C")
        far, (power, counts) = np.empty(samples.shape, bool), np.empty((2, len(places)))
        _beyond(samples, limits, 1 / bounds, far, power, counts)
        spikes = start + np.flatnonzero(far)
        return union(np.column_stack([spikes, spikes + 1])), power, counts

    spikes, power, counts = map(np.concatenate, zip(*record.scan(work), strict=True))
    drowned = lasting / record.rise > max(DROWNING_STEPS * step, DROWNING_SDS * sds.min()) ** 2
    allowed = counts * np.where(drowned, DROWNED_POWER, 1)
    unreadable = high_stretches((power - allowed) / record.rise, UNREADABLE_RISES)
    jumps = background.jumps(max(step / 2, 2 * sds.min()))
    found = np.concatenate([spikes, unreadable * record.block, jumps])
    # An artefact's flanks pass through the levels.
    flank = int(2 * record.rise) + 1
    found = union(found + np.array([-flank, flank]), int(JOINED_RISES * record.rise))
    found = np.clip(found, 0, record.n)
    held = np.append(0, np.cumsum(counts))
    lost = np.diff(np.interp(found / record.block, np.arange(len(held)), held)).sum()
    if lost > MAX_EXCLUDED * held[-1]:
        found = found[:0]
    same = np.array_equal(found, model.background.artefacts)
    return model.background if same else replace(background, artefacts=found)


@kernel
def _beyond(
    blocks: Floats, limits: Floats, scales: Floats, far: Bools, power: Floats, counts: Floats
) -> None:
    """For each block, the scaled power of what lies beyond the levels, and the number of samples.

    A row of `limits` has the lowest and the highest level, and how far beyond each is `far`.
    """
    zero, most, down, up = np.float32(0), np.float32(3), scales[0], scales[1]
    for i in range(len(blocks)):
        low, high, below, above = limits[i, 0], limits[i, 1], limits[i, 2], limits[i, 3]
        total, count = zero, zero
        for t in range(blocks.shape[1]):
            x = blocks[i, t]
            far[i, t] = (low - x > below) | (x - high > above)
            beyond = (low - x) * down if x < low else (x - high) * up if x > high else zero
            # A sample counts for at most a few times the bound, so that a spike makes no stretch.
            beyond = beyond if beyond < most else most
            total, count = total + beyond * beyond, count + np.float32(x == x)
        power[i], counts[i] = total, count
