"""From a fitted model to one `Fit` for each sweep, at the recorded rate and in its unit."""

from dataclasses import replace

import numpy as np

from neo_ai2._core.fit import Fit, KappaSweep, Options
from neo_ai2._methods.refined.estimate import Estimate
from neo_ai2._methods.refined.final.detection import measured
from neo_ai2._methods.refined.final.edges import at_recorded_rate
from neo_ai2._methods.refined.findings import findings_by_sweep
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.numbering import Numbering
from neo_ai2._methods.refined.starts.levels import kappa_sweep
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._numerics.arrays import Bools, Floats, Ints
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.curves.hum import Hum
from neo_ai2._numerics.runs import EXCLUDED


def fits_of(estimate: Estimate, options: Options, posterior: bool) -> list[Fit]:
    model, runs, dwells = estimate.model, estimate.runs, estimate.dwells
    record, numbering = model.record, Numbering.of(estimate, options)
    kappas, sources = kappa_sweep(model.background), numbering.sources
    pulse_test = estimate.pulse_test if len(numbering.levels) > 1 else None
    limits = measured(pulse_test, numbering.upward) if pulse_test else None
    resolution, detection = limits or (np.nan, None)
    findings = findings_by_sweep(estimate, numbering, options, limits)
    levels = options.levels or (numbering.levels - numbering.levels[0]) * record.scale
    fits = []
    for sweep, trace in enumerate(record.traces):
        found = at_recorded_rate(model, runs, sweep)
        found = found.relabelled(numbering.states[found.states]).closed_within(trace.closed)
        chance = None
        if posterior:
            chance = _open_probability(model, sweep, numbering.states[:-1] > 0)[: trace.n]
            chance = _agreeing(chance, found.expand(), trace.closed)
        fits.append(
            Fit(
                runs=found,
                levels=np.array(levels) + 0.0,
                baseline=_closed_current(model, sweep, sources[0], numbering.levels[0]),
                noise=dwells.noise[sources] * abs(record.scale),
                resolution=resolution,
                detection=detection,
                findings=findings[sweep],
                hum=_hum_of(model.background, sweep),
                kappa=kappas.kappa,
                sweep=KappaSweep(kappas.kappas, kappas.s1, kappas.s2),
                open_probability=chance,
                decisions=estimate.decisions,
            )
        )
    return fits


def _agreeing(chance: Floats, states: Ints, closed: Ints) -> Floats:
    """The open probability, on the side of one half that the final states have.

    They differ only where an edge was tidied, or where the user knows the channel to be closed.
    """
    chance = np.where(states > 0, np.maximum(chance, 0.5), np.minimum(chance, 0.5))
    for start, stop in closed:
        chance[start:stop] = 0
    chance[states == EXCLUDED] = np.nan
    return chance


def _closed_current(model: Model, sweep: int, level: int, closed: float) -> Curve:
    """The baseline with the closed level in it, which moves as the steps grow."""
    record, curve = model.record, baseline_of(model.background, sweep, closed)
    if not model.growth:
        return curve
    ends = np.array([0, record.stride])
    moved = model.levels_at(sweep * record.stride + ends)[:, level] - model.chain.levels[level]
    growing = Curve(ends * float(record.step), moved * record.scale)
    return Curve(curve.knots, curve.values + growing.at(curve.knots))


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
    bends = np.concatenate([[True], np.abs(np.diff(borders, 2)) > 1e-12, [True]])
    curve = Curve(np.flatnonzero(bends) * record.block * record.step - 0.5, borders[bends] + closed)
    if background.transient is not None:
        centres = (np.arange(record.length) + 0.5) * record.step - 0.5
        curve += Curve(centres, background.transient[: record.length].astype(np.float64))
    if sweep in record.decays:
        curve += record.decays[sweep]
    last = record.traces[sweep].n - 1
    knots = np.concatenate([[0], curve.knots[(curve.knots > 0) & (curve.knots < last)], [last]])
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
