"""Learn the filter from the edges, the noise from between them, and the usual amplitudes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neo_ai2._core.calibration import Calibration
from neo_ai2._core.fit import Fit
from neo_ai2._events.dwell_fits import FittedDwells
from neo_ai2._events.excerpts import Excerpt, IdealizedSweep, sample_of
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.filters.amplifier import rise_time
from neo_ai2._numerics.mixtures.weights import mixture_weights
from neo_ai2._numerics.pulses import whitening
from neo_ai2._numerics.pulses.edge_shape import edge_shape
from neo_ai2._numerics.runs import EXCLUDED

# Blocks to a rise time: with this many, the filter has left nothing for more to show.
BLOCKS_PER_RISE = 3.5
# The range of rise times that is searched, in blocks: from no filter to a need for longer blocks.
RISES = (0.4, 9.0)
# The block length is corrected up to this often, as regular pulses can mislead the spectrum.
BLOCK_ATTEMPTS = 4
# The orders of Bessel filter that are tried, commonest first.
FILTER_POLES = (4, 8, 2)
# More dwells than this fix the rise time to better than the filter is a Bessel filter.
FILTER_DWELLS = 120
# In rise times: what is further from an edge is noise.
EDGE_REACH = 1.5
# White noise assumed on top of the recorded, as (share of the noise, share of the step), whichever
# is more. It limits how far the taps undo the filter. The least is the digitizer's; larger ones are
# tried if the edges are not quite a filter's.
FLOORS = ((0.02, 0.001), (0.2, 0.01), (1.0, 0.03))
# In chi-square: a typical dwell's edges fit if they add no more than this to the noise's.
TOLERABLE_MISFIT = 12.0
# The amplitudes that a level's dwells may have, as offsets in shares of its usual step.
GRID = np.linspace(-1.4, 1.4, 41)
# The standard deviation of each amplitude on the grid: half their distance, so that they blend.
SPREAD = 0.035
# The prior counts this many dwells at the level itself.
PRIOR_AT_LEVEL = 2.0
# The prior counts this many dwells of any amplitude.
PRIOR_ANYWHERE = 0.2
# The prior's dwells at each amplitude of the grid, and then in the wide component.
PSEUDOCOUNTS = np.append(PRIOR_AT_LEVEL * (np.abs(GRID) < SPREAD), PRIOR_ANYWHERE)
# An amplitude with less of the weight is left to the wide component.
NEGLIGIBLE_WEIGHT = 0.005
# The dwells of one level from which its amplitudes are learnt.
PRIOR_DWELLS = 160

Floors = Sequence[tuple[float, float]]


def calibration_of(sweeps: Sequence[IdealizedSweep]) -> Calibration:
    """For sweeps that share their levels."""
    calibration, sample = instrument_of(sweeps, spectral_rise(sweeps))
    return with_usual_amplitudes(calibration, sample)


def spectral_rise(sweeps: Sequence[IdealizedSweep]) -> float:
    """A first guess of the rise time, in samples."""
    size = 2**16 // min(len(sweeps), 16)
    stretches = []
    for sweep in sweeps[:: len(sweeps) // 16 + 1]:
        runs = sweep.fit.runs
        start = int(runs.edges[np.argmax(runs.states != EXCLUDED)])
        stretches.append(sweep.excerpt(start, min(start + size, sweep.trace.n), 1).samples)
    with np.errstate(all="ignore"):
        return rise_time(stretches) if min(map(len, stretches)) > 32 else 1.0


def instrument_of(
    sweeps: Sequence[IdealizedSweep], rise: float, floors: Floors = FLOORS
) -> tuple[Calibration, Excerpt]:
    """The filter and the noise, from a first guess of the rise time; and the sample they fit."""
    longest = max(sweep.trace.n for sweep in sweeps)
    for _ in range(BLOCK_ATTEMPTS):
        block = max(round(min(rise, longest / RISES[1]) / BLOCKS_PER_RISE), 1)
        sample = sample_of(sweeps, block)
        calibration = _calibrated(sample, sweeps[0].fit, block, min(rise / block, RISES[1]), floors)
        if calibration.rise > 0.9 * RISES[1]:
            rise = 1.5 * calibration.rise * block
        elif block > 1 and calibration.rise < BLOCKS_PER_RISE / 2:
            rise = calibration.rise * block
        else:
            break
    return calibration, sample


def _calibrated(sample: Excerpt, fit: Fit, block: int, rise: float, floors: Floors) -> Calibration:
    """With the least floor under which the edges fit. Every dwell is expected at its level."""
    quiet = _quiet(sample, rise)
    covariance, seen = whitening.lagged_covariance(quiet), quiet[~np.isnan(quiet)]
    step = float(np.abs(np.diff(fit.levels)).min()) if len(fit.levels) > 1 else 0.0
    noise = float(seen.std() if len(seen) > 1 else np.nan_to_num(fit.noise).max())
    grid = amplitude_grid(sample, fit.levels, noise)
    for of_noise, of_step in floors:
        floor = max(of_noise * noise, of_step * step) or 1.0
        taps = whitening.whitening_taps(covariance, floor)
        recorded = _noise_table(sample, quiet, taps, len(fit.levels), noise**2 * max(rise, 1))
        table = recorded + floor**2 * (taps @ taps)
        calibration = Calibration(fit.levels, block, FILTER_POLES[0], rise, taps, table, *grid)
        calibration = _with_best_filter(calibration, sample, float(np.mean(recorded / table, 0)[0]))
        if calibration.misfit < TOLERABLE_MISFIT:
            break
    return calibration


def with_usual_amplitudes(calibration: Calibration, sample: Excerpt) -> Calibration:
    """The mixture under which the dwells of each level are most likely (empirical Bayes)."""
    # Until the amplitudes are known, none is to hold a neighbour at its level.
    flat = replace(calibration, weights=np.ones_like(calibration.weights))
    dwells = FittedDwells.of(sample, flat)
    weights = np.zeros_like(calibration.weights)
    for level in range(len(calibration.levels)):
        rows = np.flatnonzero(dwells.levels == level)
        rows = rows[:: len(rows) // PRIOR_DWELLS + 1]
        fits = dwells.under_each(rows, np.ones((len(rows), len(GRID) + 1), bool))
        weights[level] = mixture_weights(fits.evidence, PSEUDOCOUNTS)
    rare = (weights < NEGLIGIBLE_WEIGHT) & (PSEUDOCOUNTS == 0)
    weights[:, -1] += np.sum(weights * rare, axis=1)
    return replace(calibration, weights=weights * ~rare)


def amplitude_grid(sample: Excerpt, levels: Floats, noise: float) -> tuple[Floats, Floats, Floats]:
    """The means, spreads and first weights of each level's components."""
    steps = np.abs(np.diff(np.r_[levels, np.nan][sample.states]))
    seen = ~np.isnan(steps)
    sides = np.r_[sample.states[:-1][seen], sample.states[1:][seen]]
    # One step across all levels stands in for a level that the sample lacks.
    whole = np.ptp(levels) or noise or 1
    total = np.bincount(sides, np.tile(steps[seen], 2), len(levels)) + whole
    usual = (total / (np.bincount(sides, minlength=len(levels)) + 1))[:, None]
    means = levels[:, None] + usual * np.r_[GRID, 0]
    weights = np.tile(PSEUDOCOUNTS / PSEUDOCOUNTS.sum(), (len(levels), 1))
    return means, usual * np.r_[np.full(len(GRID), SPREAD), 1], weights


