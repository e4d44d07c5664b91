"""Sweeps with breaks, at which baseline, noise and amplitudes may change at once."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from neo_ai2._channels.ladder import times_of
from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit, Options
from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2._core.trace import Trace
from neo_ai2._protocols import brief
from neo_ai2._protocols.joining import joined, joined_as_parts
from neo_ai2._protocols.pieces import (
    Method,
    fit_pieces,
    has_finding,
    is_active,
    polarity_of,
    transitions_of,
    without,
)
from neo_ai2._protocols.sharing import FEW_EVENTS_CODES, FEW_TRANSITIONS, Refit, with_shared_levels
from neo_ai2._words.messages import Message, Option

# Open probabilities that differ by less than this are alike.
SAME_ACTIVITY = 0.15
# A baseline is expected to move at a break. Within this share of a step, it has not.
UNMOVED = 0.05


def fit_across_breaks(method: Method, traces: Sequence[Trace], options: Options) -> list[Fit]:
    """One fit for each trace. It has parts only where the levels differ across a break."""
    if not any(len(trace.breaks) for trace in traces):
        return method(traces, options) if traces else []
    cut = [[x.window(*ends) for ends in pairwise([0, *x.breaks.tolist(), x.n])] for x in traces]
    pieces = [piece for sweep in cut for piece in sweep]
    # Only pieces that start at one time of their sweeps can have a transient in common.
    starts = [start for trace in traces for start in (0, *trace.breaks.tolist())]

    def refit(members: list[int], options: Options) -> list[Fit]:
        found: dict[int, Fit] = {}
        for start in {starts[i] for i in members}:
            alike = [i for i in members if starts[i] == start]
            fits = fit_pieces(method, [pieces[i] for i in alike], options)
            found.update(zip(alike, fits, strict=True))
        return [found[i] for i in members]

    fits = refit(list(range(len(pieces))), options)
    if options.polarity == "auto":
        fits = _in_one_direction(fits, pieces, options, refit)
    shared = iter(with_shared_levels(fits, options, refit))
    return [_sweep(sweep, [next(shared) for _ in sweep]) for sweep in cut]


def _in_one_direction(
    fits: list[Fit], pieces: list[Trace], options: Options, refit: Refit
) -> list[Fit]:
    """A jump of the baseline across zero must not turn the openings over.

    A piece keeps the other direction only if it is sure of it and then gates like the leading
    piece, as after a reversal of the voltage.
    """

    def rank(i: int) -> tuple[bool, bool, bool, int]:
        count = transitions_of(fits[i])
        sure = not has_finding(fits[i], "direction")
        return len(pieces[i].closed) > 0, count >= FEW_TRANSITIONS, sure, count

    active = [i for i, fit in enumerate(fits) if is_active(fit)]
    if not active:
        return fits
    leader = max(active, key=rank)
    lead, marked = fits[leader], len(pieces[leader].closed) > 0
    opposed = [i for i in active if fits[i].levels[-1] * lead.levels[-1] < 0]
    opposed = [i for i in opposed if not len(pieces[i].closed)]
    # With enough transitions, and sure of their own direction, these contest the leader's.
    contesting = [i for i in opposed if not marked and all(rank(i)[1:3])]
    turned = [i for i in opposed if not (i in contesting and _same_occupancy(fits[i], lead))]
    fits, polarity = list(fits), polarity_of(lead.levels[-1])
    for i, fit in zip(turned, refit(turned, replace(options, polarity=polarity)), strict=True):
        fits[i] = fit
    for i in set(active) - {leader}:
        findings = tuple(x for x in fits[i].findings if x.code != "direction")
        if i in contesting:
            findings += (_sign_change_finding(i in turned),)
        fits[i] = replace(fits[i], findings=findings)
    return fits


def _same_occupancy(one: Fit, other: Fit) -> bool:
    """Whether they are closed about equally often, and would not be with one turned over."""
    own, wanted = (times_of(fit) / times_of(fit).sum() for fit in (one, other))
    return bool(abs(own[0] - wanted[0]) + SAME_ACTIVITY < abs(own[-1] - wanted[0]))


def _sign_change_finding(turned: bool) -> Finding:
    message = Message(
        "the current changes its sign at a break, and the openings were taken to "
        f"{'keep' if turned else 'change'} their direction",
        (Option("polarity"), " sets one for all, and ", Option("closed"), " that of one side"),
    )
    return Finding("direction", "check", message)


def _sweep(pieces: list[Trace], fits: list[Fit]) -> Fit:
    for i in range(len(fits)):
        fits[i] = _from_neighbours(pieces[i], fits, i)
    runs = (list(alike) for _, alike in groupby(fits, key=lambda fit: fit.levels.tobytes()))
    return joined_as_parts([joined(_without_few_event_findings(alike)) for alike in runs])


def _from_neighbours(piece: Trace, fits: list[Fit], i: int) -> Fit:
    """A piece with no step is where its neighbours' state, or else their baseline, puts it."""
    fit = fits[i]
    sides = [(fits[j], end) for j, end in ((i - 1, -1), (i + 1, 0)) if 0 <= j < len(fits)]
    sides = [(side, end) for side, end in sides if times_of(side).any()]
    if transitions_of(fit) or not sides:
        return fit
    closed = [
        float(side.baseline.at(side.runs.edges[[end]] + float(end))[0]) for side, end in sides
    ]
    states = {int(side.runs.states[end]) for side, end in sides}
    agreed = len(states) == 1 and min(states) >= 0
    state = min(states) if agreed else 0
    if not times_of(fit).any():
        if piece.n > 2 * MIN_SAMPLES or np.isnan(piece.read(0, piece.n)).all():
            return fit
        found = brief.by_nearest_level(piece, sides[0][0], closed, state if agreed else None)
        return found if not len(piece.closed) else brief.at_level(found, 0)
    if len(fit.levels) == 1 or len(piece.closed):
        return fit
    known = [level for x in closed if (level := brief.resting_level(fit, x, UNMOVED)) is not None]
    level = state if agreed else min(known, default=0)
    others = [other for other in fits if other is not fit]
    fitting = level < len(fit.levels) and brief.could_last(fit, level, others)
    return brief.at_level(fit, level) if fitting else fit


def _without_few_event_findings(fits: list[Fit]) -> list[Fit]:
    """Only the busiest piece can say that there are too few events."""
    main = max(fits, key=transitions_of)
    return [fit if fit is main else without(fit, *FEW_EVENTS_CODES) for fit in fits]
