"""First chains: from the peaks of the plateaus, from a comb, or from the κ sweep's mixture."""

from collections.abc import Iterator

import numpy as np

from neo_ai2._methods.refined.model.signal_model import MAX_SNR
from neo_ai2._methods.refined.starts.survey import (
    NoiseScales,
    comb_levels,
    find_excursion,
    find_levels,
)
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.chains.hmm import MAX_LEVELS, Chain
from neo_ai2._numerics.filters.kalman import KappaSearch, steady_state_gain, sweep_kappas
from neo_ai2._numerics.mixtures.plateau_levels import Histogram

# The paper's range. The sweep only starts the fit, so a coarse grid will do.
COARSE_KAPPAS = np.logspace(-1, -4, 7)
# The index of κ = 0.01, which smooths lightly enough to keep fast gating.
LIGHT_KAPPA_INDEX = 2  # the index of κ = 0.01
# The chance per window of entering a level that is too rare to make a peak.
RARE_RATE = 1e-4
# The chance per window of leaving a level, in gating that is too fast to make peaks.
FAST_RATE = 0.2
# Noise that neighbouring windows share raises their density by up to about this factor.
MAX_SHARED_NOISE = 1.25


def kappa_sweep(background: Background) -> KappaSearch:
    """On an overview, each κ is raised so that the filter remembers as long a time."""
    record = background.record
    pieces = [background.corrected(*piece) for piece in record.spread(max(8 // record.window, 2))]
    seen = np.concatenate(pieces)[:: len(pieces) * 4 - 3]
    seen = seen[~np.isnan(seen)]
    low, high = np.quantile(seen, [0.01, 0.99]) if len(seen) else (0, 0)
    margin = (high - low) / 2 + 1e-6
    span = float(low - margin), float(high + margin)
    return sweep_kappas(pieces, COARSE_KAPPAS * record.window**2, span)


def from_peaks(histograms: list[Histogram], scales: NoiseScales, step: float) -> Iterator[Chain]:
    """Where the current rests. `step` is the smallest that is known, or 0."""
    levels = _with_rare(find_levels(histograms, scales, step), histograms, scales)
    if len(levels) > 1:
        step = float(np.diff(levels).min())
        # Flicker swells the noise of wider windows, and from too much noise EM never finds it.
        sd = min(scales.white, MAX_SHARED_NOISE * scales.sds[0])
        yield _chain(levels, 0.1 / scales.resolving(step), sd)
    if (comb := scales.comb) and len(teeth := comb_levels(histograms, scales, comb)) > 1:
        yield _chain(teeth[:MAX_LEVELS], 0.4 / comb.width, comb.sd * np.sqrt(comb.width))


def from_mixture(sweep: KappaSearch, scales: NoiseScales, index: int) -> Chain:
    """The two levels of the paper's method at one κ."""
    mixture, memory = sweep.mixtures[index], 1 / steady_state_gain(sweep.kappas)[index]
    # The filter shrinks the step of fast gating, and a smaller one than this would not be seen.
    step = max(mixture.step, 2 * scales.white / np.sqrt(memory))
    lower, upper = np.clip(mixture.weights, 1e-3, 1)
    levels = mixture.weights @ mixture.means + step * np.array([-upper, lower])
    return _chain(levels, np.array([upper, lower]) / (memory + 3), scales.white)


def from_step(sweep: KappaSearch, scales: NoiseScales, step: float) -> Chain:
    """Two levels about the mean, for steps that show in gating too fast to make peaks."""
    mean = sweep.mixture.weights @ sweep.mixture.means
    return _chain(mean + step * np.array([-0.5, 0.5]), FAST_RATE, float(scales.sds[0]))


def main_level(sweep: KappaSearch) -> float:
    """The commoner of the mixture's two, or their mean if they are not apart."""
    mixture = sweep.mixture
    return float(mixture.means @ (mixture.weights if mixture.s1 > 0.5 else mixture.weights.round()))


def from_excursions(
    histograms: list[Histogram], scales: NoiseScales, main: float
) -> Iterator[Chain]:
    """The commonest level, and one on either side that is too rare to make a peak."""
    for side in (-1, 1):
        if (place := find_excursion(histograms, scales, main, side, 0)) is not None:
            leaving = np.array([RARE_RATE, 0.1 / scales.resolving(abs(place - main))])
            yield _chain(np.sort([main, place]), leaving[::side], scales.white)


def _with_rare(levels: Floats, histograms: list[Histogram], scales: NoiseScales) -> Floats:
    """These levels, and those beyond them that are too rare to make a peak."""
    levels = levels[:MAX_LEVELS]
    for side in (-1, 1):
        while 1 < len(levels) < MAX_LEVELS:
            inner, edge = levels[::side][-2:]
            place = find_excursion(histograms, scales, edge, side, abs(edge - inner))
            if place is None:
                break
            levels = np.sort(np.r_[levels, place])
    return levels


def _chain(levels: Floats, leaving: Floats | float, sd: float) -> Chain:
    sd = max(sd, float(np.diff(levels).min()) / MAX_SNR)
    return Chain.simple(levels, sd, np.broadcast_to(leaving, len(levels)))
