"""The search for the κ at which the Kalman filter best separates two levels."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.filters.kalman import filtered_histograms
from neo_ai2._numerics.mixtures.histogram import Span
from neo_ai2._numerics.mixtures.two_gaussians import GaussianPair, fit_mixture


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
