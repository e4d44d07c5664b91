"""The fits of successive pieces of a sweep, as one."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from neo_ai2._channels.ladder import times_of
from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit, Part
from neo_ai2._core.parts import curve_within, hum_within, moved, with_parts
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.curves.hum import Hum
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2._protocols.pieces import all_excluded, transitions_of
from neo_ai2._protocols.sharing import FEW_TRANSITIONS

# In radians: a phase that turns by this between two knots is followed within half a per cent.
MAX_TURN = 0.2


def joined(fits: Sequence[Fit]) -> Fit:
    """Pieces with one set of levels. A dwell runs on from one into the next."""
    if len(fits) == 1:
        return fits[0]
    main = max(fits, key=transitions_of)
    times = np.array([times_of(fit) for fit in fits])
    variances = np.nan_to_num([fit.noise**2 for fit in fits])
    with np.errstate(invalid="ignore"):
        noise = np.sqrt(np.sum(times * variances, axis=0) / times.sum(axis=0))
    busy = [x for x in fits if x is main or transitions_of(x) >= FEW_TRANSITIONS]
    coarsest = max(busy, key=lambda x: np.nan_to_num(x.resolution))
    return replace(
        _end_to_end(fits, main),
        noise=np.where(np.isnan(noise), main.noise, noise),
        resolution=coarsest.resolution,
        detection=coarsest.detection,
    )


def joined_as_parts(fits: Sequence[Fit]) -> Fit:
    """Pieces that keep their own levels. No dwell runs on from one into the next."""
    if len(fits) == 1:
        return fits[0]
    fits = [fits[0], *map(_without_first_sample, fits[1:])]
    starts = _starts(fits)
    parts = tuple(
        replace(part, start=part.start + start, stop=part.stop + start)
        for fit, start in zip(fits, starts, strict=False)
        for part in parts_of(fit)
    )
    whole = _end_to_end([_placed(fit) for fit in fits], max(fits, key=transitions_of))
    return with_parts(whole, parts)


def padded(fit: Fit, count: int) -> Fit:
    """After this many excluded samples."""
    if not count:
        return fit
    start = Curve.constant(fit.baseline.at(np.zeros(1))[0])
    whole = _end_to_end([replace(all_excluded(count), baseline=start), fit], fit)
    parts = [replace(x, start=x.start + count, stop=x.stop + count) for x in fit.parts]
    if parts:
        gain = parts[0].gain and replace(parts[0].gain, knots=parts[0].gain.knots + count)
        parts[0] = replace(parts[0], start=0, gain=gain)
    return replace(whole, parts=tuple(parts))


def extended(fit: Fit, n: int) -> Fit:
    """With excluded samples after its own, up to `n` in all."""
    if not (count := n - int(fit.runs.edges[-1])):
        return fit
    rest = all_excluded(count)
    if fit.parts and fit.parts[-1].is_ramp:  # whose voltage is known by its two ends
        return joined_as_parts([fit, rest])
    parts = (*fit.parts[:-1], *(replace(x, stop=n) for x in fit.parts[-1:]))
    return replace(_end_to_end([fit, rest], fit), parts=parts)


def parts_of(fit: Fit) -> tuple[Part, ...]:
    whole = Part(0, int(fit.runs.edges[-1]), fit.levels, fit.noise, fit.resolution)
    own = {name: getattr(fit, name) for name in ("calibration", "detection", "decisions")}
    return fit.parts or (replace(whole, **own),)


def _without_first_sample(fit: Fit) -> Fit:
    runs, chance = fit.runs, fit.open_probability
    edges = np.r_[0, np.maximum(runs.edges, 1)]
    return replace(
        fit,
        runs=Runs.merged(edges, np.r_[EXCLUDED, runs.states]),
        open_probability=None if chance is None else np.r_[np.nan, chance[1:]].astype(chance.dtype),
    )


def _placed(fit: Fit) -> Fit:
    """What is true of a whole piece has that piece as its place."""
    n = int(fit.runs.edges[-1])
    placed = (replace(x, start=0, stop=n) if x.start is None else x for x in fit.findings)
    return replace(fit, findings=tuple(placed))


def _starts(fits: Sequence[Fit]) -> list[int]:
    return list(accumulate((int(fit.runs.edges[-1]) for fit in fits), initial=0))


def _end_to_end(fits: Sequence[Fit], main: Fit) -> Fit:
    """`main`, with all that runs along the sweep taken from `fits`."""
    pieces = list(zip(fits, _starts(fits), strict=False))
    findings: dict[Finding, None] = {moved(x, at): None for fit, at in pieces for x in fit.findings}
    return replace(
        main,
        runs=Runs.joined(Runs(fit.runs.edges + at, fit.runs.states) for fit, at in pieces),
        baseline=_baseline(pieces),
        findings=tuple(findings),
        hum=_hum(pieces),
        open_probability=_open_probability(fits),
    )


def _baseline(pieces: list[tuple[Fit, int]]) -> Curve:
    curves = [(curve_within(fit.baseline, 0, fit.runs.edges[-1]), at) for fit, at in pieces]
    knots = np.concatenate([curve.knots + at for curve, at in curves])
    values = np.concatenate([curve.values for curve, _ in curves])
    known = ~np.isnan(values)
    return Curve(knots[known], values[known]) if known.any() else Curve.constant(np.nan)


def _hum(pieces: list[tuple[Fit, int]]) -> Hum | None:
    """At the frequency of the longest piece. The others' difference turns their amplitudes."""
    hums = [(int(fit.runs.edges[-1]), fit.hum) for fit, _ in pieces if fit.hum]
    if not hums:
        return None
    frequency = max(hums, key=lambda x: x[0])[1].frequency
    harmonics = np.unique(np.concatenate([hum.harmonics for _, hum in hums]))
    all_knots, rows = [], []
    for fit, at in pieces:
        n = int(fit.runs.edges[-1])
        own = (fit.hum and hum_within(fit.hum, 0, n)) or Hum.silent(frequency, harmonics)
        turn = 2 * np.pi * (own.frequency - frequency) * own.harmonics
        count = min(int(np.abs(turn).max() * n / MAX_TURN) + 2, n)
        knots = np.union1d(own.knots, np.linspace(0, n - 1, count))
        amplitudes = np.transpose([np.interp(knots, own.knots, x) for x in own.amplitudes.T])
        phases = np.outer(knots, turn) - 2 * np.pi * frequency * own.harmonics * at
        row = np.zeros((len(knots), len(harmonics)), complex)
        row[:, np.searchsorted(harmonics, own.harmonics)] = amplitudes * np.exp(1j * phases)
        all_knots.append(knots + at)
        rows.append(row)
    return Hum(frequency, harmonics, np.concatenate(all_knots), np.concatenate(rows))


def _open_probability(fits: Sequence[Fit]) -> Floats | None:
    """A piece that no method has fitted has only its states to go by."""
    if all(fit.open_probability is None for fit in fits):
        return None
    by_state = np.array([0, 1, np.nan], np.float32)
    pairs = ((fit.open_probability, fit.runs) for fit in fits)
    chances = [by_state[np.minimum(runs.expand(), 1)] if x is None else x for x, runs in pairs]
    return np.concatenate(chances)
