"""Further levels, from the histogram of the amplitudes of events that outlast the filter.

A histogram of all points drowns a close level in the noise and a rare one in the edges. The events
are cut from the record without regard to its levels, so those that were merged show again.
"""

from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._methods.refined.choice.rivals import fitted, pruned
from neo_ai2._methods.refined.model.signal_model import MAX_SNR, Model
from neo_ai2._methods.refined.starts.levels import RARE
from neo_ai2._methods.refined.starts.survey import LEAST_NOISE
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.chains.hmm import MAX_LEVELS, Chain
from neo_ai2._numerics.mixtures.amplitude_peaks import WIDE, Peak, amplitude_peaks
from neo_ai2._numerics.mixtures.plateaus import Plateaus
from neo_ai2._numerics.noise import core_sd

# A peak is tried as a level if it stands this many standard errors above the dips beside it, which
# takes eight events or more.
LEVEL_SIGNIFICANCE = 6.5
# It must lie this many of its own standard deviations from the next. Partial events of any depth
# make a broader heap.
SHARP = 4.5
# It must take turns this often with the level that it was part of. Run-down, a change of voltage
# and a slip of the baseline give peaks that follow each other.
LEAST_TURNS = 6
# The times between its turns have quartiles at least this share of their median apart. The two
# crests of an oscillation do not.
IRREGULAR = 0.3
# With fewer windows at a level, its noise is taken to be that of the commonest.
FEW_WINDOWS = 50
# Events are counted within this share of a gap, about a level and halfway to the next. Flickery
# channels have up to half as many halfway. With more than the second share, there is no peak.
BAND, NO_DIP, FEW_HALFWAY = 0.15, 0.6, 10


@dataclass(frozen=True)
class StrayPeak:
    """Events at `place`, which the fit counts as its `level`, though that has a taller peak at
    `home`. They take `share` of the time, and `longest` is the (start, stop) of one, in windows."""

    place: float
    level: int
    home: float
    share: float
    longest: Ints
    sharp: bool
    convincing: bool


def with_peaks_as_levels(model: Model) -> tuple[Model, Plateaus, list[StrayPeak]]:
    """The model with a level at each convincing peak, its events, and the peaks that are left.

    The score cannot judge such a level, since it charges every edge that passes through for a
    visit. With each new level the baseline fits better, so that more may show.
    """
    events, count = _events(model), len(model.chain.levels)
    peaks = _stray_peaks(events, model.chain.levels)
    new = [peak for peak in peaks if peak.convincing]
    if new and count + len(new) <= MAX_LEVELS:
        richer = pruned(fitted(with_peaks(model, new))).model
        if len(richer.chain.levels) > count:
            return with_peaks_as_levels(richer)
    return model, events, peaks


def with_peaks(model: Model, peaks: list[StrayPeak]) -> Model:
    """With a level at each of these peaks, and those that held them moved to their own."""
    known, noise = model.chain.levels.copy(), _noise(model)
    known[[peak.level for peak in peaks]] = [peak.home for peak in peaks]
    levels = np.sort(np.r_[known, [peak.place for peak in peaks]])
    leaving = np.maximum(np.interp(levels, known, 1 - np.diag(model.chain.transition)), RARE)
    sd = np.maximum(np.interp(levels, known, noise), np.diff(levels).min() / MAX_SNR)
    chain = replace(Chain.simple(levels, 0, leaving), sd=sd)
    return replace(Model.plain(model.background, chain, model.noise), growth=model.growth)


def lacks_peaks(events: Plateaus, levels: Floats) -> bool:
    """Whether events are about as common halfway between the levels as at them.

    The commonest level makes a peak even in a failing seal, so each gap is judged by its far side.
    """
    if len(levels) < 2:
        return False
    nearest = np.abs(events.amplitude[:, None] - levels).argmin(axis=1)
    commonest = np.bincount(nearest, events.size, len(levels)).argmax()
    further = np.delete(np.arange(len(levels)), commonest)
    gaps = levels[further] - levels[further + np.sign(commonest - further)]
    offsets = (levels[further] - events.amplitude[:, None]) / gaps
    exact = events.error[:, None] < WIDE * np.abs(gaps)
    at, halfway = (np.sum(exact & (np.abs(offsets - x) < BAND), axis=1) for x in (0, 0.5))
    # A brief event is likelier to be flicker that the filter has averaged.
    weights = np.sqrt(events.size)
    return bool(halfway.sum() >= FEW_HALFWAY and weights @ halfway > NO_DIP * (weights @ at))


def _events(model: Model) -> Plateaus:
    """Artefacts are looked into as well, as they may be a rare level."""
    windows = model.background.unexcluded.corrected(0, model.record.n)
    events = Plateaus.of(windows, model.chain.levels, _noise(model))
    amplitudes = model.without_growth(events.amplitude, events.start + events.size / 2)
    return replace(events, amplitude=amplitudes)


def _stray_peaks(events: Plateaus, levels: Floats) -> list[StrayPeak]:
    """The likeliest level first."""
    peaks = amplitude_peaks(events.amplitude, events.error)
    level_of = np.array([np.abs(levels - peak.place).argmin() for peak in peaks])
    times = np.array([events.size[peak.members].sum() for peak in peaks])
    strays = []
    for peak, level, time in zip(peaks, level_of, times, strict=True):
        if (home := peaks[np.argmax(times * (level_of == level))]) is not peak:
            longest = peak.members[events.size[peak.members].argmax()]
            sharp = peak.sharpness > SHARP
            clear = peak.significance > LEVEL_SIGNIFICANCE and _take_turns(peak, home, events.start)
            place = events.start[longest] + np.array([0, events.size[longest]])
            strays.append(
                StrayPeak(
                    peak.place, level, home.place, time / times.sum(), place, sharp, sharp and clear
                )
            )
    return sorted(strays, key=lambda x: (x.sharp, x.share), reverse=True)


def _take_turns(one: Peak, other: Peak, starts: Ints) -> bool:
    """Whether the current goes from the one's events to the other's often, and at random times."""
    members = np.r_[one.members, other.members]
    order = np.argsort(members)
    turns = starts[members[order][np.diff(order < len(one.members), prepend=False)]][::2]
    if len(turns) < LEAST_TURNS:
        return False
    low, middle, high = np.quantile(np.diff(turns), [0.25, 0.5, 0.75])
    return bool(high - low > IRREGULAR * middle)


def _noise(model: Model) -> Floats:
    """At each level, from differences between windows, which a hidden level hardly enlarges."""
    levels, windows = model.chain.levels, model.background.corrected(0, model.record.n)
    nearest = np.searchsorted((levels[:-1] + levels[1:]) / 2, windows)
    # Neighbouring windows share some of their noise.
    changes, level = (
        windows[2:] - windows[:-2],
        np.where(nearest[2:] == nearest[:-2], nearest[2:], -1),
    )
    own = [changes[level == k] for k in range(len(levels))]
    sds = [core_sd(x if len(x) > FEW_WINDOWS else max(own, key=len)) / np.sqrt(2) for x in own]
    return np.asarray(np.maximum(sds, max(LEAST_NOISE, 0.6 * model.record.quantum)))
