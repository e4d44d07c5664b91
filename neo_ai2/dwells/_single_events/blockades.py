"""A nanopore's events: their depth, their length and how often they come."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import neo
import numpy as np
import quantities as pq

from neo_ai2._arguments import whole
from neo_ai2._convert.to_neo import about
from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.result import Result
from neo_ai2._core.trace import PIECE
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.censored import length_quantiles
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.messages import Option, Term
from neo_ai2._words.numbers import counted, figure, time_text
from neo_ai2._words.units import amount
from neo_ai2.dwells._arguments import Results, as_list, duration
from neo_ai2.dwells._missed_events.batches import BATCHES
from neo_ai2.dwells._pooling import pooling_doubts, top_level, unit_factor
from neo_ai2.dwells._single_events.departures import Departures, departures_of
from neo_ai2.dwells._single_events.resting_level import open_pore_levels

# A clog lasts 30 times the 90th percentile of the events' lengths. Of exponential lengths none
# would, and of log-normal ones with an e-fold spread, one in a million.
CLOG_FACTOR = 30
# Fewer events than this give no usable percentile, median or scatter of counts.
MIN_EVENTS = 10
# A blockade whose end is not seen is a clog only beyond three times the longest one that ends.
# After three events of exponential length, the next lasts that long once in 20.
UNENDED_FACTOR = 3
# Excluded stretches that look like blockades deserve a warning from this share of the events on.
TOLERABLE_LOST = 0.05
# To bound the reading, only this many excluded stretches are searched for blockades, longest first.
MAX_EXAMINED_EXCLUSIONS = 200


@dataclass(frozen=True)
class Pore:
    """One part of sweep number `sweep`, after `dwells_before` dwells of its earlier parts.

    `kept` marks the departures that are no clogs. `clogs` has rows of (start, stop) in samples,
    and `lost` counts the other excluded stretches that look like blockades.
    """

    part: Result
    sweep: int
    dwells_before: int
    departures: Departures
    kept: Bools
    clogs: Ints
    lost: int

    @property
    def onsets(self) -> Floats:
        """In seconds, of the events whose start was seen."""
        first = self.departures.first[self.kept & self.departures.started]
        return self.part.times(self.part.fit.runs.edges[first])

    def time_at_rest(self, times: Floats) -> Floats:
        """The seconds for which the pore has been free, up to these absolute times."""
        runs = self.part.fit.runs
        free = np.r_[0, np.cumsum(self.departures.free)]
        edges = self.part.times(runs.edges)
        return np.asarray(np.interp(times, edges, free / self.part.source.rate))


def blockades(
    results: Results, *, clog: pq.Quantity | None = None, open_level: int | None = None
) -> neo.Epoch:
    r"""The departures from the open pore, in either direction.

    Each is measured through the filter. A return that is briefer than `quality.dead_time` does not
    end an event, so spikes do not cut a long blockade in pieces, and two captures that close
    together count as one.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        The sweeps to pool.
    clog : Quantity, optional
        A departure at least this long is a clog, and is left out. By default, :ref:`one that far
        outlasts all others <events:Clogs>`.
    open_level : int, optional
        The number of the level that is the open pore. By default :ref:`the conducting level
        <events:The open pore>`.

    Returns
    -------
    neo.Epoch
        Labelled "blockade", or "enhancement" where the current grows. Currents are in the
        recording's unit, and times in s. The array annotations are:

        - `open_current`: the resting current, interpolated between the event's two sides, so a pore
          may drift or grow;
        - `depth`, `residual` and `measured_duration`, each with an `_error`; `depth` is positive
          towards zero current;
        - `n_steps`: the successive levels that outlast the filter's rise time;
        - `first_stay`, `last_stay`: the event's dwells, as indices into `level_epochs`;
        - `sweep`, the index among `results`; `censored`, and `onset_seen`.

        The annotations include `capture_rate` in 1/s with its 95 % interval `capture_rate_ci`, and
        `clog_times` and `clog_durations`.

    Warns
    -----
    AI2Warning
        If voltages are pooled, clogs were left out, most events are no blockades, or the
        idealization has excluded what look like blockades.

    Notes
    -----
    With the mean current I in an event and the open current I₀ [1]_, and n events in all,

    .. math:: \text{residual} = I / I_0, \qquad \text{capture rate} = n / T_{\mathrm{rest}}

    The residual is NaN if I₀ is about zero. The time at rest counts neither clogs nor the dead time
    after each event. The rate's interval is Poisson's exact one, widened as far as the counts in
    successive stretches scatter more.

    References
    ----------
    .. [1] MOSAIC, ``source/doc/stepResponse.rst``, https://github.com/usnistgov/mosaic

    Examples
    --------
    >>> from neo_ai2 import dwells, idealize, simulate
    >>> pore = simulate.recording(
    ...     1, 0, amplitude=100, duration=2, snr=30, cutoff=5000, partial_rate=50, partial_depth=0.7
    ... )
    >>> events = dwells.blockades(idealize(pore.signal))
    >>> round(float(events.array_annotations["residual"].mean()), 1)
    0.3
    """
    events, doubts = blockades_of(as_list(results), clog, open_level)
    warn(*doubts)
    return events


def blockades_of(
    results: list[Result], clog: pq.Quantity | None = None, open_level: int | None = None
) -> tuple[neo.Epoch, list[Finding]]:
    """`blockades`, and its doubts."""
    pores, unit = pores_of(results, clog, open_level), results[0].source.units
    tables = [_columns(pore, unit_factor(pore.part, results[0])) for pore in pores]
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    for name in ("depth", "depth_error", "open_current"):
        columns[name] = columns[name] * unit
    for name in ("start", "duration", "measured_duration", "measured_duration_error"):
        columns[name] = columns[name] * pq.s
    clogs = np.concatenate([pore.part.times(pore.clogs) for pore in pores])
    rate, low, high = _capture_rate(pores)
    events = neo.Epoch(
        columns.pop("start"),
        durations=columns.pop("duration"),
        labels=np.where(np.asarray(columns["depth"]) < 0, "enhancement", "blockade"),
        array_annotations=columns,
        capture_rate=rate * pq.Hz,
        capture_rate_ci=[low, high] * pq.Hz,
        clog_times=clogs[:, 0] * pq.s,
        clog_durations=(clogs[:, 1] - clogs[:, 0]) * pq.s,
        **about(results[0], "blockades"),
    )
    pooling = pooling_doubts([pore.part for pore in pores])
    return events, [*pooling, *pore_doubts(pores, clog, open_level)]


def pore_doubts(
    pores: list[Pore], clog: pq.Quantity | None = None, open_level: int | None = None
) -> Iterator[Finding]:
    """What was left out, or guessed, in making these pores with these arguments."""
    residual = np.concatenate([pore.departures.residual[pore.kept] for pore in pores])
    clogs = np.concatenate([np.diff(pore.clogs)[:, 0] / pore.part.source.rate for pore in pores])
    if clog is None and len(clogs):
        advice = Term("to count long blockades as events, pass a longer clog= to dwells.blockades")
        cause = f"{counted(len(clogs), 'clog')} left out of the blockades"
        yield doubt("captures", f"{cause}, {figure(clogs.sum())} s in all", advice)
    if (lost := sum(pore.lost for pore in pores)) > TOLERABLE_LOST * len(residual):
        yield doubt(
            "captures",
            f"{lost} excluded stretches look like blockades that are deeper than any level, "
            "and are not counted",
            ("if they are events, allow more levels with ", Option("n_levels")),
        )
    if open_level is None and np.count_nonzero(residual < 1) < len(residual) / 2:
        cause = (
            "most events do not lower the current from the level that was taken for the open pore"
        )
        advice = Term(
            "if that is a blocked level, pass the right one as open_level= to dwells.blockades"
        )
        yield doubt("captures", cause, advice)


def pores_of(
    results: list[Result], clog: pq.Quantity | None = None, open_level: int | None = None
) -> list[Pore]:
    """One for each part. Parts with one level, as at 0 mV, are dropped if others have more."""
    chosen = []
    for sweep, result in enumerate(results):
        active = [len(part.fit.levels) > 1 for part in result.parts]
        dwells = np.cumsum([0, *(np.sum(x.fit.runs.states != EXCLUDED) for x in result.parts)])
        chosen += [
            (part, sweep, int(dwells[i]))
            for i, part in enumerate(result.parts)
            if active[i] or not any(active)
        ]
    parts = [part for part, *_ in chosen]
    rests = open_pore_levels(parts)
    if open_level is not None:
        level = whole("open_level", open_level, 0, top_level(parts))
        rests = [min(level, len(part.fit.levels) - 1) for part in parts]
    found = list(map(departures_of, parts, rests))
    limits = _clog_times(parts, found) if clog is None else [duration("clog", clog)] * 3
    excluded, ended, unended = limits
    pores = []
    for (part, sweep, before), events in zip(chosen, found, strict=True):
        edges, rate = part.fit.runs.edges, part.source.rate
        kept = events.length / rate < np.where(events.ended, ended, unended)
        blocked = _blocked_exclusions(part, events)
        lasting = np.diff(blocked)[:, 0] / rate >= excluded
        clogs = np.r_[np.c_[edges[events.first], edges[events.last]][~kept], blocked[lasting]]
        clogs = clogs[np.argsort(clogs[:, 0])]
        pores.append(Pore(part, sweep, before, events, kept, clogs, int(np.sum(~lasting))))
    return pores


def _clog_times(parts: list[Result], found: list[Departures]) -> list[float]:
    """The least seconds of a clog that was excluded, of one that ends, and of one that does not.

    Long events that recur, such as the passages of strands, are no clogs.
    """
    seconds = np.concatenate([x.length / y.source.rate for x, y in zip(found, parts, strict=True)])
    complete = seconds[~np.concatenate([events.censored for events in found])]
    if len(complete) < MIN_EVENTS:
        return [np.inf] * 3
    least = CLOG_FACTOR * np.quantile(complete, 0.9)
    second, longest = np.sort(seconds[np.concatenate([events.ended for events in found])])[-2:]
    ended = max(least, CLOG_FACTOR * second)
    return [least, ended, max(least, UNENDED_FACTOR * (longest if longest < ended else second))]


def _blocked_exclusions(part: Result, events: Departures) -> Ints:
    """Rows of (start, stop) in which the current is mostly lower than in the usual blockade."""
    runs, rows = part.fit.runs, []
    if part.source.samples is not None and len(events.first) and not part.settings.get("exclude"):
        excluded = np.flatnonzero(runs.states == EXCLUDED)
        depth, sign = np.median(np.abs(events.depth)), np.sign(np.median(events.open_current))
        if any(x.code == "padding" for x in part.fit.findings):
            excluded = excluded[:-1]
        for i in excluded[np.argsort(-runs.lengths[excluded])][:MAX_EXAMINED_EXCLUSIONS]:
            start, stop = runs.edges[i : i + 2]
            samples = part.corrected(start, min(stop, start + PIECE))
            if np.mean((part.fit.levels[events.rest] - samples) * sign > depth) > 0.25:
                rows.append((start, stop))
    return np.reshape(rows, (-1, 2)).astype(np.int64)


def _columns(pore: Pore, scale: float) -> dict[str, Any]:
    part, events = pore.part, pore.departures
    runs, rate = part.fit.runs, part.source.rate
    dwells = pore.dwells_before + np.cumsum(runs.states != EXCLUDED) - 1
    columns = {
        "start": part.times(runs.edges[events.first]),
        "duration": (runs.edges[events.last] - runs.edges[events.first]) / rate,
        "depth": events.depth * scale,
        "depth_error": events.depth_error * scale,
        "residual": events.residual,
        "residual_error": events.residual_error,
        "open_current": events.open_current * scale,
        "measured_duration": events.length / rate,
        "measured_duration_error": events.length_error / rate,
        "n_steps": events.n_steps,
        "first_stay": dwells[events.first],
        "last_stay": dwells[events.last - 1],
        "sweep": np.full(len(events.first), pore.sweep),
        "censored": events.censored,
        "onset_seen": events.started,
    }
    return {name: values[pore.kept] for name, values in columns.items()}


def _capture_rate(pores: list[Pore]) -> tuple[float, float, float]:
    """With Poisson's exact interval, widened as far as the events come in clusters."""
    from scipy.special import gammaincinv

    totals = np.cumsum([0, *(pore.time_at_rest(np.array([np.inf]))[0] for pore in pores)])
    if not totals[-1]:
        return np.nan, np.nan, np.nan
    clock = np.concatenate(
        [pore.time_at_rest(pore.onsets) + t for pore, t in zip(pores, totals, strict=False)]
    )
    n, spread = len(clock), 1.0
    if (batches := min(n // MIN_EVENTS, BATCHES)) > 2:
        counts = np.histogram(clock, batches, (0, totals[-1]))[0]
        spread = max(float(counts.var(ddof=1) / counts.mean()), 1.0)
    low = gammaincinv(n / spread, 0.025) if n else 0.0
    high = gammaincinv(n / spread + 1, 0.975)
    return n / totals[-1], low * spread / totals[-1], high * spread / totals[-1]


def quartiles(events: neo.Epoch) -> Floats:
    """A row for the residual current of the complete blockades, and one for the length in ms,
    which allows for those that were cut short."""
    columns = events.array_annotations
    if not (begun := columns["onset_seen"] & np.isfinite(columns["residual"])).any():
        return np.full((2, 3), np.nan)
    ended, shares = ~columns["censored"][begun], [0.25, 0.5, 0.75]
    residuals, lengths = columns["residual"][begun], columns["measured_duration"].magnitude[begun]
    return np.array(
        [
            length_quantiles(residuals[ended], ended[ended], shares),
            1e3 * length_quantiles(lengths, ended, shares),
        ]
    )


def blockade_text(events: neo.Epoch) -> str:
    """The main values of these blockades, in a few lines."""
    notes = events.annotations
    low, high = (figure(end) for end in notes["capture_rate_ci"].magnitude)
    lines = [
        f"{len(events)} events, at a capture rate of {figure(float(notes['capture_rate']))} /s "
        f"(95 % interval {low} to {high})"
    ]
    if np.isfinite(found := quartiles(events)).all():
        residual, length = map(figure, found[0]), map(time_text, found[1] / 1e3)
        current = events.array_annotations["open_current"]
        lines += [
            "median residual current {1} (quartiles {0} and {2})".format(*residual)
            + f" of {amount(current.dimensionality.string, float(np.median(current.magnitude)))}",
            "median length {1} (quartiles {0} and {2})".format(*length),
        ]
    return "\n".join(lines)
