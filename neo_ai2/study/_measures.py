"""The numbers that stand for one patch in one group."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import neo
import numpy as np
import quantities as pq

from neo_ai2._channels.ladder import times_of
from neo_ai2._core.result import Result
from neo_ai2._events.measurement import measure_together, measurement_of
from neo_ai2._measures.summary import kinetics_within
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.numbers import cause_of, figure
from neo_ai2.dwells._dead_time import dead_time_of, in_samples, resolved
from neo_ai2.dwells._distributions.bursts import bursts_of
from neo_ai2.dwells._kinetics import kinetics_of
from neo_ai2.dwells._lengths import MIN_DWELLS, dwell_times, require_enough
from neo_ai2.dwells._occupancy import channels_of, occupancy_of
from neo_ai2.dwells._pooling import by_channels_open, channels_in, ladders
from neo_ai2.dwells._single_events.amplitudes import is_pore
from neo_ai2.dwells._single_events.blockades import blockades_of
from neo_ai2.dwells._time_limits import TimeLimits
from neo_ai2.io._units import factor
from neo_ai2.study._common_times import CLUSTER_OPENINGS, CommonTimes
from neo_ai2.study._design.factors import Factor, indices_of, without
from neo_ai2.study._observations import Observation

# In the order of the figures, with the label of each one's axis.
MEASURES = {
    "capture_rate_hz": "Capture rate (/s)",
    "median_residual": "Residual current, I/I₀",
    "median_blockade_ms": "Median blockade (ms)",
    "block": "Share of the current blocked",
    "cluster_p_open": "Open probability in clusters",
    "npo": "NPo",
    "p_open": "Open probability",
    "amplitude": "Amplitude (pA)",
    "corrected_open_time_ms": "Corrected open time (ms)",
    "corrected_closed_time_ms": "Corrected closed time (ms)",
    "mean_open_time_ms": "Apparent open time (ms)",
    "mean_burst_length_ms": "Burst length (ms)",
    "openings_per_burst": "Openings per burst",
}
# These cannot exceed 1.
SHARES = ("p_open", "cluster_p_open", "block")
OF_BURSTS = ("cluster_p_open", "mean_burst_length_ms", "openings_per_burst")
COUNTS = ("n_channels", "n_openings", "n_bursts", "n_clusters", "n_blockades")
# If more of the time in bursts has a second channel open, the rest may be of two channels too.
MOST_STACKED = 0.5
# A dead time that keeps a smaller share of the openings leaves the correction too little to go by.
FEWEST_KEPT = 1 / 3
# Few, since asking for more would keep just the patches whose bursts are short.
FEWEST_BURSTS = 5
# Clusters are ill-defined if twice the critical time lowers their open probability by this share.
SENSITIVE = 0.15


@dataclass(eq=False)
class Measured:
    """`values` has the measures and the counts that could be had.

    `notes` say why others could not, and why the `doubtful` ones are so.
    """

    observation: Observation
    limits: TimeLimits
    values: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubtful: set[str] = field(default_factory=set)

    def is_doubtful(self, measure: str) -> bool:
        return self.observation.verdict != "good" or measure in self.doubtful

    def add(self, doubts: Sequence[str] = (), **values: float) -> None:
        self.values |= {name: float(x) for name, x in values.items() if math.isfinite(x)}
        self.notes += map(cause_of, doubts)
        self.doubtful |= set(values) if doubts else set()

    @contextmanager
    def attempt(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self.notes.append(cause_of(error))


def measures_of(
    factors: Sequence[Factor], observations: list[Observation], times: CommonTimes
) -> list[Measured]:
    # A drug that lowers the open probability takes no channel out of the patch.
    n_channels: dict[str, int] = defaultdict(int)
    for x in observations:
        n_channels[x.patch] = max(n_channels[x.patch], _channels(x))
        measure_together(part for part in x.parts if part.source.samples is not None)
    active = [x for x in observations if any(part.n_openings for part in x.parts)]
    pores = 2 * sum(is_pore(x.parts) for x in active) > len(active)
    found = [Measured(x, times.limits[x]) for x in observations]
    for measured in found:
        if pores:
            with measured.attempt():
                _blockades(measured)
        if pores and all(len(part.fit.levels) == 1 for part in measured.observation.parts):
            continue  # a pore with no blockade has one level, which is not the closed one
        _activity(measured, n_channels[measured.observation.patch])
        for analyse in (_amplitude, _open_time, _kinetics, *[_bursts] * (not pores)):
            with measured.attempt():
                analyse(measured)
    _block(factors, [] if pores else found)
    return found


def _channels(observation: Observation) -> int:
    try:
        return channels_of(observation.parts, None)[1]
    except ValueError as fault:
        row = observation.rows[0]
        raise ValueError(f"row {row.number} ({row.file}): {fault}") from None


def _activity(measured: Measured, n_channels: int) -> None:
    """Shares of the time need no dead time, and would only be biased by one."""
    parts = measured.observation.parts
    npo = occupancy_of(parts).npo
    dead = dead_time_of(parts, measured.limits.dead_time)
    states = (resolved(x.fit.runs, in_samples(dead, x.source.rate)).states for x in parts)
    n_openings = sum(int(np.sum(np.diff(np.r_[0, x > 0]) > 0)) for x in states)
    measured.add(npo=npo, p_open=npo / n_channels, n_channels=n_channels, n_openings=n_openings)


def _amplitude(measured: Measured) -> None:
    """From the dwells themselves, since the levels of a fit are those of the whole file."""
    parts, charge, time = measured.observation.parts, 0.0, 0.0
    for part, ladder in zip(parts, ladders(parts), strict=True):
        if not part.n_openings:
            continue
        if (to_pa := factor(part.source.units, pq.pA)) is None:
            raise ValueError("the signal is not in a unit of current, so it has no amplitude")
        runs, own = part.fit.runs, measurement_of(part)
        level = np.where(ladder.n_open > 0, times_of(part.fit) / np.maximum(ladder.n_open, 1), -1)
        weights = runs.lengths * (runs.states == (commonest := level.argmax())) / part.source.rate
        weights = weights * np.isfinite(own.amplitude) * np.where(own.settled, 1, 1e-6)
        charge += to_pa * weights @ np.nan_to_num(own.amplitude) / ladder.n_open[commonest]
        time += weights.sum()
    if time:
        measured.add(amplitude=charge / time)


def _open_time(measured: Measured) -> None:
    if channels_in(parts := measured.observation.parts) == 1:
        times = dwell_times(parts, "open", dead_time=measured.limits.dead_time)
        if len(times) >= MIN_DWELLS:
            measured.add(mean_open_time_ms=1e3 * times.magnitude.mean())


def _kinetics(measured: Measured) -> None:
    """The correction is what makes these comparable. It is truest with every event that was
    detected, so the dead time is imposed only on records without a detection curve."""
    parts, doubts = measured.observation.parts, []
    if all(part.fit.detection for part in parts if part.n_openings):
        kinetics = kinetics_of(parts)
    else:
        kinetics = kinetics_within(parts, measured.limits)
        if measured.values["n_openings"] < FEWEST_KEPT * sum(part.n_openings for part in parts):
            doubts.append("the dead time removes most of the openings that were detected")
    per_channel = measured.values["n_channels"] / kinetics.n_channels
    closed, opened = float(kinetics.mean_closed_time), float(kinetics.mean_open_time)
    measured.add(
        [*kinetics.warnings, *doubts],
        corrected_open_time_ms=1e3 * opened,
        corrected_closed_time_ms=1e3 * ((closed + opened) * per_channel - opened),
    )


def _bursts(measured: Measured) -> None:
    limits = measured.limits
    if limits.critical is None:
        return
    if limits.critical <= dead_time_of(measured.observation.parts, limits.dead_time):
        raise ValueError("the critical time is not above the dead time, so there are no bursts")
    parts = of_one_channel(measured.observation.parts, limits)
    bursts = bursts_of(parts, limits.critical, limits.dead_time)
    openings, whole = bursts.array_annotations["n_openings"], ~bursts.array_annotations["censored"]
    measured.add(n_bursts=whole.sum(), n_clusters=np.sum(openings >= CLUSTER_OPENINGS))
    # Where most openings are in shorter bursts, those that reach the count are a chance few.
    if 2 * openings[openings >= CLUSTER_OPENINGS].sum() > openings.sum():
        p_open = _p_open_in_clusters(bursts)
        wider = _p_open_in_clusters(bursts_of(parts, 2 * limits.critical, limits.dead_time))
        doubt = f"at twice the critical time, the open probability in clusters is {figure(wider)}"
        measured.add([doubt] * (wider < (1 - SENSITIVE) * p_open), cluster_p_open=p_open)
    require_enough(int(whole.sum()), "complete bursts", "average", FEWEST_BURSTS)
    measured.add(
        mean_burst_length_ms=1e3 * bursts.durations.magnitude[whole].mean(),
        openings_per_burst=openings[whole].mean(),
    )


def _p_open_in_clusters(bursts: neo.Epoch) -> float:
    columns = bursts.array_annotations
    weights = bursts.durations.magnitude * (columns["n_openings"] >= CLUSTER_OPENINGS)
    return float(np.average(columns["p_open"], weights=weights))


def of_one_channel(parts: list[Result], limits: TimeLimits) -> list[Result]:
    """With each burst excluded in which two channels are open at once."""
    if channels_in(parts) == 1:
        return parts
    if limits.critical is None:
        raise ValueError("it has several channels, and no critical time parts their bursts")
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
    if times[1] > MOST_STACKED * times.sum():
        raise ValueError("several channels are open in most of its bursts")
    return kept


def _blockades(measured: Measured) -> None:
    """Only those that outlast the dead time, since a quieter pore shows more brief ones."""
    events, doubts = blockades_of(measured.observation.parts)
    columns = events.array_annotations
    lengths = columns["measured_duration"].magnitude if len(events) else np.empty(0)
    counted = lengths >= (measured.limits.dead or 0)
    rate = float(events.annotations["capture_rate"]) * counted.sum() / max(len(events), 1)
    measured.add(doubts, capture_rate_hz=rate, n_blockades=counted.sum())
    whole = counted & ~columns["censored"] & np.isfinite(columns["residual"])
    require_enough(int(whole.sum()), "blockades", "describe them")
    measured.add(
        median_residual=np.median(columns["residual"][whole]),
        median_blockade_ms=1e3 * np.median(lengths[whole]),
    )


def _block(factors: Sequence[Factor], all_measured: list[Measured]) -> None:
    """One less the mean current over that of the same patch without the substance."""
    for i in indices_of(factors, "concentration"):
        shares = {}
        for measured in all_measured:
            control = _control(factors, i, measured, all_measured)
            if control and (full := _mean_current(control)):
                shares[measured] = 1 - _mean_current(measured) / full
        # An agonist blocks nothing.
        if sum(shares.values()) > 0:
            for measured, share in shares.items():
                measured.add(block=share)
            return


def _control(
    factors: Sequence[Factor], i: int, measured: Measured, all_measured: list[Measured]
) -> Measured | None:
    """The same patch at a concentration of 0: under the same conditions, or else its first."""
    own, conditions = measured.observation, indices_of(factors, "condition")
    controls = [
        x
        for x in all_measured
        if (x.observation.patch, x.observation.group[i]) == (own.patch, 0)
        and without(x.observation.group, i, *conditions) == without(own.group, i, *conditions)
    ]
    alike = [x for x in controls if without(x.observation.group, i) == without(own.group, i)]
    return next(iter(alike or controls), None) if own.group[i] else None


def _mean_current(measured: Measured) -> float:
    return measured.values["npo"] * abs(measured.values.get("amplitude", 1.0))
