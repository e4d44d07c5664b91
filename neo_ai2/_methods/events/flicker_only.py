"""A fresh start for a record whose events are all too brief to rest at their level.

The chain may then take their rounded tips for one level and their flanks for another, and exclude
the deepest as spikes. Only their shapes tell their amplitude.
"""

from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._core.findings import Finding
from neo_ai2._core.trace import PIECE
from neo_ai2._events.excerpts import Sweep, sample_of
from neo_ai2._events.gauging import FLOORS, TOLERABLE_MISFIT, instrument_of, with_usual_amplitudes
from neo_ai2._events.stays import Stays
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.noise import core_sd
from neo_ai2._numerics.runs import EXCLUDED, Runs

# A level is attested if it spends this share of its time in stays of this many rise times.
RESTING_SHARE, RESTING_RISES = 0.1, 10
# In standard deviations of the noise: a level nearer the resting one may be no more than its
# flank, and a peak further out is no noise.
NEAR_SDS, PEAK_SDS = 5.0, 7.0
# Fewer peaks do not tell amplitude from length, even together.
FEWEST_PEAKS = 10
# The peaks must be this one-sided, and account for this share of the chain's events. If none of
# those can be a lasting opening of a small channel, the second share will do.
MOST, MANY = 0.8, 0.3
# As shares of the step: the chain's level stands if the events are no further out than the first,
# and several of its levels do if the events' quartiles are further apart than the second.
TOLERANCE, ONE_KIND = 0.07, 0.15
# An excluded stretch is read again if it is briefer than this many rise times, and nothing in it
# goes further than this many usual peaks.
RECLAIMED_RISES, RECLAIMED_PEAKS = 200, 1.6
# What the chain has said of its own levels and counts.
OUTDATED = ("amplitude_unresolved", "closed_level", "few_transitions", "missed_events", "poor_fit")


@dataclass(frozen=True)
class Peaks:
    """The corrected current rests at `rest` in this `noise`, and usually peaks `height` from it."""

    rest: float
    noise: float
    height: float


def started_afresh(sweeps: list[Sweep], rise: float) -> list[Sweep]:
    """With two levels, the second at the events' own amplitude; as given if that mends nothing."""
    resting = _resting_levels(sweeps, rise)
    if not len(resting):
        return sweeps
    peaks = _peaks(sweeps, int(resting[0]), MOST if len(resting) > 1 else MANY, rise)
    if peaks is None:
        return sweeps
    fresh = [_at_half_height(sweep, peaks, rise) for sweep in sweeps]
    gauge, sample = instrument_of(fresh, rise, FLOORS[:1])
    if gauge.misfit > TOLERABLE_MISFIT:
        return sweeps
    stays, moving = Stays.of(sample, with_usual_amplitudes(gauge, sample)), _moving(fresh[0], peaks)
    depths = stays.posterior.amplitude[stays.levels == moving] - gauge.levels[1 - moving]
    if len(depths) < FEWEST_PEAKS:
        return sweeps
    low, depth, high = np.percentile(depths / peaks.height, [25, 50, 75])
    levels = sweeps[0].fit.levels
    # A filter only ever makes events look shallower.
    shallow = depth > (1 + TOLERANCE) * np.max((levels - peaks.rest) / peaks.height)
    reclaimed = sum(map(_excluded, fresh)) < sum(map(_excluded, sweeps))
    if not (high - low < ONE_KIND * depth if len(levels) > 2 else shallow or reclaimed):
        return sweeps
    return [_at_depth(sweep, moving, depth * peaks.height) for sweep in fresh]


def _resting_levels(sweeps: list[Sweep], rise: float) -> Ints:
    """The main one first; none if the current also rests far from that."""
    fit = sweeps[0].fit
    brief, long = np.zeros((2, len(fit.levels) + 1))
    for runs in (sweep.fit.runs for sweep in sweeps):
        lasting = runs.lengths >= RESTING_RISES * rise
        np.add.at(long, runs.states, runs.lengths * lasting)
        np.add.at(brief, runs.states, runs.lengths * ~lasting)
    rest = int(np.argmax(long[:-1]))
    far = np.abs(fit.levels - fit.levels[rest]) > NEAR_SDS * fit.noise[rest]
    attested = (long > RESTING_SHARE * (brief + long))[:-1]
    order = np.argsort(-long[:-1], kind="stable")
    return np.extract(attested[order] & attested[rest] & ~np.any(far & attested), order)


