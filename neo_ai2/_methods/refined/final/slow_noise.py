"""How much more noise a record has over many rise times than over a few."""

import numpy as np

from neo_ai2._methods.refined.final.excerpt import PIECES
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.filters.amplifier import lagged_products
from neo_ai2._numerics.runs import Runs

# Averaged over this many rise times, filtered white noise has nearly its full spectral density.
FAST_RISES = 3
# Any further density over this many rise times is drift, sublevels or a wandering conductance.
SLOW_RISES = 24
# A filter with a rise time of up to this many samples does not show in the spectrum.
LEAST_RISE = 1.5


def fast_and_slow_noise(model: Model, runs: Runs) -> tuple[float, float]:
    """As in `Constraints`, from the samples that are clear of the edges of these runs."""
    rise = max(model.record.rise, LEAST_RISE)
    lags, reach = np.arange(int(SLOW_RISES * rise) + 1), int(rise) + 1

    def work(piece: tuple[int, int]) -> list[Floats]:
        start, window, samples = piece[0], runs.window(*piece), model.background.corrected(*piece)
        near = window.edges[:, None] - start + np.arange(-reach, reach)
        samples[np.clip(near, 0, len(samples) - 1)] = np.nan
        seen = ~np.isnan(samples)
        samples[~seen] = 0
        sums, counts = (
            np.bincount(
                window.states + 1, np.add.reduceat(x, window.edges[:-1] - start, dtype=float)
            )
            for x in (samples, seen)
        )
        means = (sums / np.maximum(counts, 1)).astype(np.float32)[window.states + 1]
        error = np.clip((samples - means.repeat(window.lengths)) * seen, -model.step, model.step)
        padded = (np.pad(x.astype(np.float32), (0, len(lags) - 1)) for x in (error, seen))
        return [lagged_products(x, x[: len(samples)]) for x in padded]

    products, pairs = np.sum(list(map(work, model.record.spread(2 * PIECES))), axis=0)
    covariance = products / np.maximum(pairs, 1) * np.where(lags, 2, 1)
    fast, slow = (
        covariance @ np.maximum(1 - lags / (x * rise), 0) for x in (FAST_RISES, SLOW_RISES)
    )
    return max(float(fast), 0.0), max(float(slow), 0.0)
