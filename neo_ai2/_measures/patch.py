"""The analyses of one patch in one group of a study, which are made to be compared with others."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import neo
import numpy as np
import quantities as pq

from neo_ai2._channels.ladder import times_of
from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.result import Result
from neo_ai2._core.source import factor
from neo_ai2._events.measurement import measurement_of
from neo_ai2._measures.analysis import (
    Analysis,
    Blockades,
    Bursts,
    Missing,
    attempt,
    kinetics_within,
)
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.errors import CannotEstimate
from neo_ai2._words.numbers import figure
from neo_ai2.dwells._dead_time import dead_time_of, in_samples, resolved
from neo_ai2.dwells._distributions.bursts import bursts_of
from neo_ai2.dwells._kinetics import Kinetics
from neo_ai2.dwells._lengths import MIN_DWELLS, dwell_times, require_enough
from neo_ai2.dwells._pooling import by_channels_open, channels_in, ladders
from neo_ai2.dwells._single_events.blockades import blockades_of
from neo_ai2.dwells._time_limits import AUTOMATIC, TimeLimits

# A burst with this many openings is a cluster: long enough to have an open probability, and to
# be one channel's.
CLUSTER_OPENINGS = 10
# If more of the time in bursts has a second channel open, the rest may be of two channels too.
MAX_STACKED_SHARE = 0.5
# A dead time that keeps a smaller share of the openings leaves the correction too little to go by.
MIN_KEPT_SHARE = 1 / 3
# Few, since asking for more would keep just the patches whose bursts are short.
FEWEST_BURSTS = 5
# Clusters are ill-defined if twice the critical time lowers their open probability by this share.
MAX_CLUSTER_CHANGE = 0.15


@dataclass(frozen=True)
class Clusters:
    n: int
    p_open: float = math.nan
    findings: tuple[Finding, ...] = ()


class Patch(Analysis):
    """`n_channels` are those of the patch in all its groups. The study sets `block`."""

    block = math.nan

    def __init__(
        self, parts: list[Result], limits: TimeLimits, n_channels: int, of_pores: bool
    ) -> None:
        super().__init__(parts, limits)
        self.n_channels, self.of_pores = n_channels, of_pores
        # A pore with no blockade has one level, which is not the closed one.
        self.gates = not of_pores or any(len(part.fit.levels) > 1 for part in parts)

    @cached_property
    def findings(self) -> list[Finding]:
        analyses = [self.blockades, self.amplitude, self.kinetics, self.clusters, self.bursts]
        chosen = analyses if self.gates else analyses[:1]
        return [*dict.fromkeys(x for one in chosen for x in getattr(one, "findings", ()))]

    @cached_property
    def n_openings(self) -> int:
        dead = dead_time_of(self.parts, self.limits.dead_time)
        states = (resolved(x.fit.runs, in_samples(dead, x.source.rate)).states for x in self.parts)
        return sum(int(np.sum(np.diff(np.r_[0, x > 0]) > 0)) for x in states)

    @cached_property
    def open_time(self) -> float:
        """In seconds."""
        if channels_in(self.parts) > 1:
            return math.nan
        times = dwell_times(self.parts, "open", dead_time=self.limits.dead_time)
        return float(times.magnitude.mean()) if len(times) >= MIN_DWELLS else math.nan

    @cached_property
    def amplitude(self) -> float | Missing:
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
            per_channel = times_of(part.fit) / np.maximum(ladder.n_open, 1)
            commonest = np.where(ladder.n_open > 0, per_channel, -1).argmax()
            weights = runs.lengths * (runs.states == commonest) / part.source.rate
            weights = weights * np.isfinite(own.amplitude) * np.where(own.settled, 1, 1e-6)
            charge += to_pa * weights @ np.nan_to_num(own.amplitude) / ladder.n_open[commonest]
            time += weights.sum()
        return charge / time if time else Missing()

    @cached_property
    def kinetics(self) -> Kinetics | Missing:
        """The correction is truest with every event that was detected, so the dead time is imposed
        only on records without a detection curve."""
        whole = all(part.fit.detection for part in self.parts if part.n_openings)
        found = attempt(kinetics_within, self.parts, AUTOMATIC if whole else self.limits)
        if not found:
            return found
        findings = found.findings
        if not whole and self.n_openings < MIN_KEPT_SHARE * sum(x.n_openings for x in self.parts):
            cause = "the dead time removes most of the openings that were detected"
            findings += (doubt("correction", cause),)
        ratio = self.n_channels / found.n_channels
        cycle = (found.mean_closed_time + found.mean_open_time) * ratio
        return replace(found, mean_closed_time=cycle - found.mean_open_time, findings=findings)

    @cached_property
    def bursts(self) -> Bursts | Missing:
        if isinstance(found := self._burst_epoch, Missing):
            return found
        means = attempt(Bursts.of, found, FEWEST_BURSTS)
        n = np.sum(~found.array_annotations["censored"])
        return means or Bursts(self.limits.critical or 0, n, findings=means.findings)

    @cached_property
    def clusters(self) -> Clusters | Missing:
        if isinstance(found := self._burst_epoch, Missing):
            return found
        openings = found.array_annotations["n_openings"]
        long = openings[openings >= CLUSTER_OPENINGS]
        # Where most openings are in shorter bursts, those that reach the count are a chance few.
        if 2 * long.sum() <= openings.sum():
            return Clusters(len(long))
        p_open, wider = map(_p_open_in_clusters, (found, self._bursts_within(2)))
        cause = f"at twice the critical time, the open probability in clusters is {figure(wider)}"
        ill_defined = wider < (1 - MAX_CLUSTER_CHANGE) * p_open
        return Clusters(len(long), p_open, (doubt("clusters", cause),) * ill_defined)

    @cached_property
    def blockades(self) -> Blockades | Missing:
        """Only those that outlast the dead time, since a quieter pore shows more brief ones."""
        found = attempt(blockades_of, self.parts) if self.of_pores else Missing()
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
            residual = float(np.median(columns["residual"][whole]))
            length = 1e3 * float(np.median(lengths[whole]))
        return Blockades(events, counted.sum(), rate, residual, length, tuple(findings))

    @cached_property
    def _of_one_channel(self) -> list[Result] | Missing:
        if self.limits.critical is None or self.of_pores:
            return Missing()
        if self.limits.critical <= dead_time_of(self.parts, self.limits.dead_time):
            cause = "the critical time is not above the dead time, so there are no bursts"
            return Missing.because(cause)
        return attempt(of_one_channel, self.parts, self.limits)

    @cached_property
    def _burst_epoch(self) -> neo.Epoch | Missing:
        return self._bursts_within(1)

    def _bursts_within(self, critical_times: int) -> neo.Epoch | Missing:
        """Those of one channel, parted by closures of this many critical times."""
        parts, critical = self._of_one_channel, critical_times * (self.limits.critical or 0)
        return parts and bursts_of(parts, critical, self.limits.dead_time)


def _p_open_in_clusters(bursts: neo.Epoch) -> float:
    columns = bursts.array_annotations
    weights = bursts.durations.magnitude * (columns["n_openings"] >= CLUSTER_OPENINGS)
    return float(np.average(columns["p_open"], weights=weights))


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