def _peaks(sweeps: list[Sweep], level: int, share: float, rise: float) -> Peaks | None:
    """None unless they are what the chain has taken for its events and its spikes."""
    everything = [
        Sweep(x.trace, replace(x.fit, runs=x.fit.runs.relabelled(_kept_or_other(x, level, rise))))
        for x in sweeps
    ]
    sample = sample_of(everything, 1)
    if np.isnan(sample.samples).all():
        return None
    rest = float(np.nanmedian(sample.samples))
    away = np.nan_to_num(sample.samples - rest)
    noise = core_sd(sample.samples - rest)
    beyond = np.abs(away) > PEAK_SDS * noise
    starts = np.flatnonzero(beyond & ~np.r_[False, beyond[:-1]])
    if len(starts) < max(FEWEST_PEAKS, share * np.count_nonzero(sample.states == 1)):
        return None
    heights = np.maximum.reduceat(np.abs(away), starts) * np.sign(away[starts])
    height = float(np.median(heights))
    return Peaks(rest, noise, height) if np.mean(heights * height > 0) > MOST else None


def _kept_or_other(sweep: Sweep, level: int, rise: float) -> Ints:
    """0 for the runs at this level and 1 for all others, spikes too. A disturbance stays out."""
    runs = sweep.fit.runs
    disturbed = (runs.states == EXCLUDED) & (runs.lengths >= RECLAIMED_RISES * rise)
    return np.where(disturbed, EXCLUDED, runs.states != level)


def _moving(sweep: Sweep, peaks: Peaks) -> int:
    """The events' state: they are openings if they go the way that the chain's openings do."""
    return int(peaks.height * sweep.fit.levels[-1] > 0)


def _excluded(sweep: Sweep) -> int:
    return int(np.count_nonzero(sweep.fit.runs.states == EXCLUDED))


def _at_half_height(sweep: Sweep, peaks: Peaks, rise: float) -> Sweep:
    fit, n, moving = sweep.fit, sweep.trace.n, _moving(sweep, peaks)

    def away(start: int, stop: int) -> Floats:
        return (sweep.corrected(start, stop) - peaks.rest) / peaks.height

    states = np.minimum(fit.runs.states, 0)
    for i in np.flatnonzero((states == EXCLUDED) & (fit.runs.lengths < RECLAIMED_RISES * rise)):
        inside = away(*fit.runs.edges[i : i + 2])
        other_way = PEAK_SDS * peaks.noise / abs(peaks.height)
        if np.all((inside < RECLAIMED_PEAKS) & (inside > -other_way)) and np.mean(inside) < 0.5:
            states[i] = 0
    readable, pieces = fit.runs.relabelled(states), []
    for start in range(0, n, PIECE):
        stop = min(start + PIECE, n)
        found = np.where(away(start, stop) > 0.5, moving, 1 - moving)
        found[readable.window(start, stop).expand() == EXCLUDED] = EXCLUDED
        pieces.append(Runs.of(found, start))
    closed = peaks.rest + (1 - moving) * peaks.height
    fit = replace(
        fit,
        runs=Runs.joined(pieces).closed_within(sweep.trace.closed),
        levels=np.array([0, (2 * moving - 1) * peaks.height]),
        baseline=fit.baseline + Curve.constant(closed),
        noise=np.full(2, peaks.noise),
        # A filter alone hides what is shorter than about half its rise time.
        resolution=max(0.54 * rise, 1),
        gating=None,
    )
    return Sweep(sweep.trace, fit)


def _at_depth(sweep: Sweep, moving: int, depth: float) -> Sweep:
    fit, step = sweep.fit, (2 * moving - 1) * depth
    outdated = OUTDATED if _excluded(sweep) else (*OUTDATED, "excluded")
    message = (
        "no event lasts long enough to rest at its level, so the amplitude is inferred from the "
        "events' shapes and the filter"
    )
    findings = [finding for finding in fit.findings if finding.code not in outdated]
    fit = replace(
        fit,
        levels=np.array([0, step]),
        baseline=fit.baseline + Curve.constant((1 - moving) * (fit.levels[1] - step)),
        findings=(*findings, Finding("amplitude_unresolved", "check", message, "levels=")),
    )
    if fit.open_probability is not None:
        states = fit.runs.expand()
        chance = np.where(states == EXCLUDED, np.nan, states).astype(fit.open_probability.dtype)
        fit = replace(fit, open_probability=chance)
    return Sweep(sweep.trace, fit)
