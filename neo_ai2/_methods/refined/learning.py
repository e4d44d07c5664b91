"""The method from start to end, for the sweeps of one condition."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from neo_ai2._core.fit import Options
from neo_ai2._core.trace import Trace
from neo_ai2._methods.refined.choice.contest import Contest, contest
from neo_ai2._methods.refined.choice.final_levels import Support, final_levels
from neo_ai2._methods.refined.final.decoding import final_fit
from neo_ai2._methods.refined.final.pulses import Bench
from neo_ai2._methods.refined.flicker_only import with_flicker_levels
from neo_ai2._methods.refined.model.convergence import Trial
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.model.stays import Stays
from neo_ai2._methods.refined.refinement import (
    at_full_bandwidth,
    own_background,
)
from neo_ai2._methods.refined.starts.backgrounds import first_backgrounds
from neo_ai2._methods.refined.terms.hum import hum_rms
from neo_ai2._numerics.runs import Runs

# Hum that was misjudged by this share of the noise may have hidden a level, or made one.
MISLEADING_HUM = 0.5


@dataclass(frozen=True)
class Learnt:
    """The final stays; the contest behind them; what the data bear out of their levels; and the
    bench that measures the limits of detection, if there are several levels."""

    stays: Stays
    contest: Contest
    support: Support
    bench: Bench | None

    @property
    def model(self) -> Model:
        return self.stays.model

    @property
    def runs(self) -> Runs:
        return self.stays.runs


def learn(traces: Sequence[Trace], options: Options) -> Learnt:
    contests = ((contest(x), price) for x, price in first_backgrounds(traces, options))
    chosen, _ = reduce(_better, contests)
    trial, support = _first_look(chosen, options)
    background = own_background(trial)
    hum_error = abs(hum_rms(background) - hum_rms(chosen.background))
    episodic = background.transient is not None
    if episodic or hum_error > MISLEADING_HUM * trial.stays.noise.min():
        again = contest(background)
        # The search of the whole record can overlook hum that comes and goes.
        if mended := episodic or again.score > chosen.score - chosen.margin:
            chosen, (trial, support) = again, _first_look(again, options)
        background = own_background(trial, hum=mended)
    stays, bench = final_fit(trial, background)
    visited = np.count_nonzero(stays.time)
    if support.count > 1 >= visited and options.levels is None and options.n_levels is None:
        # On the samples, all that had looked like gating has turned out to be spikes.
        trial, support = at_full_bandwidth(chosen.without_gating, chosen.background), Support(1)
        stays, bench = final_fit(trial, own_background(trial))
    return Learnt(stays, chosen, support, bench)


def _better(*priced: tuple[Contest, float]) -> tuple[Contest, float]:
    """Of two backgrounds, the dearer only if it earns its price."""
    plain, dear = sorted(priced, key=lambda x: x[1])
    return dear if dear[0].score - plain[0].score > dear[1] - plain[1] else plain


def _first_look(chosen: Contest, options: Options) -> tuple[Trial, Support]:
    """The final levels, on the samples."""
    model, support = final_levels(chosen, options)
    trial = at_full_bandwidth(model, chosen.background)
    free = options.levels is None and (options.n_levels or 2) == 2
    if free and (flicker := with_flicker_levels(trial)):
        return Trial.of(flicker), Support(min(support.count, 2))
    return trial, support
