"""Whether a difference between two groups is one between their channels."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import quantities as pq

from neo_ai2._core.findings import GROUPING, Basis, Finding
from neo_ai2._core.result import IMPORTED, Result
from neo_ai2._core.source import factor
from neo_ai2._measures.analysis import dead_time_in_force
from neo_ai2._measures.measure import Measure
from neo_ai2._measures.patch import Patch
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.messages import for_command_line
from neo_ai2._words.numbers import counted, figure
from neo_ai2.dwells._kinetics import MODEL_ERROR, Z_95
from neo_ai2.dwells._single_events.resting_level import currents_of
from neo_ai2.study._measures import Measured
from neo_ai2.study._statistics.comparisons import PAIRED, Comparison, compared
from neo_ai2.study._statistics.groups import CONFIDENCE

ALPHA = 1 - CONFIDENCE
# Records made in one way agree within this factor in what they can show.
ALIKE_FACTOR = 1.2
# Groups whose noise or resolution differs by this factor do not miss and make up the same events.
UNLIKE_FACTOR = 1.5
# Events are lost in a stack, up to this many times as often as by unlike noise.
STACKING = 2
# A correction may be off by this share of itself: three times its standard error.
CORRECTION_LEEWAY = 3 * MODEL_ERROR
# Briefer openings are measured this share too small, however alike the records are.
AMPLITUDE_LEEWAY = 0.01
# Lengths scatter, so unlike records may in effect have dead times that differ by this share.
DEAD_TIME_BLUR = 0.1
# The measures that change with the number of events that outlast the dead time.
COUNTING = ("mean_open_time_ms", "openings_per_burst", "capture_rate_hz", "median_blockade_ms")


def _noise(part: Result) -> float:
    return float(part.fit.noise[0]) * (factor(part.source.units, pq.pA) or math.nan)


def _resolution(part: Result) -> float:
    return math.nan if part.method == IMPORTED else 1e3 * float(part.quality.resolution)


def _rise_time(part: Result) -> float:
    own = part.fit.calibration
    return 1e3 * own.rise * own.block / part.source.rate if own else math.nan


def _unbroken(part: Result) -> float:
    runs = part.fit.runs
    return part.source.duration / max(np.sum((runs.states != EXCLUDED) & ~runs.ended), 1)


def _resting_current(part: Result) -> float:
    return float(currents_of(part).max()) * (factor(part.source.units, pq.pA) or math.nan)


# How a record was made: each property, with its unit.
MAKING: dict[str, tuple[Callable[[Result], float], str]] = {
    "noise": (_noise, "pA"),
    "resolution": (_resolution, "ms"),
    "rise time": (_rise_time, "ms"),
    "sampling rate": (lambda part: part.source.rate / 1e3, "kHz"),
    "unbroken length": (_unbroken, "s"),
}


@dataclass(frozen=True)
class Sides:
    """The patches of two groups. `by_condition` says that they are at one dose."""

    groups: tuple[list[Measured], list[Measured]]
    by_condition: bool

    def typical(self, of: Callable[[Result], float]) -> list[float]:
        """In each group, the median over its patches."""
        found = []
        for members in self.groups:
            each = ([x for x in map(of, one.observation.parts) if x > 0] for one in members)
            medians = [np.median(values) for values in each if values]
            found.append(float(np.median(medians)) if medians else math.nan)
        return found

    @cached_property
    def _making(self) -> dict[str, list[float]]:
        return {name: self.typical(of) for name, (of, _) in MAKING.items()}

    def _unlike(self, names: Iterable[str], by: float) -> list[str]:
        return [
            f"{name} ({figure(a, 2)} and {figure(b, 2)} {MAKING[name][1]})"
            for name in names
            for a, b in [self._making[name]]
            if _differ(a, b, by)
        ]

    def _unlike_limits(self, of_bursts: bool) -> Iterator[str]:
        for what in ["dead"] + ["critical"] * of_bursts:
            one, other = ({getattr(x.limits, what) for x in some} - {None} for some in self.groups)
            if one and other and one != other:
                yield f"{what} time"

    def differences(self, of_bursts: bool) -> list[str]:
        """The large ones in what they could show, and with `of_bursts` in what those are."""
        found = self._unlike(["noise", "resolution"], UNLIKE_FACTOR)
        return [*found, *self._unlike_limits(of_bursts)]

    def doubts(self, measure: Measure[Patch], found: Comparison) -> Iterator[str]:
        """Why this comparison of theirs is not to be published as it is."""
        yield from self._of_values(measure.name, found)
        if self._swapped():
            yield "some patches open upward and others downward, so open and closed may be swapped"
        if found.p_unadjusted < ALPHA:
            size = max(
                abs(np.mean([x.values[measure.name] for x in some if measure.name in x.values]))
                for some in self.groups
            )
            least = min(abs(found.ci_low), abs(found.ci_high)) / size
            leeways = dict(self._leeways(measure, found.test == PAIRED))
            if least < sum(leeways.values()):
                yield f"the difference may come from the groups' {' and '.join(leeways)}"

    def _means(self, name: str, of: Callable[[Patch], float]) -> list[float]:
        """In each group, over the patches that have this measure."""
        return [float(np.mean([of(x.patch) for x in y if name in x.values])) for y in self.groups]

    def _of_values(self, name: str, found: Comparison) -> Iterator[str]:
        """It rests on doubtful values if they are half of a group, or if they decide the test."""
        # A patch has the same channels on both sides of a pair, however many they are.
        harmless = Basis.ALL_CHANNELS if found.test == PAIRED else None
        reasons, sound, halved = list[Finding](), [], False
        for members in self.groups:
            own = {x: [y for y in x.doubts(name) if y.spoils != harmless] for x in members}
            own = {x: doubts for x, doubts in own.items() if name in x.values}
            reasons += (doubts[0] for doubts in own.values() if doubts)
            sound.append({x.observation.patch: x.values[name] for x in own if not own[x]})
            halved |= 2 * len(sound[-1]) <= len(own)
        if reasons and (halved or _tell_apart(compared((), (), *sound)) != _tell_apart(found)):
            usual = Counter(x.code for x in reasons).most_common(1)[0][0]
            example = for_command_line(next(x for x in reasons if x.code == usual).cause)
            yield f"it rests on {counted(len(reasons), 'doubtful value')} (in one, {example})"

    def _swapped(self) -> bool:
        """Whether openings go both ways, in directions that were guessed. An offset can do that."""
        signs = {np.sign(x.values.get("amplitude", 0)) for some in self.groups for x in some}
        parts = (part for some in self.groups for x in some for part in x.observation.parts)
        return signs >= {-1, 1} and any(x.settings.get("polarity") == "auto" for x in parts)

    def _leeways(self, measure: Measure[Patch], paired: bool) -> Iterator[tuple[str, float]]:
        """Each thing that differs, and the share of the value by which it may move the measure."""
        name = measure.name
        counts_channels = name in ("npo", "npo_top")
        if counts_channels and not paired:
            unseen = self._means(name, lambda x: x.channel_range[1] > x.n_channels)
            yield from [("numbers of channels, which are not known", math.inf)] * any(unseen)
        if (counts := self._means(name, lambda x: x.n_channels))[0] != counts[1]:
            what = f"numbers of channels ({figure(counts[0], 2)} and {figure(counts[1], 2)})"
            share = 1 - min(counts) / max(counts)
            yield what, share if counts_channels else share * STACKING * measure.leeway
        methods = [{part.method for x in y for part in x.observation.parts} for y in self.groups]
        # A sublevel itself coarsens the resolution, by its smaller steps.
        making = [x for x in MAKING if (x, name) != ("resolution", "sublevel_share")]
        if unlike := self._unlike(making, ALIKE_FACTOR) + ["methods"] * (methods[0] != methods[1]):
            yield ", ".join(unlike), measure.leeway + self._own_leeway(measure)
        elif name in ("amplitude", "conductance_ps"):
            yield "lengths of openings", AMPLITUDE_LEEWAY
        if name in COUNTING or measure.basis & GROUPING:
            of_bursts = bool(measure.basis & GROUPING) and self.by_condition
            yield from ((what, math.inf) for what in self._unlike_limits(of_bursts))
        if name == "median_residual" and self.groups[0][0].limits.kind is None:
            a, b = self.typical(_resting_current)
            if _differ(a, b, ALIKE_FACTOR):
                yield "leaks, if these are no pores", math.inf

    def _own_leeway(self, measure: Measure[Patch]) -> float:
        """What these channels add to the measure's, by their brief events."""
        if measure.basis & Basis.CORRECTION:
            one, other = self._means(measure.name, _correction)
            return CORRECTION_LEEWAY * abs(one - other)
        rates = (x.rates for members in self.groups for x in members)
        if blurs := [x.blurs[measure.name] for x in rates if measure.name in x.blurs]:
            return Z_95 * max(blurs)
        if measure.name not in COUNTING:
            return 0.0
        # A dead time of whole samples stands for half a sample less.
        one, other = (0.5e-3 / kilohertz for kilohertz in self._making["sampling rate"])
        return max(self._means(measure.name, lambda x: _lost(x, abs(one - other))))


def _differ(a: float, b: float, by: float) -> bool:
    """By more than this factor; not if either is unknown."""
    return a > by * b or b > by * a


def _lost(patch: Patch, seconds: float) -> float:
    """The share of the openings that hangs on the blur of the dead time, and on this much more."""
    dead = dead_time_in_force(patch.parts, patch.limits)
    if not patch.n_openings:
        return 0.0
    doubling = math.log(patch.n_openings / max(patch.openings_beyond(2 * dead), 1))
    return doubling * (DEAD_TIME_BLUR + seconds / dead)


def _correction(patch: Patch) -> float:
    """The logarithm of the true number of openings over that which was detected."""
    return -math.log1p(-patch.kinetics.missed) if patch.kinetics else 0.0


def _tell_apart(found: Comparison) -> int:
    """The direction of a significant difference, and otherwise 0."""
    return int(np.sign(found.difference)) * (found.p_unadjusted < ALPHA)
