"""Equally spaced peaks in a histogram, however much they overlap and however the gating goes.

They show as a peak of the characteristic function, mean(exp(2πi x / step)), whose height gives the
noise and whose phase gives the baseline.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from neo_ai2._numerics.arrays import Floats

# The values are taken so many at a time, in which the baseline moves by little of a step.
CHUNK = 512
# No more chunks than this are searched.
MAX_CHUNKS = 128
# The steps that are tried, as multiples of the guess. Edges make a guess too small.
FACTORS = np.geomspace(0.75, 1.5, 64)
# The phase is averaged until its power is this many times that of chance, so that it never slips.
SURE_PHASE = 25


@dataclass(frozen=True)
class Teeth:
    """Equally spaced peaks of a histogram, whole steps from the `baseline`, with the noise `sd`.
    The `evidence` for them, against any smooth histogram, is in nats."""

    step: float
    sd: float
    baseline: Floats
    evidence: float


def teeth_of(values: Floats, guess: float) -> Teeth | None:
    """None if there is no peak near this step. The values are NaN at a gap."""
    chunks = values[: len(values) // CHUNK * CHUNK].reshape(-1, CHUNK)
    chunks = chunks[~np.isnan(chunks.sum(axis=1))]
    if not len(some := chunks[:: len(chunks) // MAX_CHUNKS + 1]):
        return None
    angles = (some * np.float32(2 * np.pi / (guess * factor)) for factor in FACTORS)
    power = np.array([np.mean(np.cos(x).mean(1) ** 2 + np.sin(x).mean(1) ** 2) for x in angles])
    top = int(np.argmax(power))
    # Neighbouring values are alike, so chance is judged from the other steps.
    chance = max(power[: top + 1].min(), power[top:].min(), 1 / CHUNK)
    if (ratio := power[top] / chance) <= 1:
        return None
    step, height, sd = guess * FACTORS[top], power[top] - chance, 0.0
    spread = float(some.var(axis=1).mean())
    for _ in range(3):
        # The noise damps the function, and so draws its peak towards larger steps.
        pull = max(1 - sd**2 / spread, 0.5)
        step = guess * FACTORS[top] * pull
        sd = step * np.sqrt(-np.log(height) / pull) / (2 * np.pi)
    waves = np.nan_to_num(np.exp(2j * np.pi * values / step))
    # The mean of blocks is smoothed, which is quicker.
    block = CHUNK // 8
    means = np.add.reduceat(waves, np.arange(0, len(values), block))
    smooth = gaussian_filter1d(means, max(SURE_PHASE * chance * CHUNK / height / block / 3.5, 1))
    centres = (np.arange(len(means)) + 0.5) * block
    turns = np.interp(np.arange(len(values)), centres, np.unwrap(np.angle(smooth)))
    evidence = len(chunks) * (ratio - 1 - np.log(ratio))
    return Teeth(float(step), float(sd), turns * step / (2 * np.pi), float(evidence))
