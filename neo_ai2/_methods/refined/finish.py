"""From a fitted model to one `Fit` for each sweep, at the recorded rate and in its unit."""

from dataclasses import replace

import numpy as np

from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit, Gating, KappaSweep, Options
from neo_ai2._methods.polarity import opening_direction
from neo_ai2._methods.refined.background import Background
from neo_ai2._methods.refined.doubts import shared_doubts, sweep_doubts
from neo_ai2._methods.refined.model import Model
from neo_ai2._methods.refined.search import Learnt
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.curves.hum import Hum
from neo_ai2._numerics.runs import EXCLUDED, Runs


def fits_of(learnt: Learnt, options: Options, posterior: bool) -> list[Fit]:
    model, evidence = learnt.trial.model, learnt.trial.evidence
    record, chain = model.background.record, model.chain
    order, findings = _closed_first(learnt, options.polarity)
    kept, name_of = _named(learnt, order, options.n_levels)
    closed = chain.levels[order[0]]
    levels = (chain.levels[kept] - closed) * record.scale + 0.0
    # Stacked channels open one at a time, so they really pass through each level.
    runs = evidence.runs if model.stacked else _without_flanks(evidence.runs, record.rise)
    doubts = shared_doubts(learnt, order, len(kept))
    fits = []
    sweeps = [_at_recorded_rate(model, runs, sweep) for sweep in range(len(record.traces))]
    sweeps = [found.relabelled(name_of[found.states]) for found in sweeps]
    for sweep, (found, own) in enumerate(zip(sweeps, sweep_doubts(model, sweeps), strict=True)):
        gating = Gating(
            record.step,
            name_of[chain.level_of],
            evidence.counts[sweep],
            chain.sd[kept] * abs(record.scale),
        )
        chance = None
        if posterior:
            chance = _open_probability(model, sweep, name_of[:-1] > 0)[: found.edges[-1]]
            chance[found.expand() == EXCLUDED] = np.nan
        fits.append(
            Fit(
                runs=found,
                levels=levels,
                baseline=baseline_of(model.background, sweep, closed),
                noise=learnt.trial.support.noise[kept] * abs(record.scale),
                resolution=model.resolution * record.step if len(kept) > 1 else np.nan,
                findings=(*findings, *(Finding("doubt", "check", x) for x in (*doubts, *own))),
                hum=_hum_of(model.background, sweep),
                kappa=learnt.sweep.kappa,
                sweep=KappaSweep(learnt.sweep.kappas, learnt.sweep.s1, learnt.sweep.s2),
                gating=gating if len(kept) > 1 else None,
                open_probability=chance,
            )
        )
    return fits


def _closed_first(learnt: Learnt, polarity: str) -> tuple[Ints, list[Finding]]:
    """The chain's levels by distance from closed, and any doubt about the direction."""
    background, levels = learnt.trial.model.background, learnt.trial.model.chain.levels
    record, time = background.record, learnt.trial.evidence.moments[:, 0]
    order = np.arange(len(levels))[:: 1 if record.scale > 0 else -1]
    if len(levels) == 1:
        return order, []
    offset = np.median(background.centres[learnt.trial.evidence.residual.weights > 0])
    if background.transient is not None:
        offset += np.median(background.transient[: record.length])
    offset += np.mean([decay.values[-1] for decay in record.decays.values()] or 0)
    ends = order[[0, -1]]
    lowest, highest = (levels[ends] + offset) * record.scale + record.offset
    direction, doubts = opening_direction(lowest, highest, time[ends[0]], time[ends[1]], polarity)
    return order[::direction], doubts


def _named(learnt: Learnt, order: Ints, n_levels: int | None) -> tuple[Ints, Ints]:
    """The levels to report, and the state of each level of the chain; the last is for a gap.

    If fewer are asked for than there are, the rarer open levels count as the nearest one kept.
    """
    levels, time = learnt.trial.model.chain.levels, learnt.trial.evidence.moments[:, 0]
    commonest = 1 + np.argsort(-time[order[1:]])[: (n_levels or len(order)) - 1]
    kept = order[np.r_[0, np.sort(commonest)]]
    return kept, np.r_[np.abs(levels[:, None] - levels[kept]).argmin(axis=1), EXCLUDED]


