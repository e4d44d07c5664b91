"""From a record to its model: propose levels, fit, and keep those that hold."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._core.fit import Options
from neo_ai2._methods.refined.background import Background
from neo_ai2._methods.refined.course import first_course
from neo_ai2._methods.refined.episodes import with_blank_sweeps
from neo_ai2._methods.refined.hidden import with_hidden_states
from neo_ai2._methods.refined.mains import (
    hum_rms,
    suspected_hum,
    with_first_hum,
    with_hum_of_residual,
)
from neo_ai2._methods.refined.record import Record
from neo_ai2._methods.refined.ringing import without_ringing
from neo_ai2._methods.refined.selection import pruned, with_further_channels, with_one_more
from neo_ai2._methods.refined.starts import (
    from_peaks,
    from_sweep,
    kappa_sweep,
    with_rare,
)
from neo_ai2._methods.refined.survey import Scales, find_levels, plateau_histograms
from neo_ai2._methods.refined.trial import ROUNDS, Trial
from neo_ai2._methods.refined.unrest import misleading_bursts
from neo_ai2._numerics.curves.hum import MAINS_HZ, MIN_CYCLES
from neo_ai2._numerics.filters.kappa_sweep import Sweep

# In a longer record than this, hum stands out from any gating.
SHORT_CYCLES = 200


@dataclass(frozen=True)
class Learnt:
    """`supported` is the number of levels that the data bear out."""

    trial: Trial
    sweep: Sweep
    supported: int


def learn(record: Record, options: Options) -> Learnt:
    learnt = _with_or_without_hum(record, options)
    if len(bursts := misleading_bursts(learnt.trial)):
        return _with_or_without_hum(record.hiding(bursts), options)
    return learnt


def _with_or_without_hum(record: Record, options: Options) -> Learnt:
    learnt = _learn(record, options, with_first_hum)
    model = learnt.trial.model
    cycles = record.length / record.rate * MAINS_HZ[0]
    if (
        model.background.hum
        or not MIN_CYCLES < cycles < SHORT_CYCLES
        or record.rate < 2.2 * MAINS_HZ[1]
    ):
        return learnt
    # In a short record gating can hide hum, which is then read as gating. If a fit that starts by
    # assuming hum still finds it in its residual, and leaves less over, it was there.
    harmful = 0.2 * (model.step or 4 * learnt.trial.support.noise[0])
    if hum_rms(suspected_hum(model.background)) < harmful:
        return learnt
    other = _learn(record, options, suspected_hum)
    found = hum_rms(other.trial.model.background) > harmful / 2
    return other if found and other.trial.spread < 0.95 * learnt.trial.spread else learnt


def _learn(
    record: Record, options: Options, first_hum: Callable[[Background], Background]
) -> Learnt:
    background, scales, histograms, levels = first_course(record, options.detrend, first_hum)
    sweep = kappa_sweep(background)
    trial = from_peaks(background, scales, histograms, with_rare(levels, histograms, scales))
    trial = trial or from_sweep(background, scales, histograms, sweep)
    background = with_hum_of_residual(
        trial.model.background, trial.model.chain, trial.evidence.runs
    )
    start = _looked_at_again(trial.on(background), scales)
    trial = with_further_channels(pruned(without_ringing(start)), scales)
    model = trial.model
    background = with_blank_sweeps(model.background, model.chain.levels, trial.evidence.runs)
    if background is not model.background:
        trial = trial.on(background).continued(ROUNDS)
    supported, wanted = len(trial.model.chain.levels), options.n_levels or 0
    if supported == 1 < wanted:
        trial = start.continued(ROUNDS)
    while len(trial.model.chain.levels) < wanted:
        trial = with_one_more(trial)
    if chain := with_hidden_states(trial.model, trial.evidence.runs):
        trial = Trial.of(replace(trial.model, chain=chain)).continued(ROUNDS)
    return Learnt(trial, sweep, supported)


def _looked_at_again(trial: Trial, scales: Scales) -> Trial:
    """Start again if more levels show on the improved background."""
    background = replace(trial.model.background, artefacts=np.empty((0, 2), np.int64))
    if background.hum or background.transient is not None:
        scales = Scales.of(background)
    histograms = [a + b for a, b in zip(*plateau_histograms(background, scales), strict=True)]
    levels = with_rare(find_levels(histograms, scales, trial.model.step), histograms, scales)
    if len(levels) <= len(trial.model.chain.levels):
        return trial
    return from_peaks(background, scales, histograms, levels) or trial
