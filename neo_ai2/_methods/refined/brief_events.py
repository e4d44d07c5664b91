"""The levels of a record whose events are all too brief to rest at theirs.

The overview may then take their rounded tips for one level and their flanks for another, and
exclude the deepest as spikes. Only their shapes tell their amplitude.
"""

from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._core.fit import Fit
from neo_ai2._core.trace import PIECE, Trace
from neo_ai2._events.calibration import (
    FLOORS,
    TOLERABLE_MISFIT,
    instrument_of,
    with_usual_amplitudes,
)
from neo_ai2._events.dwell_fits import FittedDwells
from neo_ai2._events.excerpts import IdealizedSweep, sample_of
from neo_ai2._methods.refined.model.constraints import Constraints
from neo_ai2._methods.refined.model.em import Iterate
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.noise import core_sd
from neo_ai2._numerics.runs import EXCLUDED, Runs

# The current rests at a level if long dwells hold this share of its time there.
RESTING_SHARE = 0.1
# A dwell of this many rise times is long enough to rest at its level.
RESTING_RISES = 10
# A level within this many noise standard deviations of the resting one may be only its flank.
NEAR_SDS = 5.0
# An excursion of this many standard deviations is an event; noise does not reach it.
PEAK_SDS = 7.0
# Fewer peaks do not tell amplitude from length, even together.
FEWEST_PEAKS = 10
# At least this share of the peaks must point the same way, as openings of one channel do.
SAME_SIGN_SHARE = 0.8
# With one resting level, at least this share of the chain's events must be peaks.
LEAST_PEAKS_PER_EVENT = 0.3
# With several resting levels, events may be a small channel's openings; this share must be peaks.
STRICT_PEAKS_PER_EVENT = 0.8
# Events whose depths have an interquartile range above this share may be of several levels.
MAX_DEPTH_IQR = 0.15
# An excluded stretch briefer than this many rise times may be an event, and is read again.
MAX_EVENT_RISES = 200
# An excluded stretch that exceeds this multiple of the median peak stays an artefact.
MAX_EVENT_HEIGHT = 1.6
# In samples. With a shorter rise time there is no filter to speak of.
LEAST_RISE = 1.5


@dataclass(frozen=True)
class Peaks:
    """The corrected current rests at `rest` in this `noise`, and usually peaks `height` from it."""

    rest: float
    noise: float
    height: float


def with_levels_of_brief_events(first: Iterate) -> Model | None:
    """Two levels, anchored at rest and at the events' own amplitude; None for any other record."""
    model, record = first.model, first.model.record
    if not model.step or record.rise < LEAST_RISE:
        return None
    sweep = _as_sweep(first)
    resting = _resting_levels(sweep, record.rise)
    if not len(resting):
        return None
    share = STRICT_PEAKS_PER_EVENT if len(resting) > 1 else LEAST_PEAKS_PER_EVENT
    peaks = _peaks(sweep, int(resting[0]), share, record.rise)
    if peaks is None:
        return None
    fresh = _at_half_height(sweep, peaks, record.rise)
    calibration, sample = instrument_of([fresh], record.rise, FLOORS[:1])
    if calibration.misfit > TOLERABLE_MISFIT:
        return None
    dwells = FittedDwells.of(sample, with_usual_amplitudes(calibration, sample))
    moving = int(peaks.height > 0)
    depths = dwells.posterior.amplitude[dwells.levels == moving] - calibration.levels[1 - moving]
    if len(depths) < FEWEST_PEAKS:
        return None
    low, depth, high = np.percentile(depths / peaks.height, [25, 50, 75])
    if depth <= 0 or (len(model.chain.levels) > 2 and high - low > MAX_DEPTH_IQR * depth):
        return None
    levels = model.chain.levels[0] + peaks.rest + np.sort([0, depth * peaks.height])
    runs = fresh.fit.runs
    leaving = np.minimum(len(runs.states) / 2 / (runs.time_in(2) + 1), 0.5)
    excluded = np.flatnonzero(runs.states == EXCLUDED)
    artefacts = model.background.artefacts
    kept = np.isin(np.searchsorted(runs.edges, artefacts[:, 0], "right") - 1, excluded)
    return replace(
        model,
        background=replace(model.background, artefacts=artefacts[kept]),
        chain=Chain.simple(levels, float(model.chain.sd[resting[0]]), leaving),
        growth=0.0,
        constraints=Constraints(anchors=levels),
    )


