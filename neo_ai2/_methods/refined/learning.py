"""The method from start to end, for the sweeps of one condition."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neo_ai2._core.fit import Options
from neo_ai2._core.trace import Trace
from neo_ai2._methods.refined.choice.contest import Contest, contest
from neo_ai2._methods.refined.choice.event_amplitudes import StrayPeak, with_peaks_as_levels
from neo_ai2._methods.refined.choice.level_count import with_at_least
from neo_ai2._methods.refined.final.decoding import final_fit
from neo_ai2._methods.refined.final.pulses import Bench
from neo_ai2._methods.refined.flicker_only import with_flicker_levels
from neo_ai2._methods.refined.hints import with_given_levels
from neo_ai2._methods.refined.model.convergence import Trial
from neo_ai2._methods.refined.model.stays import Stays
from neo_ai2._methods.refined.refinement import (
    at_full_bandwidth,
    beats_noise,
    with_own_background,
)
from neo_ai2._methods.refined.starts.backgrounds import first_backgrounds
from neo_ai2._methods.refined.terms.hum import hum_rms

# Hum that was misjudged by this share of the noise may have hidden a level, or made one.
MISLEADING_HUM = 0.5


@dataclass(frozen=True)
class Learnt:
    """The final fit and its stays; the contest behind it; how many levels the data bear out, and
    the peaks that they leave unexplained; and the bench that measures its limits, if any."""

    trial: Trial
    stays: Stays
    contest: Contest
    supported: int
    peaks: list[StrayPeak]
    bench: Bench | None


def learn(traces: Sequence[Trace], options: Options) -> Learnt:
    contests = ((contest(x), price) for x, price in first_backgrounds(traces, options))
    chosen, _ = max(contests, key=lambda x: x[0].score - x[1])
    trial, supported, peaks = _first_look(chosen, options)
    model = with_own_background(trial, stays := Stays.of(trial))
    hum_error = abs(hum_rms(model.background) - hum_rms(chosen.background))
    episodic = model.background.transient is not None
    if episodic or hum_error > MISLEADING_HUM * stays.noise.min():
        again = contest(model.background)
        # The search of the whole record can overlook hum that comes and goes.
        if mended := episodic or again.score > chosen.score - chosen.margin:
            chosen, (trial, supported, peaks) = again, _first_look(again, options)
        model = with_own_background(trial, stays := Stays.of(trial), hum=mended)
    trial, bench = final_fit(trial, stays, model.background)
    visited = np.count_nonzero(np.bincount(trial.evidence.runs.states + 1)[1:])
    if supported > 1 >= visited and options.levels is None and options.n_levels is None:
        # On the samples, all that had looked like gating has turned out to be spikes.
        trial, supported = at_full_bandwidth(chosen.without_gating, chosen.background), 1
        trial, bench = Trial.of(with_own_background(trial, Stays.of(trial))), None
    return Learnt(trial, Stays.of(trial), chosen, supported, peaks, bench)


def _first_look(chosen: Contest, options: Options) -> tuple[Trial, int, list[StrayPeak]]:
    """The winner, or what the user asks for, on the samples; the number of levels borne out; and
    the peaks that they leave unexplained."""
    model = chosen.model
    if (fast := chosen.fast_gating) and beats_noise(at_full_bandwidth(fast, chosen.background)):
        model = fast
    model, peaks = with_peaks_as_levels(model)
    supported = len(model.chain.levels)
    if options.levels is not None:
        model = with_given_levels(chosen.winner, supported > 1, options)
    elif (options.n_levels or 0) > supported:
        model = with_at_least(chosen.winner, options.n_levels or 0).model
    trial = at_full_bandwidth(model, chosen.background)
    free = options.levels is None and (options.n_levels or 2) == 2
    if free and (flicker := with_flicker_levels(trial)):
        return Trial.of(flicker), min(supported, 2), []
    return trial, supported, peaks
