"""The unitary current and the leak along ramps, as functions of the voltage."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from neo_ai2._core.fit import UnitaryCurrents
from neo_ai2._core.protocol import BIN_MV
from neo_ai2._core.trace import Trace
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.noise import core_sd, window_means
from neo_ai2._numerics.runs import Runs
from neo_ai2._protocols.brief import AT_LEVEL
from neo_ai2._protocols.current_signs import REVERSALS, USUAL_REVERSAL

# The voltage and the mean current of each window of a ramp.
Overview = tuple[Floats, Floats]

# In mV. Open and closed are compared within a cell, and a bin holds whole cells.
CELL_MV = BIN_MV / 4
# A first look averages a ramp into at most this many windows, which bounds the time.
RAMP_WINDOWS = 2**16
# A change of this many standard deviations between windows is a transition.
CLEAR_STEP = 5.0
# Transitions are sought in means of these numbers of windows; the width that shows most is used.
WIDTHS = (2, 4, 8, 16, 32, 64)
# A channel rectifies if a parabola departs from the line by this share of the largest current.
RECTIFYING = 0.04
# Rectification needs a curvature of this many standard errors.
CURVED_ERRORS = 4.0


# Within this share of the greatest driving force, the noise outweighs any opening.
NO_FORCE = 0.02
# The weight for the leak of a sample near the reversal potential, which may be open or closed.
UNDECIDED_WEIGHT = 0.25
# In samples: the weight of the other ramps' leak, at each end of a ramp.
OTHER_RAMPS_WEIGHT = 5.0


@dataclass(frozen=True)
class Ramp:
    """The voltage is `first` mV at the first sample, and changes by `slope` with each."""

    trace: Trace
    first: float
    slope: float

    def voltage(self, positions: Floats | Ints) -> Floats:
        return np.asarray(self.first + self.slope * positions, np.float64)

    @property
    def ends(self) -> Floats:
        return self.voltage(np.array([0, self.trace.n - 1]))

    def overview(self) -> Overview:
        """The voltage and the current in a bounded number of windows."""
        n = self.trace.n
        width = -(-n // RAMP_WINDOWS)
        size = width * 2**12
        pieces = (self.trace.read(x, min(x + size, n)) for x in range(0, n, size))
        means = np.concatenate([window_means(samples, width) for samples in pieces])
        return self.voltage((np.arange(len(means)) + 0.5) * width - 0.5), means


def first_reversal(overviews: Sequence[Overview]) -> float:
    """Where the abrupt steps of the current, whichever way they go, shrink to nothing."""
    voltages, sizes, noise = max((_steps(overviews, x) for x in WIDTHS), key=lambda x: len(x[0]))
    keep = slice(None, None, len(sizes) // 2000 + 1)
    voltages, sizes = voltages[keep], sizes[keep]
    if not len(sizes):
        return 0.0
    drives = np.abs(voltages - REVERSALS[:, None]) + 1e-9
    expected = np.median(sizes / drives, axis=1, keepdims=True) * drives
    agreeing = np.exp(-0.5 * (sizes - expected) ** 2 / (noise**2 + (0.05 * sizes) ** 2)).sum(axis=1)
    return float(REVERSALS[np.argmax(agreeing - np.log1p((REVERSALS / USUAL_REVERSAL) ** 2))])


def _steps(overviews: Sequence[Overview], width: int) -> tuple[Floats, Floats, float]:
    """The voltage and the size of each step between windows that are two apart, and its error."""
    voltages: list[Floats] = [np.empty(0)]
    sizes, noises = [np.empty(0)], []
    for voltage, current in overviews:
        means = window_means(current, width)
        changes = means[3:] - means[:-3]
        if np.count_nonzero(~np.isnan(changes)) < 20:
            continue
        changes = np.nan_to_num(changes - np.nanmedian(changes))
        noises.append(core_sd(changes))
        # The mean of two that span the same edge; a brief event has no such pair.
        size = np.abs(changes[1:] + changes[:-1]) / 2
        steady = np.abs(np.diff(changes)) < 3 * noises[-1]
        chosen = np.flatnonzero(steady & (size > CLEAR_STEP * noises[-1]))
        voltages.append(voltage[(chosen + 2) * width])
        sizes.append(size[chosen])
    return np.concatenate(voltages), np.concatenate(sizes), float(np.mean(noises or [0]))


def line_through(voltage: Floats, current: Floats, weights: Floats) -> Polynomial:
    """By weighted least squares; 0 if there is nothing to go by."""
    known = ~np.isnan(current) & (weights > 0)
    if np.count_nonzero(known) < 2 or not np.ptp(voltage[known]):
        return Polynomial([0.0, 0.0])
    slope, intercept = np.polyfit(voltage[known], current[known], 1, w=np.sqrt(weights[known]))
    return Polynomial([intercept, slope])


@dataclass(frozen=True)
class Cells:
    """One ramp, with a row for each cell of voltage and a column for each level.

    `counts` are the samples away from any edge; `voltages` and `currents` are their means.
    """

    counts: Floats
    voltages: Floats
    currents: Floats

    @classmethod
    def of(cls, ramp: Ramp, runs: Runs, count: int, guard: int) -> "Cells":
        lowest, highest = np.floor(np.sort(ramp.ends) / CELL_MV).astype(int)
        sums = np.zeros((3, (highest - lowest + 1) * count))
        for start, samples in ramp.trace.pieces():
            window, at = runs.window(start, start + len(samples)), np.arange(len(samples)) + start
            begins, ends = (
                np.repeat(x, window.lengths) for x in (window.edges[:-1], window.edges[1:])
            )
            states = window.expand()
            kept = (states >= 0) & (at >= begins + guard) & (at < ends - guard) & ~np.isnan(samples)
            voltage = ramp.voltage(at[kept])
            index = (np.floor(voltage / CELL_MV).astype(int) - lowest) * count + states[kept]
            sums += [np.bincount(index, x, sums.shape[1]) for x in (None, voltage, samples[kept])]
        counts, voltages, currents = sums.reshape(3, -1, count)
        return cls(counts, voltages / np.maximum(counts, 1), currents / np.maximum(counts, 1))

    def leak(self, shape: Floats, unitary: Polynomial) -> tuple[Floats, Floats, Floats]:
        """The voltages, the closed currents and their weights. `shape` is levels over the first."""
        closed = self.currents - shape * unitary(self.voltages)
        return self.voltages.ravel(), closed.ravel(), self.counts.ravel()

    def measured(self, shape: Floats, unitary: Polynomial, leak: Polynomial) -> UnitaryCurrents:
        """From the differences between neighbouring levels within a cell, which drift spares."""
        left = self.currents - leak(self.voltages) - shape * unitary(self.voltages)
        lower, upper = self.counts[:, :-1], self.counts[:, 1:]
        weights = lower * upper / np.maximum(lower + upper, 1) * np.diff(shape) ** 2
        voltages = ((self.voltages[:, :-1] + self.voltages[:, 1:]) / 2)[weights > 0]
        misses = (np.diff(left) / np.diff(shape))[weights > 0]
        return UnitaryCurrents(voltages, unitary(voltages) + misses, weights[weights > 0])


def unitary_curve(points: Sequence[UnitaryCurrents], guess: Polynomial, span: Floats) -> Polynomial:
    """A line, or a parabola for a channel that rectifies within this span of voltages."""
    voltages, currents, weights = (
        np.concatenate([getattr(x, name) for x in points])
        for name in ("voltages", "currents", "weights")
    )
    if len(voltages) < 4:
        return guess
    line = line_through(voltages, currents, weights)
    for _ in range(3):  # a cell with a wrong state must not count
        misses = (currents - line(voltages)) * np.sqrt(weights)
        noise = max(core_sd(misses), 1e-6 * np.abs(currents).max())
        trusted = weights / (1 + (misses / (3 * noise)) ** 2)
        # Where the openings span few voltages, the guess of the reversal potential stands.
        anchor = (noise / (guess.coef[1] * USUAL_REVERSAL)) ** 2
        reversal = reversal_of(guess, span)
        line = line_through(np.r_[voltages, reversal], np.r_[currents, 0], np.r_[trusted, anchor])
    if len(voltages) < 20 or np.ptp(voltages) < np.ptp(span) / 2:
        return line
    terms, covariance = np.polyfit(voltages, currents, 2, w=np.sqrt(weights), cov=True)
    curve, across = Polynomial(terms[::-1]), np.linspace(span[0], span[1], 50)
    bent = np.abs(curve(across) - line(across)).max() > RECTIFYING * np.abs(currents).max()
    crossings = np.count_nonzero(np.diff(np.sign(curve(across))))
    sure = abs(terms[0]) > CURVED_ERRORS * np.sqrt(covariance[0, 0])
    return curve if bent and sure and crossings < 2 else line


def reversal_of(unitary: Polynomial, span: Floats) -> float:
    """The root that is nearest to this span of voltages."""
    roots = unitary.roots().real
    return float(roots[np.abs(roots - span.mean()).argmin()]) if len(roots) else 0.0


def binned(points: UnitaryCurrents, unitary: Polynomial) -> UnitaryCurrents:
    """At round voltages, to which each point is moved along the curve."""
    voltages, index = np.unique(np.round(points.voltages / BIN_MV) * BIN_MV, return_inverse=True)
    misses = (points.currents - unitary(points.voltages)) * points.weights
    weights = np.bincount(index, points.weights).astype(np.float64)
    return UnitaryCurrents(
        voltages + 0.0, unitary(voltages) + np.bincount(index, misses) / weights, weights
    )


def sign_of_slope(overviews: Sequence[Overview]) -> float:
    """Leak and channel both conduct, so this is -1 only if current or voltage was inverted."""
    slopes = [_plain_line(*overview).coef[1] for overview in overviews]
    return -1.0 if np.quantile(slopes, 0.9) < 0 else 1.0


def first_leak(voltage: Floats, current: Floats, force: Polynomial) -> Polynomial:
    """Any line will do that meets the current at the reversal potential: the rest is an offset."""
    drive = np.abs(force(voltage))
    return line_through(voltage, current, 1 / (drive**2 + (NO_FORCE * drive.max()) ** 2))


def leaks_of(
    cells: Sequence[Cells],
    overviews: Sequence[Overview],
    shape: Floats,
    unitary: Polynomial,
    noise: float,
) -> list[Polynomial]:
    """From the bands with steps, and from where an opening is smaller than the noise.

    `shape` is the levels over the first open one.
    """
    evidence = []
    for own, (voltage, current) in zip(cells, overviews, strict=True):
        near = np.abs(unitary(voltage)) * shape[-1] < noise
        unseen = voltage[near], current[near], np.full(np.count_nonzero(near), UNDECIDED_WEIGHT)
        evidence.append(np.c_[np.array(own.leak(shape, unitary)), np.array(unseen)])
    closing = [x for x, own in zip(evidence, cells, strict=True) if own.counts[:, 0].any()]
    usual, leaks = line_through(*np.concatenate(closing or evidence, axis=1)), []
    for own, points, (voltage, current) in zip(cells, evidence, overviews, strict=True):
        ends = voltage[[0, -1]]
        line = _plain_line(voltage, current)
        if own.counts.any():
            line = line_through(*np.c_[points, [ends, usual(ends), [OTHER_RAMPS_WEIGHT] * 2]])
        if not own.counts[:, 0].any():
            # Never seen to close, it may lie whole openings from the others' leak.
            shifts = np.r_[shape, -shape[1:]]
            misses = np.abs((line - usual)(ends) - shifts[:, None] * unitary(ends)).max(axis=1)
            if misses.min() < AT_LEVEL * np.abs(unitary(ends)).max():
                line = line - shifts[misses.argmin()] * unitary
        leaks.append(line)
    return leaks


def _plain_line(voltage: Floats, current: Floats) -> Polynomial:
    return line_through(voltage, current, np.ones(len(voltage)))
