"""The analyses of one patch in one group of a study, which are made to be compared with others."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType

import numpy as np
import quantities as pq

from neo_ai2._channels.ladder import Ladder, full_level, times_of
from neo_ai2._core.findings import Basis, Finding, doubt
from neo_ai2._core.result import Result
from neo_ai2._core.source import factor
from neo_ai2._events.measurement import measurement_of
from neo_ai2._measures.analysis import Blockades, Bursts, kinetics_within
from neo_ai2._measures.missing import Missing, attempt, reasons_for
from neo_ai2._measures.pool import Pool
from neo_ai2._numerics.arrays import Bools
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.errors import CannotEstimate
from neo_ai2._words.numbers import figure
from neo_ai2.dwells._dead_time import dead_time_of, in_samples, resolved
from neo_ai2.dwells._distributions.bursts import BurstTable, bursts_of
from neo_ai2.dwells._kinetics import Kinetics
from neo_ai2.dwells._lengths import require_enough
from neo_ai2.dwells._pooling import by_channels_open, channels_in, ladders
from neo_ai2.dwells._single_events.blockades import blockades_of, quartiles
from neo_ai2.dwells._time_limits import PORE, TimeLimits

# A burst with this many openings is a cluster: long enough to have an open probability, and to
# be one channel's.
CLUSTER_OPENINGS = 10
# If more of the time in bursts has a second channel open, the rest may be of two channels too.
MAX_STACKED_SHARE = 0.5
# Long bursts are the likeliest to be joined by a second channel. Leaving out this share of the time
# in bursts shortens the mean of the rest by a twentieth.
TOLERABLE_STACKED_SHARE = 0.1
# Few, since asking for more would keep just the patches whose bursts are short.
FEWEST_BURSTS = 5
# Clusters are ill-defined if twice the critical time lowers their open probability by this share.
MAX_CLUSTER_CHANGE = 0.15
# Fewer closures than this beyond the critical time cannot show that they are a kind of their own.
FEWEST_PARTINGS = 3


@dataclass(frozen=True)
class Clusters:
    n: int
    p_open: float = math.nan
    findings: tuple[Finding, ...] = ()


class Patch(Pool):
    """The study says what `kind` it is, as given or as guessed for all. It also sets what only the
    patch's other groups or the other patches tell: its `channels`, `block` and `outside_doubts`.
    And it sets the values `of_scheme`, if it fits one."""

    block = math.nan
    outside_doubts: tuple[Finding, ...] = ()
    channels: tuple[int, float] | None = None
    of_scheme: Mapping[str, float] = MappingProxyType({})

    def __init__(self, parts: list[Result], limits: TimeLimits, kind: str) -> None:
        super().__init__(parts, limits)
        self.kind = kind
        # A pore with no blockade has one level, which is not the closed one.
        self.gates = limits.kind != PORE or any(len(part.fit.levels) > 1 for part in parts)

    @property
    def channel_range(self) -> tuple[int, float]:
        return self.channels or super().channel_range

    @property
    def n_channels(self) -> int:
        return self.channel_range[0]

    def doubts(self, basis: Basis) -> list[Finding]:
        found = [*self.outside_doubts, *(self.clusters.findings if basis & Basis.CLUSTERS else ())]
        if self.kind == PORE and all(len(part.fit.levels) == 1 for part in self.parts):
            cause = "its one level counts as closed, but may be the open pore"
            found.append(doubt("unlike_channels", cause))
        return super().doubts(basis) + [x for x in found if x.spoils & basis]

    @property
    def notes(self) -> list[Finding]:
        """Why values are missing."""
        analyses = [self.blockades, self.amplitude, self.kinetics, self.clusters, self.bursts]
        return reasons_for(analyses if self.gates else analyses[:1])

    @cached_property
    def n_openings(self) -> int:
        return self.openings_beyond(dead_time_of(self.parts, self.limits.dead_time))

    def openings_beyond(self, dead: float) -> int:
        """With a dead time of so many seconds."""
        states = (resolved(x.fit.runs, in_samples(dead, x.source.rate)).states for x in self.parts)
        return sum(int(np.sum(np.diff(np.r_[0, x > 0]) > 0)) for x in states)

    @cached_property
    def amplitude(self) -> float | Missing:
        return self._amplitude_at(_usual_level)

    @cached_property
    def sublevel_amplitude(self) -> float | Missing:
        return self._amplitude_at(_sublevels) if self.sublevel_share else Missing()

    @cached_property
    def sublevel_share(self) -> float | Missing:
        """Of the time with one channel open. The dead time removes the levels that edges pass."""
        if not all(map(_could_show_sublevels, self.parts)) or self.limits.kind == PORE:
            return Missing()
        dead, times = dead_time_of(self.parts, self.limits.dead_time), np.zeros(2)
        for part, ladder in zip(self.parts, ladders(self.parts), strict=True):
            rate, kinds = part.source.rate, [_sublevels(part, ladder), ladder.n_open == 1]
            runs = resolved(part.fit.runs, in_samples(dead, rate))
            times += np.array(kinds) @ runs.time_in(len(ladder.n_open)) / rate
        return float(times[0] / times[1]) if times[1] else Missing()

    def _amplitude_at(self, levels: Callable[[Result, Ladder], Bools]) -> float | Missing:
        """In pA, from the dwells themselves: the levels of a fit are those of the whole file."""
        charge, time = 0.0, 0.0
        for part, ladder in zip(self.parts, ladders(self.parts), strict=True):
            if not part.n_openings:
                continue
            if (to_pa := factor(part.source.units, pq.pA)) is None:
                return Missing.because(
                    "the signal is not in a unit of current, so it has no amplitude"
                )
            runs, own = part.fit.runs, measurement_of(part)
            weights = runs.lengths * np.r_[levels(part, ladder), False][runs.states]
            weights = weights * np.isfinite(own.amplitude) * np.where(own.settled, 1, 1e-6)
            each = np.nan_to_num(own.amplitude) / np.maximum(ladder.n_open[runs.states], 1)
            charge += to_pa * weights @ each / part.source.rate
            time += weights.sum() / part.source.rate
        return charge / time if time else Missing()

    @cached_property
    def kinetics(self) -> Kinetics | Missing:
        """With the closed time for all the channels of the patch."""
        found = attempt(kinetics_within, self.parts, self.limits)
        if not found:
            return found
        cycle = (found.mean_closed_time + found.mean_open_time) * self.n_channels / found.n_channels
        return replace(found, mean_closed_time=cycle - found.mean_open_time)

    @cached_property
    def bursts(self) -> Bursts | Missing:
        if isinstance(found := self._all_bursts, Missing):
            return found
        critical = self.limits.critical or 0
        findings = stacked_burst_doubts(self.parts, self.limits)
        means = attempt(Bursts.of, found, critical, FEWEST_BURSTS, findings)
        return means or Bursts(critical, found.complete.sum(), findings=means.findings)

    @cached_property
    def clusters(self) -> Clusters | Missing:
        if isinstance(found := self._all_bursts, Missing):
            return found
        long = found.n_openings[found.n_openings >= CLUSTER_OPENINGS]
        # Where most openings are in shorter bursts, those that reach the count are a chance few.
        if 2 * long.sum() <= found.n_openings.sum():
            return Clusters(len(long))
        p_open = found.mean_p_open(CLUSTER_OPENINGS)
        return Clusters(len(long), p_open, tuple(self._cluster_doubts(p_open)))

    def _cluster_doubts(self, p_open: float) -> Iterator[Finding]:
        bursts, critical = self._bursts_within(2), self.limits.critical or 0
        wider = bursts.mean_p_open(CLUSTER_OPENINGS) if bursts else math.nan
        if wider < (1 - MAX_CLUSTER_CHANGE) * p_open:
            cause = "at twice the critical time, the open probability in clusters is "
            yield doubt("clusters", cause + figure(wider))
        closures = [x.dwells.lengths[x.dwells.states == 0] / x.source.rate for x in self.parts]
        excess = (seconds := np.concatenate(closures))[seconds >= critical] - critical
        # The tail of the gaps within clusters outlasts the critical time by less than that time.
        if len(excess) < FEWEST_PARTINGS or excess.mean() < critical:
            yield doubt(
                "clusters",
                "the critical time exceeds nearly every closure, so the open probability in "
                "clusters is about that of the whole record",
            )

    @cached_property
    def blockades(self) -> Blockades | Missing:
        """Only those that outlast the dead time, since a quieter pore shows more brief ones."""
        found = attempt(blockades_of, self.parts) if self.kind == PORE else Missing()
        if isinstance(found, Missing):
            return found
        events, findings = found
        columns = events.array_annotations
        lengths = columns["measured_duration"].magnitude if len(events) else np.empty(0)
        counted = lengths >= (self.limits.dead or 0)
        rate = float(events.annotations["capture_rate"]) * counted.sum() / max(len(events), 1)
        whole = counted & ~columns["censored"] & np.isfinite(columns["residual"])
        few = attempt(require_enough, int(whole.sum()), "blockades", "describe them")
        if few is not None:
            residual, length, findings = np.nan, np.nan, [*findings, *few.findings]
        else:
            residual, length = quartiles(events[counted])[:, 1]
        return Blockades(events, counted.sum(), rate, residual, length, tuple(findings))

    def parts_for(self, state: str) -> list[Result] | Missing:
        """Whose "open", "closed" or "burst" times are used."""
        return self._of_one_channel if state == "burst" else self.parts

    @cached_property
    def _of_one_channel(self) -> list[Result] | Missing:
        if self.limits.critical is None or self.limits.kind == PORE:
            return Missing()
        if self.limits.critical <= dead_time_of(self.parts, self.limits.dead_time):
            cause = "the critical time is not above the dead time, so there are no bursts"
            return Missing.because(cause)
        return attempt(of_one_channel, self.parts, self.limits)

    @cached_property
    def _all_bursts(self) -> BurstTable | Missing:
        return self._bursts_within(1)

    def _bursts_within(self, critical_times: int) -> BurstTable | Missing:
        """Those of one channel, parted by closures of this many critical times."""
        parts, critical = self._of_one_channel, critical_times * (self.limits.critical or 0)
        if isinstance(parts, Missing):
            return parts
        return bursts_of(parts, critical, self.limits.dead_time)


def _usual_level(part: Result, ladder: Ladder) -> Bools:
    per_channel = times_of(part.fit) / np.maximum(ladder.n_open, 1)
    commonest = np.where(ladder.n_open > 0, per_channel, -1).argmax()
    return np.asarray(np.arange(len(per_channel)) == commonest)


def _sublevels(part: Result, ladder: Ladder) -> Bools:
    return np.asarray(
        (ladder.n_open == 1) & (np.arange(len(ladder.n_open)) < full_level(part.fit, ladder))
    )


def _could_show_sublevels(part: Result) -> bool:
    """Two levels show that there are no others only if the method was free to find more."""
    free = part.method == "refined" and part.settings.get("n_levels", "auto") == "auto"
    return not part.is_stack and (len(part.fit.levels) > 2 or free)


def of_one_channel(parts: list[Result], limits: TimeLimits) -> list[Result]:
    """With each burst excluded in which two channels are open at once."""
    if channels_in(parts) == 1:
        return parts
    if limits.critical is None:
        raise CannotEstimate("it has several channels, and no critical time parts their bursts")
    kept, times = [], np.zeros(2)
    for part, counted in zip(parts, by_channels_open(parts), strict=True):
        runs, rate = part.fit.runs, part.source.rate
        parting = (runs.states == 0) & (runs.lengths >= in_samples(limits.critical, rate))
        parting |= runs.states == EXCLUDED
        stack = resolved(counted.fit.runs, in_samples(limits.dead or 0, rate))
        doubles = np.searchsorted(runs.edges, stack.edges[:-1][stack.states > 1], "right") - 1
        burst = np.cumsum(parting)
        stacked = np.isin(burst, burst[doubles]) & ~parting
        times += np.bincount(stacked[~parting], runs.lengths[~parting] / rate, 2)
        runs = runs.relabelled(np.where(stacked, EXCLUDED, runs.states))
        kept.append(replace(part, fit=replace(part.fit, runs=runs)))
    if times[1] > MAX_STACKED_SHARE * times.sum():
        raise CannotEstimate("several channels are open in most of its bursts")
    return kept


def stacked_burst_doubts(parts: list[Result], limits: TimeLimits) -> list[Finding]:
    """If the bursts `of_one_channel` are no fair sample."""
    if channels_in(parts) == 1:
        return []
    every, kept = (
        bursts_of(x, limits.critical or 0, limits.dead_time).length.sum()
        for x in (parts, of_one_channel(parts, limits))
    )
    if (lost := every - kept) <= TOLERABLE_STACKED_SHARE * every:
        return []
    cause = (
        f"{lost / every:.0%} of the time in bursts is left out for a second channel, "
        "and the bursts that remain are the shorter ones"
    )
    return [doubt("stacked_bursts", cause)]