def _without_flanks(runs: Runs, rise: float) -> Runs:
    """A level that an edge merely passes through is shared between the levels on its sides."""
    before, here, after = (runs.states[i : len(runs.states) - 2 + i].astype(int) for i in range(3))
    passing = ((here - before) * (after - here) > 0) & (np.minimum(before, after) != EXCLUDED)
    index = 1 + np.flatnonzero(passing & (runs.lengths[1:-1] < 0.6 * rise))
    edges = runs.edges.copy()
    edges[index] = edges[index + 1] = (runs.edges[index] + runs.edges[index + 1]) // 2
    # Of several such levels in a row, each has moved the edge that it shares with the next.
    states = runs.states.copy()
    states[index] = states[index + 1]
    return Runs.merged(np.maximum.accumulate(edges), states)


def _at_recorded_rate(model: Model, runs: Runs, sweep: int) -> Runs:
    """One sweep's runs, each edge placed where the recorded samples cross half amplitude."""
    background, levels = model.background, model.chain.levels
    record = background.record
    origin, step, n = sweep * record.stride, record.step, record.traces[sweep].n
    runs = runs.window(origin, origin + -(-n // step))
    edges = np.minimum((runs.edges - origin) * step, n)
    if step == 1:
        return Runs(edges, runs.states)
    # An event too brief to reach its level is known better from the chain.
    full = (runs.lengths > record.rise) & (runs.states != EXCLUDED)
    movable = 1 + np.flatnonzero(full[:-1] & full[1:])
    for start, stop in record.pieces:
        index = movable[slice(*np.searchsorted(runs.edges[movable], [start, stop]))]
        if not len(index):
            continue
        at = runs.edges[index]
        slow = (record.read(start, stop) - background.corrected(start, stop))[at - start]
        first = edges[index[0]] - step
        samples = record.recorded(sweep, first, edges[index[-1]] + step)
        near = samples[edges[index, None] - first + np.arange(-step, step)]
        old, new = levels[runs.states[index - 1]], levels[runs.states[index]]
        past_half = (near - (slow + (old + new) / 2)[:, None]) * np.sign(new - old)[:, None]
        edges[index] += np.argmin(np.cumsum(past_half, axis=1), axis=1) + 1 - step
    return Runs.merged(edges, runs.states)


def _open_probability(model: Model, sweep: int, is_open: Bools) -> Floats:
    record = model.background.record
    begin, end = sweep * record.stride, (sweep + 1) * record.stride
    size = record.pieces[0][1]
    parts = [
        model.decode(start, min(start + size, end)).posterior.chance[:, is_open].sum(axis=1)
        for start in range(begin, end, size)
    ]
    return np.repeat(np.minimum(np.concatenate(parts), 1), record.step)


def baseline_of(background: Background, sweep: int, closed: float) -> Curve:
    record = background.record
    borders = record.by_sweep(background.baseline[:-1])[sweep]
    # Only the borders at which the line bends are kept.
    bends = np.r_[True, np.abs(np.diff(borders, 2)) > 1e-12, True]
    curve = Curve(np.flatnonzero(bends) * record.block * record.step - 0.5, borders[bends] + closed)
    if background.transient is not None:
        centres = (np.arange(record.length) + 0.5) * record.step - 0.5
        curve += Curve(centres, background.transient[: record.length].astype(np.float64))
    if sweep in record.decays:
        curve += record.decays[sweep]
    last = record.traces[sweep].n - 1
    knots = np.r_[0, curve.knots[(curve.knots > 0) & (curve.knots < last)], last]
    return Curve(knots, curve.at(knots) * record.scale + record.offset)


def _hum_of(background: Background, sweep: int) -> Hum | None:
    hum, record = background.hum, background.record
    if not hum:
        return None
    origin, step = sweep * record.stride, record.step
    knots, amplitudes = record.by_sweep(hum.knots)[sweep], record.by_sweep(hum.amplitudes)[sweep]
    cycles = hum.frequency * hum.harmonics
    # Averaging `step` samples has delayed and damped each harmonic.
    turn = np.exp(2j * np.pi * cycles * (origin - (step - 1) / (2 * step)))
    gain = np.sinc(cycles) / np.sinc(cycles / step)
    return replace(
        hum,
        frequency=hum.frequency / step,
        knots=(knots - origin) * step,
        amplitudes=amplitudes * turn * record.scale / gain,
    )
