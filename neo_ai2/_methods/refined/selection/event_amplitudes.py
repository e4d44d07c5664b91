"""Further levels, from the histogram of the amplitudes of events that outlast the filter.

A histogram of all points drowns a close level in the noise and a rare one in the edges. The events
are cut from the record without regard to its levels, so those that were merged show again.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import rfft

from neo_ai2._methods.refined.model.signal_model import MAX_SNR, Model
from neo_ai2._methods.refined.selection.recurrence import OUTLIER_SHARE
from neo_ai2._methods.refined.starts.levels import RARE_RATE
from neo_ai2._methods.refined.starts.survey import LEAST_NOISE
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.mixtures.amplitude_peaks import WIDE_BANDWIDTH, Peak, amplitude_peaks
from neo_ai2._numerics.mixtures.plateaus import SHORTEST, Plateaus
from neo_ai2._numerics.noise import core_sd

# A peak is tried as a level if it stands this many standard errors above the dips beside it, which
# takes eight events or more.
LEVEL_SIGNIFICANCE = 6.5
# A level's peak is this many of its standard deviations from the next; partial events blur more.
LEVEL_SHARPNESS = 4.5
# A new level must alternate this often with the one that it was part of. Run-down, a change of
# voltage and a slip of the baseline give peaks that follow each other instead.
LEAST_ALTERNATIONS = 6
# An oscillation's power lies within this relative width about its frequency.
LINE_WIDTH = 0.04
# An oscillation with over this share of two peaks' distance as its amplitude could make them.
OSCILLATION_SHARE = 0.3
# A new level's events must span this share of the other gating; a burst of interference does not.
LEAST_SPAN = 0.25
# With fewer windows at a level, its noise is taken to be that of the commonest.
FEW_WINDOWS = 50
# Events are counted within this share of a step about each level, and about each midpoint.
COUNTED_BAND = 0.15
# Time at midpoints over time at levels: flicker gives up to 0.5, and more than this is no peak.
MAX_HALFWAY_RATIO = 0.75
# Fewer events at the midpoints than this are no evidence of a continuum.
FEW_HALFWAY = 10


@dataclass(frozen=True)
class UnexplainedPeak:
    """Events at `place`, which the fit counts as its `level`, though that has a taller peak at
    `home`. They take `share` of the time, and `longest` is the (start, stop) of one, in windows."""

    place: float
    level: int
    home: float
    share: float
    longest: Ints
    sharp: bool
    convincing: bool


@dataclass(frozen=True)
class Amplitudes:
    """The peaks that no level explains, the likeliest level first. In a `continuum` of amplitudes,
    some level has no peak."""

    unexplained: list[UnexplainedPeak]
    continuum: bool

    @classmethod
    def of(cls, model: Model) -> "Amplitudes":
        events, levels = _events(model), model.chain.levels
        peaks = amplitude_peaks(events.amplitude, events.error)
        continuum = len(peaks) < len(levels) and _fills_gaps(events, levels)
        return cls(_unexplained_peaks(model, events, peaks), continuum)


def with_peaks(model: Model, peaks: list[UnexplainedPeak]) -> Model:
    """With a level at each of these peaks, and those that held them moved to their own."""
    known, noise = model.chain.levels.copy(), _noise(model)
    known[[peak.level for peak in peaks]] = [peak.home for peak in peaks]
    levels = np.sort(np.r_[known, [peak.place for peak in peaks]])
    leaving = np.maximum(np.interp(levels, known, 1 - np.diag(model.chain.transition)), RARE_RATE)
    sd = np.maximum(np.interp(levels, known, noise), np.diff(levels).min() / MAX_SNR)
    chain = replace(Chain.simple(levels, 0, leaving), sd=sd)
    return replace(Model.plain(model.background, chain, model.noise), growth=model.growth)


def _fills_gaps(events: Plateaus, levels: Floats) -> bool:
    """Whether events are about as common between the levels as at them.

    The commonest level makes a peak even in a failing seal, so each gap is judged by its far side.
    """
    if len(levels) < 2:
        return False
    nearest = np.abs(events.amplitude[:, None] - levels).argmin(axis=1)
    commonest = np.bincount(nearest, events.size, len(levels)).argmax()
    further = np.delete(np.arange(len(levels)), commonest)
    gaps = levels[further] - levels[further + np.sign(commonest - further)]
    offsets = (levels[further] - events.amplitude[:, None]) / gaps
    exact = events.error[:, None] < WIDE_BANDWIDTH * np.abs(gaps)
    at, halfway = (np.sum(exact & (np.abs(offsets - x) < COUNTED_BAND), axis=1) for x in (0, 0.5))
    # A brief event is likelier to be flicker that the filter has averaged.
    filled = events.size @ halfway > MAX_HALFWAY_RATIO * (events.size @ at)
    return bool(filled and halfway.sum() >= FEW_HALFWAY)


def _events(model: Model) -> Plateaus:
    """Artefacts are looked into as well, as they may be a rare level."""
    windows = model.background.unexcluded.corrected(0, model.record.n)
    events = Plateaus.of(windows, model.chain.levels, _noise(model))
    amplitudes = model.without_growth(events.amplitude, events.start + events.size / 2)
    return replace(events, amplitude=amplitudes)


def _unexplained_peaks(model: Model, events: Plateaus, peaks: list[Peak]) -> list[UnexplainedPeak]:
    """The likeliest level first."""
    level_of = np.array([np.abs(model.chain.levels - peak.place).argmin() for peak in peaks])
    times = np.array([events.size[peak.members].sum() for peak in peaks])
    gating = events.size.copy()
    gating[peaks[times.argmax()].members if peaks else []] = 0
    unexplained = []
    for peak, level, time in zip(peaks, level_of, times, strict=True):
        home = peaks[np.argmax(times * (level_of == level))]
        if home is not peak and not _oscillates(model, abs(peak.place - home.place)):
            longest = peak.members[events.size[peak.members].argmax()]
            sharp = peak.sharpness > LEVEL_SHARPNESS
            clear = peak.significance > LEVEL_SIGNIFICANCE and _alternate(peak, home)
            clear = clear and _recurs_throughout(peak, gating)
            ends = events.start[longest] + np.array([0, events.size[longest]])
            share, convincing = time / times.sum(), sharp and clear
            unexplained.append(
                UnexplainedPeak(peak.place, level, home.place, share, ends, sharp, convincing)
            )
    return sorted(unexplained, key=lambda x: (x.sharp, x.share), reverse=True)


def _oscillates(model: Model, distance: float) -> bool:
    """Whether interference swings far enough about the levels to make peaks this far apart."""
    windows, nearest = _windows_and_levels(model)
    residual = windows - model.chain.levels[nearest]
    # Clipped, so that edges and the misfit of larger steps count little.
    spectrum = rfft(np.nan_to_num(residual).clip(-distance, distance), norm="forward")
    power = np.cumsum(np.abs(2 * spectrum).astype(np.float64) ** 2)
    # A faster oscillation stays at its extremes too briefly to make events.
    cycles = np.arange(LEAST_ALTERNATIONS, len(windows) // (2 * SHORTEST))
    line = power[((1 + LINE_WIDTH) * cycles).astype(np.int64)] - power[cycles - 1]
    return bool(line.max(initial=0) > (OSCILLATION_SHARE * distance) ** 2)


def _alternate(one: Peak, other: Peak) -> bool:
    """Whether the current goes from the other's events to the one's often."""
    order = np.argsort(np.r_[one.members, other.members])
    changes = np.diff(order < len(one.members), prepend=False).sum()
    return bool(changes >= 2 * LEAST_ALTERNATIONS - 1)


def _recurs_throughout(peak: Peak, gating: Ints) -> bool:
    """`gating` is the length of each event, or 0 if it belongs to the commonest peak."""
    others = gating.copy()
    others[peak.members] = 0
    first, last = np.quantile(peak.members, [OUTLIER_SHARE, 1 - OUTLIER_SHARE]).astype(np.int64)
    return bool(others[first:last].sum() >= LEAST_SPAN * others.sum())


def _windows_and_levels(model: Model) -> tuple[Floats, Ints]:
    """The corrected windows, and the index of the level that is nearest to each."""
    levels, windows = model.chain.levels, model.background.corrected(0, model.record.n)
    borders = ((levels[:-1] + levels[1:]) / 2).astype(np.float32)
    return windows, np.sum(windows > borders[:, None], axis=0, dtype=np.int8)


def _noise(model: Model) -> Floats:
    """At each level, from differences between windows, which a hidden level hardly enlarges."""
    windows, nearest = _windows_and_levels(model)
    # Neighbouring windows share some of their noise.
    changes = windows[2:] - windows[:-2]
    level = np.where(nearest[2:] == nearest[:-2], nearest[2:], -1)
    own = [changes[level == k] for k in range(len(model.chain.levels))]
    sds = [core_sd(x if len(x) > FEW_WINDOWS else max(own, key=len)) / np.sqrt(2) for x in own]
    return np.asarray(np.maximum(sds, max(LEAST_NOISE, 0.6 * model.record.quantum)))