def _as_sweep(first: Iterate) -> IdealizedSweep:
    """The whole record less its background, with the lowest level as the closed one."""
    background, chain = first.model.background.unexcluded, first.model.chain
    record = background.record

    def read(start: int, stop: int) -> Floats:
        begin, end = start - start % record.block, stop + -stop % record.block
        return background.corrected(begin, end)[start - begin : stop - begin].astype(np.float64)

    closed = Curve.constant(chain.levels[0])
    noise = chain.sd / np.sqrt(record.rise)
    fit = Fit(first.runs, chain.levels - chain.levels[0], closed, noise, record.rise)
    return IdealizedSweep(Trace(record.n, record.rate, read), fit)


def _resting_levels(sweep: IdealizedSweep, rise: float) -> Ints:
    """The main one first; none if the current also rests far from that."""
    fit, runs = sweep.fit, sweep.fit.runs
    brief, long = np.zeros((2, len(fit.levels) + 1))
    lasting = runs.lengths >= RESTING_RISES * rise
    np.add.at(long, runs.states, runs.lengths * lasting)
    np.add.at(brief, runs.states, runs.lengths * ~lasting)
    rest = int(np.argmax(long[:-1]))
    far = np.abs(fit.levels - fit.levels[rest]) > NEAR_SDS * fit.noise[rest]
    attested = (long > RESTING_SHARE * (brief + long))[:-1]
    order = np.argsort(-long[:-1], kind="stable")
    return np.extract(attested[order] & attested[rest] & ~np.any(far & attested), order)


def _peaks(sweep: IdealizedSweep, level: int, share: float, rise: float) -> Peaks | None:
    """None unless they are what the chain has taken for its events and its spikes."""
    runs = sweep.fit.runs
    disturbed = (runs.states == EXCLUDED) & (runs.lengths >= MAX_EVENT_RISES * rise)
    # State 1 is whatever leaves this level, spikes too. A disturbance stays out.
    runs = runs.relabelled(np.where(disturbed, EXCLUDED, runs.states != level))
    sample = sample_of([IdealizedSweep(sweep.trace, replace(sweep.fit, runs=runs))], 1)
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
    return Peaks(rest, noise, height) if np.mean(heights * height > 0) > SAME_SIGN_SHARE else None


def _at_half_height(sweep: IdealizedSweep, peaks: Peaks, rise: float) -> IdealizedSweep:
    fit, n, moving = sweep.fit, sweep.trace.n, int(peaks.height > 0)

    def away(start: int, stop: int) -> Floats:
        return (sweep.corrected(start, stop) - peaks.rest) / peaks.height

    states = np.minimum(fit.runs.states, 0)
    for i in np.flatnonzero((states == EXCLUDED) & (fit.runs.lengths < MAX_EVENT_RISES * rise)):
        inside = away(*fit.runs.edges[i : i + 2])
        other_way = PEAK_SDS * peaks.noise / abs(peaks.height)
        if np.all((inside < MAX_EVENT_HEIGHT) & (inside > -other_way)) and np.mean(inside) < 0.5:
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
        runs=Runs.joined(pieces),
        levels=np.array([0, (2 * moving - 1) * peaks.height]),
        baseline=fit.baseline + Curve.constant(closed),
        noise=np.full(2, peaks.noise),
    )
    return IdealizedSweep(sweep.trace, fit)
