"""The dwells of an excerpt, fitted through the filter and weighed against those like them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neo_ai2._core.calibration import Calibration
from neo_ai2._events.excerpts import Excerpt
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.mixtures.weights import responsibilities
from neo_ai2._numerics.pulses.edge_shape import edge_shape
from neo_ai2._numerics.pulses.staircase import DwellFits, Staircase
from neo_ai2._numerics.pulses.whitening import whitened
from neo_ai2._numerics.runs import EXCLUDED

# In a dwell of fewer rise times than this, a greater amplitude and a shorter length look alike.
BRIEF_RISES = 3.0
# A brief dwell that was detected goes at least this share of the way to its level.
LEAST_DEPTH = 0.2
# Chance raises a chi-square by this many of its standard deviations about once in 100.
MISFIT_ERRORS = 2.5


def noise_at(calibration: Calibration, states: Ints, lengths: Floats) -> Floats:
    """The whitened variance of these levels, as it shows in dwells this long; 0 if excluded."""
    place = np.clip(np.log2(np.maximum(lengths, 1)), 0, calibration.noise.shape[1] - 1.001)
    lower = place.astype(np.int64)
    table = np.r_[calibration.noise, np.zeros_like(calibration.noise[:1])]
    return np.asarray(table[states, lower] + (place - lower) * np.diff(table)[states, lower])


@dataclass(frozen=True)
class FittedDwells:
    """The `chosen` dwells of an excerpt. Every array has a value for each of these."""

    excerpt: Excerpt
    calibration: Calibration
    given: Staircase
    chosen: Ints

    @classmethod
    def of(cls, excerpt: Excerpt, calibration: Calibration) -> "FittedDwells":
        shape = edge_shape(calibration.poles, calibration.rise, calibration.block, calibration.taps)
        amplitudes = np.r_[calibration.levels, np.nan][excerpt.states] + excerpt.shifts
        samples = whitened(excerpt.samples, calibration.taps)
        given = Staircase.of(samples, shape, calibration.rise, excerpt.edges, amplitudes)
        return cls(excerpt, calibration, given, np.flatnonzero(excerpt.states != EXCLUDED))

    @cached_property
    def levels(self) -> Ints:
        return self.excerpt.states[self.chosen]

    @cached_property
    def shifts(self) -> Floats:
        return self.excerpt.shifts[self.chosen]

    @cached_property
    def lengths(self) -> Floats:
        return self.excerpt.lengths[self.chosen]

    @cached_property
    def brief(self) -> Bools:
        return self.lengths < BRIEF_RISES * self.calibration.rise

    @cached_property
    def edge_noise(self) -> Floats:
        """The variance of the noisiest level that meets at a dwell's edges."""
        lengths = np.where(self.brief, self.lengths, self.calibration.rise)
        sides = (self.excerpt.states[self.chosen + side] for side in (-1, 0, 1))
        return np.asarray(np.max([noise_at(self.calibration, x, lengths) for x in sides], axis=0))

    @cached_property
    def stairs(self) -> Staircase:
        """Each dwell fitted in turn, so that the next fit of any has the right neighbours."""
        calibration = self.calibration
        # The last component is the wide one, which has no usual amplitude.
        weights, means = calibration.weights[:, :-1], calibration.means[:, :-1]
        shares = weights / weights.sum(axis=1, keepdims=True)
        usual = np.sum(shares * means, axis=1)
        squares = (means - usual[:, None]) ** 2 + calibration.spreads[:, :-1] ** 2
        scatter = np.sqrt(np.sum(shares * squares, axis=1))
        spread = np.where(self.brief, scatter[self.levels], calibration.spreads[self.levels, -1])
        # The brief dwells again, once the long ones beside them have their amplitudes.
        order = np.r_[np.arange(len(self.chosen)), np.flatnonzero(self.brief)]
        priors = (usual[self.levels] + self.shifts)[order], spread[order]
        return self.given.settled(self.chosen[order], self.edge_noise[order], *priors)

    @cached_property
    def free(self) -> DwellFits:
        """With next to no prior on the amplitude."""
        mean = self.calibration.means[self.levels, -1] + self.shifts
        spread = self.calibration.spreads[self.levels, -1]
        return self.stairs.fits(self.chosen, self.edge_noise, mean, spread)

    @cached_property
    def misfit_factor(self) -> Floats:
        """By what factor the samples about a dwell miss its fit more than the noise explains."""
        n = np.maximum(self.free.n, 1)
        ratio = self.free.misfit / n
        return np.where(ratio > 1 + MISFIT_ERRORS * np.sqrt(2 / n), ratio, 1)

    def _own_variance(self, scale: Floats) -> Floats:
        """The variance of a long dwell's free amplitude, from its level's noise at this scale."""
        own = noise_at(self.calibration, self.levels, scale)
        return self.free.amplitude_variance * own / self.edge_noise * self.misfit_factor

    @cached_property
    def _quick_variance(self) -> Floats:
        """Slower noise cannot be told from a dwell's amplitude, so it is no reason to shrink."""
        return self._own_variance(np.minimum(self.lengths, BRIEF_RISES * self.calibration.rise))

    def under_each(self, rows: Ints, used: Bools) -> DwellFits:
        """These dwells (rows) under each of their level's usual amplitudes (columns).

        The evidence is minus infinity where an amplitude is not `used`.
        """
        means = self.calibration.means[self.levels[rows]] + self.shifts[rows, None]
        spreads = self.calibration.spreads[self.levels[rows]]
        table = np.repeat(np.array(self.free)[:, rows, None], means.shape[1], axis=2)
        fits, variance = DwellFits(*table), self._quick_variance[rows, None]
        # The amplitude of a long dwell has a Gaussian likelihood, whatever its edges do.
        total = variance + spreads**2
        fits.evidence[:] = -0.5 * ((fits.amplitude - means) ** 2 / total + np.log(total))
        fits.amplitude[:] = (fits.amplitude * spreads**2 + means * variance) / total
        fits.amplitude_variance[:] = variance * spreads**2 / total
        table[3:6] *= self.misfit_factor[rows, None]
        used = used & ~(self.brief[rows, None] & self._vanishing(rows, means))
        row, column = np.nonzero(self.brief[rows, None] & used)
        noise, priors = (self.edge_noise * self.misfit_factor)[rows[row]], (means, spreads)
        table[:, row, column] = self.stairs.fits(
            self.chosen[rows[row]], noise, *(x[row, column] for x in priors)
        )
        fits.evidence[~used] = -np.inf
        return fits

    def _vanishing(self, rows: Ints, means: Floats) -> Bools:
        """The amplitudes at which a dwell would be like both its neighbours, and have no edges."""
        k = self.chosen[rows]
        levels = np.r_[self.calibration.levels, np.nan][self.excerpt.states] + self.excerpt.shifts
        vanishing = np.ones(means.shape, bool)
        for side in (levels[k - 1, None], levels[k + 1, None]):
            step = levels[k, None] - side
            vanishing &= (means - side) * step < LEAST_DEPTH * step**2
        return vanishing

    @cached_property
    def posterior(self) -> DwellFits:
        """The means and variances over all amplitudes, each by its chance."""
        out, rows = np.array(self.free), np.arange(len(self.chosen))
        for part in np.array_split(rows, len(rows) // 2048 + 1):
            weights = self.calibration.weights[self.levels[part]]
            fits = self.under_each(part, weights > 0)
            chance = responsibilities(fits.evidence + np.log(weights + 1e-300))
            out[:7, part] = np.sum(chance * np.array(fits[:7]), axis=2)
            values = np.array([fits.start, fits.stop, fits.stop - fits.start, fits.amplitude])
            deviations = values - np.sum(chance * values, axis=2, keepdims=True)
            out[3:7, part] += np.sum(chance * deviations**2, axis=2)
        slow = np.maximum(self._own_variance(self.lengths) - self._quick_variance, 0)
        fits = DwellFits(*out)
        return fits._replace(amplitude_variance=fits.amplitude_variance + slow)

    def edges(self) -> tuple[Floats, Floats, Floats]:
        """Every edge of the excerpt and its variance, and the variance of every length.

        An edge is known best from the briefer of its two dwells.
        """
        excerpt, fits, k = self.excerpt, self.posterior, self.chosen
        rank = np.where(excerpt.states == EXCLUDED, np.inf, excerpt.lengths)
        has_start, has_stop = rank[k] <= rank[k - 1], rank[k] < rank[k + 1]
        edges, variances = excerpt.edges.copy(), np.zeros(len(excerpt.edges))
        for own, at, place, variance in (
            (has_start, k, fits.start, fits.start_variance),
            (has_stop, k + 1, fits.stop, fits.stop_variance),
        ):
            edges[at[own]], variances[at[own]] = place[own], variance[own]
        lengths = variances[:-1] + variances[1:]
        lengths[k[has_start & has_stop]] = fits.length_variance[has_start & has_stop]
        return edges, variances, lengths
