"""Pieces at constant voltages: those at one voltage share their levels, across all sweeps."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from neo_ai2._channels.ladder import times_of
from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit, Options
from neo_ai2._core.trace import Trace
from neo_ai2._numerics.arrays import Floats
from neo_ai2._protocols import brief
from neo_ai2._protocols.pieces import Method, fit_pieces, polarity_of, transitions_of
from neo_ai2._protocols.sharing import (
    FEW_TRANSITIONS,
    FEWEST_TRANSITIONS,
    on_levels,
    with_shared_levels,
    without_few_event_doubts,
)

# From fewer sweeps, what they have in common may as well be openings, so each is fitted alone.
MIN_REPEATS = 6


@dataclass(frozen=True)
class Piece:
    """The samples of one stretch. Pieces with one `history` follow the same change of voltage.

    That is None for a whole sweep.
    """

    trace: Trace
    sweep: int
    history: tuple[float, ...] | None


def fit_held(method: Method, pieces: Sequence[Piece], options: Options, hinted: bool) -> list[Fit]:
    """The pieces at one voltage. A `hinted` method can be given levels."""
    refit = partial(_by_history, method, pieces)
    fits = refit(list(range(len(pieces))), options)
    if all(piece.history is None for piece in pieces):
        return fits
    fits = with_shared_levels(fits, options, refit if hinted else None)
    fits = [
        _anchored(
            i, fits, pieces, partial(fit_again, method, pieces[i], options) if hinted else None
        )
        for i in range(len(fits))
    ]
    # A piece with few events knows little of its resolution, and must not set the dead time.
    busiest = {fit.levels.tobytes(): fit for fit in sorted(fits, key=transitions_of)}
    guides = [
        x if transitions_of(x) >= FEW_TRANSITIONS else busiest[x.levels.tobytes()] for x in fits
    ]
    return [
        replace(fit, resolution=guide.resolution, detection=guide.detection)
        for fit, guide in zip(fits, guides, strict=True)
    ]


def _by_history(
    method: Method, pieces: Sequence[Piece], members: list[int], options: Options
) -> list[Fit]:
    alike = defaultdict(list)
    for i in members:
        alike[pieces[i].history].append(i)
    found: dict[int, Fit] = {}
    for history, group in alike.items():
        together = history is None or len(group) >= MIN_REPEATS
        for call in [group] if together else [[i] for i in group]:
            fits = fit_pieces(method, [pieces[i].trace for i in call], options)
            found.update(zip(call, fits, strict=True))
    return [found[i] for i in members]


def fit_again(
    method: Method, piece: Piece, options: Options, levels: Floats, baseline: float | None = None
) -> Fit:
    given = replace(options, levels=tuple(levels), polarity=polarity_of(levels[-1]), n_levels=None)
    given = given if baseline is None else replace(given, baseline=baseline)
    (fit,) = fit_pieces(method, [piece.trace], given)
    return on_levels(without_few_event_doubts(fit), levels)


def _anchored(
    i: int, fits: list[Fit], pieces: Sequence[Piece], again: Callable[[Floats, float], Fit] | None
) -> Fit:
    """A piece with hardly a step has the closed current of the nearest that has more."""
    fit, count = fits[i], transitions_of(fits[i])
    if count >= FEWEST_TRANSITIONS or len(fit.levels) == 1 or fit.parts or not times_of(fit).any():
        return fit
    others = [j for j, x in enumerate(fits) if transitions_of(x) > count and x.levels is fit.levels]
    if not others or len(pieces[i].trace.closed):
        return fit

    def distance(j: int) -> tuple[bool, int, int]:
        few = transitions_of(fits[j]) < FEWEST_TRANSITIONS
        return few, abs(pieces[j].sweep - pieces[i].sweep), abs(j - i)

    closed = brief.settled_baseline(fits[min(others, key=distance)])
    level = brief.resting_level(fit, closed)
    if level is None and (brief.settled_baseline(fit) - closed) / fit.levels[-1] > 1:
        return _as_leak(fit, "beyond every level that the channel has elsewhere")
    if level is None or level == times_of(fit).argmax():
        return fit
    if level and not brief.could_last(fit, level, [fits[j] for j in others]):
        return _as_leak(
            fit,
            "a whole opening from that of the closed channel in other sweeps, but for longer than "
            "any opening lasts",
        )
    if not count:
        return brief.at_level(fit, level)
    return again(fit.levels, closed) if again else fit


def _as_leak(fit: Fit, where: str) -> Fit:
    message = f"the current lies {where}, so it was taken as a change of the leak"
    return replace(fit, findings=(*fit.findings, Finding("always_open", "check", message)))
