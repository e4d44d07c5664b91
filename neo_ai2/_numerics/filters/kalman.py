"""The causal Kalman filter for a random walk of variance κ in unit noise, and the choice of κ.

The filter runs at its steady-state gain, and starts at the local level of the signal. It does so
again after a stretch of NaN that outlasts its memory.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.jit import kernel
from neo_ai2._numerics.mixtures.histogram import BINS, Span
from neo_ai2._numerics.mixtures.two_gaussians import GaussianPair, fit_mixture

# The local level is a mean over this many time constants; later samples would weigh under 2 %.
LOOK_AHEAD = 4


def steady_state_gain(kappa: Floats) -> Floats:
    """The share of each innovation that the settled filter takes up."""
    return np.asarray(2 / (1 + np.sqrt(1 + 4 / kappa)))


def filtered(pieces: Iterable[Floats], kappa: float) -> Iterator[Floats]:
    """The filter's output for each of the consecutive pieces; NaN where they are NaN."""
    gain, state, missed = steady_state_gain(np.array([kappa])), np.zeros(1), np.inf
    for samples in pieces:
        output = np.empty(len(samples))
        unused = np.empty((0, 0), np.int32), np.empty(0, np.int32)
        missed = _run(_plain(samples), gain, state, missed, output, *unused)
        yield output


def filtered_histograms(pieces: Iterable[Floats], kappas: Floats, span: Span) -> Ints:
    """A histogram of the filter's output for each κ, from one pass over the consecutive pieces."""
    gains, states, missed = steady_state_gain(kappas), np.zeros(len(kappas)), np.inf
    # Rows that lie a power of two apart would compete for the same lines of the cache.
    counts, bins = np.zeros((len(kappas), BINS + 16), np.int32), np.empty(len(kappas), np.int32)
    for samples in pieces:
        position = (_plain(samples) - span[0]) * (BINS / (span[1] - span[0]))
        missed = _run(position, gains, states, missed, np.empty(0), counts, bins)
    return counts[:, :BINS].astype(np.int64)


def _plain(samples: Floats) -> Floats:
    """The one array type that the kernel is compiled for."""
    return np.require(samples, np.float64, ["C", "W"])


@kernel
def _run(
    samples: Floats,
    gains: Floats,
    states: Floats,
    missed: float,
    output: Floats,
    counts: Ints,
    bins: Ints,
) -> float:
    """Advance `states`, and fill `output` (first gain) or else `counts` (all gains).

    `missed` is the number of NaN just before the samples; that at their end is returned.
    """
    for t in range(len(samples)):
        x = samples[t]
        if np.isnan(x):
            missed += 1
            if len(output):
                output[t] = np.nan
            continue
        if missed:
            for k in range(len(gains)):
                if missed * gains[k] >= 1:
                    total, mass, weight = 0.0, 0.0, 1.0
                    for ahead in samples[t : t + int(LOOK_AHEAD / gains[k])]:
                        if not np.isnan(ahead):
                            total += weight * ahead
                            mass += weight
                        weight *= 1 - gains[k]
                    states[k] = total / mass
            missed = 0.0
        if len(output):
            states[0] += gains[0] * (x - states[0])
            output[t] = states[0]
            continue
        for k in range(len(gains)):
            state = states[k] + gains[k] * (x - states[k])
            states[k] = state
            bins[k] = np.int32(min(max(state, 0.0), BINS - 1.0))
        for k in range(len(gains)):
            counts[k, np.uint32(bins[k])] += 1
    return missed


@dataclass(frozen=True)
class KappaSearch:
    """The mixture and its separation at each κ. `best` is the index of the chosen one."""

    kappas: Floats
    mixtures: tuple[GaussianPair, ...]
    s1: Floats
    s2: Floats
    best: int

    @property
    def kappa(self) -> float:
        return float(self.kappas[self.best])

    @property
    def mixture(self) -> GaussianPair:
        return self.mixtures[self.best]


def sweep_kappas(pieces: Iterable[Floats], kappas: Floats, span: Span) -> KappaSearch:
    """Of the κ that minimizes S1 and the κ that minimizes S2, choose the smaller.

    `pieces` are consecutive, are read once, and hold NaN where excluded. `span` is the range of
    their values, with some width; whatever lies beyond it is clipped after the filter.
    """
    kappas = np.array(kappas, np.float64)
    histograms = filtered_histograms(pieces, kappas, span)
    mixtures = tuple(fit_mixture(counts, span) for counts in histograms)
    s1, log_s2 = np.transpose([(mixture.s1, mixture.log_s2) for mixture in mixtures])
    # S2 itself underflows on clean recordings, so its minimum is sought in the log.
    best = min(int(s1.argmin()), int(log_s2.argmin()), key=lambda i: kappas[i])
    return KappaSearch(kappas, mixtures, s1, np.exp(log_s2), best)
