"""One set of levels for pieces that were fitted apart, wherever their data allow it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from neo_ai2._channels.ladder import times_of
from neo_ai2._core.fit import Fit, Options
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._protocols.pieces import (
    has_finding,
    is_active,
    polarity_of,
    transitions_of,
    without,
    without_imposed,
)

# Fits again the pieces with these indices.
Refit = Callable[[list[int], Options], list[Fit]]

# Amplitudes of one channel vary by this share from one stretch of a recording to the next.
SAME_LEVEL = 0.05
# A piece with fewer transitions than this cannot vouch for levels of its own.
FEW_TRANSITIONS = 20
# A piece with fewer transitions, under two whole events, may hold only artefacts.
FEWEST_TRANSITIONS = 4
# The findings of a piece without openings.
NO_ACTIVITY_CODES = ("no_activity", "no_channel")
# The findings that come of having few events, which the other pieces make up for.
FEW_EVENTS_CODES = (
    *NO_ACTIVITY_CODES,
    "doubtful_channel",
    "few_transitions",
    "amplitude_unresolved",
    "closed_level",
)
# The findings that are reliable only in a piece with many events.
MANY_EVENTS_CODES = ("missed_events", "brief_events", "run_down")


def with_shared_levels(fits: Sequence[Fit], options: Options, refit: Refit | None) -> list[Fit]:
    """Fits whose levels agree get the very same. Weak ones are fitted again with those.

    Without `refit`, which is for a method that takes `levels`, they stay as they are.
    """
    fits = list(fits)
    kinds = _kinds(fits)
    if not kinds:
        return fits
    strong = [kind for kind in kinds if _evidence(fits, kind) >= FEW_TRANSITIONS] or kinds[:1]
    levels = [_mean_levels([fits[i] for i in kind]) for kind in strong]
    owner = {i: k for k, kind in enumerate(strong) for i in kind}
    founded = [_evidence(fits, kind) >= FEW_TRANSITIONS for kind in strong]
    for i, k in owner.items():
        fits[i] = on_levels(fits[i], levels[k])
        if founded[k] and transitions_of(fits[i]) < FEW_TRANSITIONS:
            fits[i] = without_few_event_doubts(fits[i])
    others: dict[int, list[int]] = {}
    for i in range(len(fits)):
        if i not in owner and not fits[i].parts:
            others.setdefault(owner[min(owner, key=lambda j: abs(j - i))], []).append(i)
    for k, members in others.items():
        again = [fits[i] for i in members]
        if refit and options.levels is None:
            given = replace(options, levels=tuple(levels[k]), polarity=polarity_of(levels[k][-1]))
            again = refit(members, replace(given, n_levels=None))
        for i, fit in zip(members, again, strict=True):
            fits[i] = _better(fits[i], fit, levels[k])
    return fits


def without_few_event_doubts(fit: Fit) -> Fit:
    """Without the doubts that come of having few events, as other pieces confirm its levels."""
    few = transitions_of(fit) < FEW_TRANSITIONS
    return without(fit, *FEW_EVENTS_CODES, *MANY_EVENTS_CODES * few)


def _better(own: Fit, again: Fit, levels: Floats) -> Fit:
    """A piece keeps its own levels only if its events go against the shared ones."""
    if is_active(again) and _places(again, levels) is None:
        return own
    if is_active(own) and transitions_of(own) > 3 and has_finding(again, "hint_contradicted"):
        return own
    return on_levels(without_imposed(without_few_event_doubts(again)), levels)


def _evidence(fits: Sequence[Fit], members: list[int]) -> int:
    return sum(transitions_of(fits[i]) for i in members)


def _kinds(fits: Sequence[Fit]) -> list[list[int]]:
    """The indices of the fits with levels that agree; the best founded kind, and fit, first."""
    together: dict[bytes, list[int]] = {}
    for i, fit in enumerate(fits):
        if len(fit.levels) > 1 and not fit.parts:
            together.setdefault(fit.levels.tobytes(), []).append(i)

    def rank(members: list[int]) -> tuple[int, int]:
        evidence = _evidence(fits, members)
        return len(fits[members[0]].levels) * (evidence >= FEW_TRANSITIONS), evidence

    kinds: list[list[int]] = []
    for members in sorted(together.values(), key=rank, reverse=True):
        fit = max((fits[i] for i in members), key=transitions_of)
        kind = next((x for x in kinds if _places(fit, fits[x[0]].levels) is not None), None)
        if kind is None:
            kinds.append(members)
        else:
            kind += members
    return sorted(kinds, key=lambda kind: -_evidence(fits, kind))


def _places(fit: Fit, levels: Floats) -> Ints | None:
    """Which of `levels` each of the fit's own is; None if one of them is none of those."""
    misses = np.abs(fit.levels[:, None] - levels)
    places = misses.argmin(axis=1)
    # Each dwell measures its level at least as well as one sample does.
    error = np.nan_to_num(fit.noise[0]) / np.sqrt(transitions_of(fit) + 1)
    allowed = np.minimum(SAME_LEVEL * np.abs(fit.levels) + error, np.abs(np.diff(levels)).min() / 4)
    agree = np.all(misses.min(axis=1) <= allowed) and np.all(np.diff(places) > 0)
    return places if agree else None


def _mean_levels(fits: list[Fit]) -> Floats:
    first = fits[0].levels
    if all(np.array_equal(fit.levels, first) for fit in fits):
        return first
    sums, weights = first * 1e-9, np.full(len(first), 1e-9)
    for fit in fits:
        places, times = np.abs(fit.levels[:, None] - first).argmin(axis=1), times_of(fit)
        # An amplitude is a difference, and so is known no better than the closed level.
        weight = times * times[0] / np.maximum(times + times[0], 1)
        np.add.at(sums, places, weight * fit.levels)
        np.add.at(weights, places, weight)
    return np.asarray(sums / weights)


def on_levels(fit: Fit, levels: Floats) -> Fit:
    """The fit, with each of its levels moved to the nearest of these."""
    distances = np.abs(fit.levels[:, None] - levels)
    places, sources = distances.argmin(axis=1), distances.argmin(axis=0)
    return replace(
        fit,
        runs=fit.runs.relabelled(np.r_[places, EXCLUDED][fit.runs.states]),
        levels=levels,
        noise=fit.noise[sources],
    )
