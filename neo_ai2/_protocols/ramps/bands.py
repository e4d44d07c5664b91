"""Ramps. Less its leak, and over its driving force, the current has constant levels.

That scales the noise as well, so a ramp is fitted in bands within which the force changes little.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial

from neo_ai2._channels.ladder import times_of
from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit, Options, Part
from neo_ai2._core.parts import fit_of_part
from neo_ai2._core.source import MIN_SAMPLES
from neo_ai2._core.trace import Trace
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2._protocols.joining import joined
from neo_ai2._protocols.pieces import (
    Method,
    as_notes,
    fit_pieces,
    free_of_hints,
    is_active,
    left_out,
    polarity_of,
    transitions_of,
    without,
    without_imposed,
)
from neo_ai2._protocols.ramps.unitary import (
    Cells,
    Ramp,
    binned,
    first_leak,
    first_reversal,
    leaks_of,
    sign_of_slope,
    unitary_curve,
)
from neo_ai2._protocols.reversal import NEAR_REVERSAL, VISIBLE_SDS
from neo_ai2._protocols.sharing import FEW_EVENTS_CODES, MANY_EVENTS_CODES, on_levels
from neo_ai2._words.errors import BadInput
from neo_ai2._words.messages import Option

# Within a band the driving force, and so the scaled noise, changes by this factor at most.
BAND_RATIO = 1.7
# The first fit takes the ramp down to this share of its greatest driving force.
FIRST_FIT_FORCE = 0.2
# Above this share of the greatest driving force, a ramp is fitted however noisy it is.
ALWAYS_FITTED_FORCE = 0.3
# Below this share of the greatest driving force, a ramp is excluded however clean it is.
NEVER_FITTED_FORCE = 0.02
# In samples: once the leak is gone, a band up to this long has a straight baseline.
STRAIGHT_BAND = 2**14
# In samples: a band up to this long has too few events for a baseline of its own.
BRIEF_BAND = 2**10
# In samples: a shorter band at an end of the ramp cannot be fitted, and joins its neighbour.
SHORTEST_BAND = 2 * MIN_SAMPLES
# The unitary current along a ramp is stored at this many points.
KNOTS = 129
# In samples: the most that is left out beside an edge when amplitudes are measured.
MAX_GUARD = 50
# In a band with steps of fewer deviations of the noise, the dwells always scatter widely.
CLEAR_SDS = 4
# The findings that dividing by the driving force causes by itself.
SCALING_CODES = ("louder_noise", "run_down")


@dataclass(frozen=True)
class _Scaling:
    """`gain` is the unitary current at each voltage, over that at the reference voltage."""

    gain: Polynomial
    leaks: list[Polynomial]


@dataclass(frozen=True)
class _Band:
    """Some samples of a ramp. Band 0 has the greatest driving force; -1 has too little."""

    ramp: int
    start: int
    stop: int
    number: int


def fit_ramps(method: Method, ramps: Sequence[Ramp], options: Options, hinted: bool) -> list[Fit]:
    """Ramps of one patch. Their levels are those at the end of the first, or else at its start."""
    if options.baseline is not None:
        raise BadInput(
            (Option("baseline"), " is one current, and a ramp has none"),
            ("mark a stretch with ", Option("closed")),
        )
    span = np.array([f([x.ends for x in ramps]) for f in (np.min, np.max)])
    overviews = [ramp.overview() for ramp in ramps]
    force = Polynomial([-first_reversal(overviews), 1])
    first, last = ramps[0].ends
    reference = last if abs(force(last)) > abs(force(first)) / 2 else first
    scaling = _Scaling(force / force(reference), [first_leak(*x, force) for x in overviews])
    if options.polarity == "auto":
        polarity = polarity_of(force(reference) * sign_of_slope(overviews))
        options = replace(options, polarity=polarity)
    bands = _bands(ramps, scaling.gain, span, FIRST_FIT_FORCE)
    fits = _fit_bands(method, ramps, bands, scaling, options)
    levels = _leading_levels(fits)
    if len(levels) == 1:
        return [_whole(i, ramps[i], bands, fits, scaling, levels) for i in range(len(ramps))]

    cells = _cells(ramps, bands, fits, levels, stepping=True)
    shape, unitary = levels / levels[1], scaling.gain * levels[1]
    points = [
        x.measured(shape, unitary, leak) for x, leak in zip(cells, scaling.leaks, strict=True)
    ]
    unitary = unitary_curve(points, unitary, span)
    noise = _noise(ramps, bands, fits, scaling.gain)
    leaks = leaks_of(cells, overviews, shape, unitary, noise)
    scaling = _Scaling(unitary / unitary(reference), leaks)
    levels = np.array(options.levels or shape * unitary(reference) + 0.0)
    visible = VISIBLE_SDS * noise / np.abs(unitary(span)).max()
    least = np.clip(visible, NEVER_FITTED_FORCE, ALWAYS_FITTED_FORCE)
    bands = _bands(ramps, scaling.gain, span, least)
    # What the data say against the user's own levels is said in the first look.
    objections = {x.message: x for fit in fits for x in fit.findings if _is_objection(x)}
    own_levels = options.levels is None and options.n_levels is None
    if hinted:
        options = replace(free_of_hints(options), polarity=polarity_of(levels[1]))
        options = replace(options, levels=tuple(levels), baseline=0.0)
    fits = list(map(without_imposed, _fit_bands(method, ramps, bands, scaling, options)))
    if own_levels:
        top = max(1, *(int(fit.runs.states.max()) for fit in fits))
        levels, shape = levels[: top + 1], shape[: top + 1]
    cells, found = _cells(ramps, bands, fits, levels, stepping=False), []
    for i, ramp in enumerate(ramps):
        fit = _whole(i, ramp, bands, fits, scaling, levels)
        measured = binned(cells[i].measured(shape, unitary, leaks[i]), unitary)
        parts = (replace(fit.parts[0], unitary=measured),)
        found.append(replace(fit, parts=parts, findings=(*objections.values(), *fit.findings)))
    return found


def _is_objection(finding: Finding) -> bool:
    return finding.start is None and finding.code in ("level_count", "hint_contradicted")


def _bands(ramps: Sequence[Ramp], gain: Polynomial, span: Floats, least: float) -> list[_Band]:
    top = np.abs(gain(span)).max()
    count = int(np.ceil(np.log(1 / least) / np.log(BAND_RATIO)))
    borders = top * least ** (np.arange(1, count + 1) / count)
    bands = []
    for i, ramp in enumerate(ramps):
        roots = np.concatenate([(gain - x).roots() for x in (*borders, *-borders)])
        places = np.rint((roots[np.isreal(roots)].real - ramp.first) / ramp.slope)
        edges = np.unique(np.clip(np.r_[0, places, ramp.trace.n], 0, ramp.trace.n)).astype(int)
        # A sliver at an end of the ramp, too short to be fitted, goes with its neighbour.
        last = ramp.trace.n - SHORTEST_BAND
        inner = [x for x in edges[1:-1].tolist() if SHORTEST_BAND < x < last]
        for start, stop in pairwise([0, *inner, ramp.trace.n]):
            middle = abs(gain(ramp.first + ramp.slope * (start + stop) / 2))
            number = int(np.count_nonzero(borders > middle))
            bands.append(_Band(i, start, stop, number if number < count else -1))
    return bands


def _scaled(ramp: Ramp, band: _Band, scaling: _Scaling) -> Trace:
    trace, leak = ramp.trace.window(band.start, band.stop), scaling.leaks[band.ramp]

    def fetch(start: int, stop: int) -> Floats:
        voltage = ramp.voltage(band.start + np.arange(start, min(stop, trace.n)))
        return np.asarray((trace.fetch(start, stop) - leak(voltage)) / scaling.gain(voltage))

    return replace(trace, fetch=fetch)


def _fit_bands(
    method: Method, ramps: Sequence[Ramp], bands: list[_Band], scaling: _Scaling, options: Options
) -> list[Fit]:
    """With `options.baseline`, the leak is known, and brief bands have no baseline of their own."""
    groups: dict[tuple[int, float], list[_Band]] = {}
    for band in bands:
        chained = options.baseline is not None and band.stop - band.start <= BRIEF_BAND
        side = np.sign(scaling.gain(ramps[band.ramp].voltage(np.array(band.start + 1))))
        groups.setdefault((band.number, float(side * chained)), []).append(band)
    fits: dict[_Band, Fit] = {}
    for (number, side), alike in groups.items():
        traces = [_scaled(ramps[x.ramp], x, scaling) for x in alike]
        if number < 0:
            found = [left_out(trace.without(0, trace.n)) for trace in traces]
        elif side:
            found = _fit_chained(method, traces, options)
        else:
            longest = max(trace.n for trace in traces)
            straight = options.detrend == "auto" and longest <= STRAIGHT_BAND
            own = replace(options, detrend="linear") if straight else options
            found = fit_pieces(method, traces, own)
        fits.update(zip(alike, found, strict=True))
    return [fits[band] for band in bands]


def _leading_levels(fits: list[Fit]) -> Floats:
    """The levels that have the most transitions, weighted by how clearly those are seen."""
    evidence: dict[bytes, float] = {}
    for fit in filter(is_active, fits):
        clarity = min(abs(fit.levels[1]) / (fit.noise[0] or 1e-300), 10)
        key = fit.levels.tobytes()
        evidence[key] = evidence.get(key, 0) + transitions_of(fit) * clarity**2
    return np.frombuffer(max(evidence, key=evidence.__getitem__)) if evidence else np.zeros(1)


def _cells(
    ramps: Sequence[Ramp], bands: list[_Band], fits: list[Fit], levels: Floats, stepping: bool
) -> list[Cells]:
    """With `stepping`, only of the bands with a step: the level of any other is a guess."""
    resolutions = [fit.resolution for fit in fits if is_active(fit)]
    resolution = np.fmin.reduce(resolutions, initial=MAX_GUARD)
    pieces: list[list[Runs]] = [[] for _ in ramps]
    for band, fit in zip(bands, fits, strict=True):
        runs = on_levels(fit, levels).runs
        if stepping and not transitions_of(fit):
            runs = runs.relabelled(np.full(len(runs.states), EXCLUDED))
        pieces[band.ramp].append(Runs(runs.edges + band.start, runs.states))
    guard = 1 + int(np.ceil(resolution))  # the clearest band is limited by the filter alone
    return [
        Cells.of(x, Runs.joined(runs), len(levels), guard)
        for x, runs in zip(ramps, pieces, strict=True)
    ]


def _gain_within(ramp: Ramp, band: _Band, gain: Polynomial) -> float:
    """The one factor that takes the noise of a scaled band back to the recorded."""
    return float(np.mean(gain(ramp.voltage(np.linspace(band.start, band.stop, 9))) ** -2.0) ** -0.5)


def _noise(ramps: Sequence[Ramp], bands: list[_Band], fits: list[Fit], gain: Polynomial) -> float:
    pairs = [(x, fit) for x, fit in zip(bands, fits, strict=True) if times_of(fit).any()]
    noises = [fit.noise[0] * _gain_within(ramps[x.ramp], x, gain) for x, fit in pairs]
    return float(np.median(noises))


def _whole(
    i: int, ramp: Ramp, bands: list[_Band], fits: list[Fit], scaling: _Scaling, levels: Floats
) -> Fit:
    own = [(x, fit) for x, fit in zip(bands, fits, strict=True) if x.ramp == i]
    pieces = [_unscaled(ramp, band, on_levels(fit, levels), scaling) for band, fit in own]
    fit = joined(
        [without(x, *FEW_EVENTS_CODES, *SCALING_CODES) if len(levels) > 1 else x for x in pieces]
    )
    knots = np.linspace(0, ramp.trace.n - 1, KNOTS)
    gain = Curve(knots, scaling.gain(ramp.voltage(knots)))
    part = Part(
        0, ramp.trace.n, levels, fit.noise, fit.resolution, gain=gain, detection=fit.detection
    )
    return replace(fit, parts=(part,))


def _unscaled(ramp: Ramp, band: _Band, fit: Fit, scaling: _Scaling) -> Fit:
    n, hum = band.stop - band.start, fit.hum

    def voltage(knots: Floats) -> Floats:
        return ramp.voltage(band.start + knots)

    knots = np.union1d(fit.baseline.knots, np.linspace(0, n - 1, 9))
    scaled = np.nan_to_num(fit.baseline.at(knots)) * scaling.gain(voltage(knots))
    baseline = Curve(knots, scaling.leaks[band.ramp](voltage(knots)) + scaled)
    if band.number < 0:
        return replace(fit, baseline=baseline, findings=(replace(NEAR_REVERSAL, start=0, stop=n),))
    if band.number:  # with less driving force, more is always missed
        faint = abs(fit.levels[-1]) < CLEAR_SDS * (len(fit.levels) - 1) * fit.noise[0]
        fit = as_notes(fit, *MANY_EVENTS_CODES, *("poor_fit",) * bool(faint))
    if hum:
        at = np.union1d(hum.knots, [0, n - 1])
        amplitudes = np.transpose([np.interp(at, hum.knots, x) for x in hum.amplitudes.T])
        hum = replace(hum, knots=at, amplitudes=amplitudes * scaling.gain(voltage(at))[:, None])
    noise = fit.noise * _gain_within(ramp, band, scaling.gain)
    return replace(fit, baseline=baseline, hum=hum, noise=noise)


def _fit_chained(method: Method, traces: Sequence[Trace], options: Options) -> list[Fit]:
    """Brief bands end to end as one trace. Apart, a few events could displace each baseline."""
    # A missing sample after each keeps a dwell from running on into the next.
    starts = np.cumsum([0, *(trace.n + 1 for trace in traces)]).tolist()
    samples = np.concatenate([np.r_[trace.read(0, trace.n), np.nan] for trace in traces])
    closed = np.concatenate([x.closed + start for x, start in zip(traces, starts, strict=False)])
    whole = replace(Trace.of(samples, traces[0].rate), closed=closed)
    (fit,) = fit_pieces(method, [whole], replace(options, detrend=None))
    part = Part(0, 0, fit.levels, fit.noise, fit.resolution, detection=fit.detection)
    return [
        fit_of_part(fit, replace(part, start=start, stop=start + trace.n))
        for trace, start in zip(traces, starts, strict=False)
    ]