def _quiet(sample: Excerpt, rise: float) -> Floats:
    """The samples clear of all edges, less the mean of their dwell; NaN elsewhere."""
    reach = EDGE_REACH * rise if rise > 1 else 0.5
    starts = np.ceil(sample.edges[:-1] + reach).astype(np.int64)
    stops = np.ceil(sample.edges[1:] - reach).astype(np.int64)
    quiet = np.full(len(sample.samples), np.nan)
    for i in np.flatnonzero((stops - starts > 2 * rise) & (sample.states != EXCLUDED)):
        own = sample.samples[starts[i] : stops[i]]
        quiet[starts[i] : stops[i]] = own - own.mean()
    return quiet


def _noise_table(sample: Excerpt, quiet: Floats, taps: Floats, n: int, otherwise: float) -> Floats:
    """A level whose dwells are too brief to show their noise has that of all the others."""
    white = whitening.whitened(quiet, taps)
    starts, stops = np.flatnonzero(np.diff(np.r_[True, np.isnan(white), True])).reshape(-1, 2).T
    levels: Ints = sample.states[np.searchsorted(sample.edges, starts) - 1]
    at_level = (levels == i for i in range(n))
    table = np.array([whitening.variance_by_scale(white, starts[x], stops[x]) for x in at_level])
    if np.isnan(table).any():
        pooled = np.nan_to_num(whitening.variance_by_scale(white, starts, stops), nan=otherwise)
        table = np.where(np.isnan(table), pooled, table)
    return table


def _with_best_filter(calibration: Calibration, sample: Excerpt, recorded: float) -> Calibration:
    """The noise adds `recorded` to the chi-square for each sample, as the floor is not in it."""
    from scipy.optimize import minimize_scalar

    # All filters are judged on the same samples, which are those that the widest one reaches.
    dwells = FittedDwells.of(sample, replace(calibration, rise=RISES[1] / 2))
    rows = np.flatnonzero(np.maximum(*(sample.states[dwells.chosen + i] for i in (-1, 1))) >= 0)
    if not len(rows):
        return calibration
    groups = np.array_split(rows, min(len(rows), FILTER_DWELLS // 6))
    rows = np.concatenate([group[: max(6, FILTER_DWELLS // len(groups))] for group in groups])
    levels = dwells.levels[rows]
    expected = calibration.levels[levels] + dwells.shifts[rows]
    given = dwells.chosen[rows], dwells.edge_noise[rows], expected
    tried: list[tuple[float, int, float, float]] = []

    def cost(log_rise: float, poles: int) -> float:
        rise = float(np.exp(log_rise))
        shape = edge_shape(poles, rise, calibration.block, calibration.taps)
        stairs = replace(dwells.given, shape=shape, rise=max(calibration.rise, 1))
        wide = calibration.spreads[levels, -1]
        fits = stairs.settled(*given, wide).fits(*given, wide)
        misfit = float(np.median(fits.misfit - recorded * fits.n))
        tried.append((-float(fits.evidence.sum()), poles, rise, misfit))
        return tried[-1][0]

    bounds = np.log(RISES)
    for poles in FILTER_POLES:
        minimize_scalar(cost, bounds=bounds, args=(poles,), options={"xatol": 0.03})
        # Filters of any order have about the same rise time.
        bounds = np.clip(np.log(min(tried)[2]) + np.array([-0.15, 0.15]), *np.log(RISES))
    _, poles, rise, misfit = min(tried)
    return replace(calibration, poles=poles, rise=rise, misfit=misfit)
