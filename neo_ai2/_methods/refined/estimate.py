"""The method from start to end, for the sweeps of one condition."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from neo_ai2._core.decision import Decision
from neo_ai2._core.fit import Options
from neo_ai2._core.trace import Trace
from neo_ai2._methods.refined.brief_events import with_levels_of_brief_events
from neo_ai2._methods.refined.final.decoding import final_fit
from neo_ai2._methods.refined.final.pulses import PulseTest
from neo_ai2._methods.refined.first_pass import at_full_bandwidth, own_background
from neo_ai2._methods.refined.model.dwells import Dwells
from neo_ai2._methods.refined.model.em import Iterate
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.selection.final_levels import SupportedLevels, final_levels
from neo_ai2._methods.refined.selection.search import Selection, select
from neo_ai2._methods.refined.starts.backgrounds import first_backgrounds
from neo_ai2._methods.refined.terms.hum import hum_rms
from neo_ai2._numerics.runs import Runs

# Hum that was misjudged by this share of the noise may have hidden a level, or made one.
MISLEADING_HUM = 0.5


@dataclass(frozen=True)
class Estimate:
    """The final `dwells`, with the model `selection` behind them and the levels that it has
    `supported`. With several levels, `pulse_test` measures the limits of detection."""

    dwells: Dwells
    selection: Selection
    supported: SupportedLevels
    pulse_test: PulseTest | None
    decisions: tuple[Decision, ...]

    @property
    def model(self) -> Model:
        return self.dwells.model

    @property
    def runs(self) -> Runs:
        return self.dwells.runs


def estimate_of(traces: Sequence[Trace], options: Options) -> Estimate:
    # The search takes most of the time, and is the same whatever levels or direction are given.
    unhinted = Options(options.detrend, progress=options.progress, n_channels=options.n_channels)
    search = partial(_searched, options=unhinted)
    selection, decided = options.memo.recalled(search, traces, (_searched, unhinted))
    decisions = list(decided)
    first, supported = _first_pass(selection, options, decisions)
    background = own_background(first)
    # The gating has biased the first estimate of a common transient, and may have that of hum.
    episodic = background.transient is not None
    hum_error = abs(hum_rms(background) - hum_rms(selection.background))
    if episodic or hum_error > MISLEADING_HUM * first.dwells.noise.min():
        again = select(background, options.n_channels)
        # The new search can overlook hum that comes and goes, and then the first one stands.
        margin = np.inf if episodic else again.score - selection.score + selection.margin
        counts = selection.winner.count, again.winner.count
        decisions.append(Decision("background", "from_the_residual", *counts, margin))
        if margin > 0:
            selection, (first, supported) = again, _first_pass(again, options, decisions)
        background = own_background(first, hum=margin > 0)
    dwells, pulse_test = final_fit(first, background)
    free = options.levels is None and options.n_levels is None
    if free and supported.count > 1 >= np.count_nonzero(dwells.time):
        # On the samples, all that had looked like gating has turned out to be spikes.
        decisions.append(Decision("samples", "only_spikes", supported.count, 1, np.inf))
        first = at_full_bandwidth(selection.without_gating, selection.background)
        supported = SupportedLevels(1)
        dwells, pulse_test = final_fit(first, own_background(first))
    return Estimate(dwells, selection, supported, pulse_test, tuple(decisions))


def _searched(traces: Sequence[Trace], options: Options) -> tuple[Selection, list[Decision]]:
    """The best model on the best of the first backgrounds."""
    decisions: list[Decision] = []
    (selection, penalty), *rivals = (
        (select(x, options.n_channels), cost) for x, cost in first_backgrounds(traces, options)
    )
    for rival in rivals:
        selection, penalty = _better((selection, penalty), rival, decisions)
    return selection, decisions


def _better(
    one: tuple[Selection, float], other: tuple[Selection, float], decisions: list[Decision]
) -> tuple[Selection, float]:
    """Of two backgrounds, the one with more terms only if it earns their penalty."""
    plain, richer = sorted((one, other), key=lambda x: x[1])
    margin = richer[0].lead_over(plain[0]) - richer[1] + plain[1]
    counts = plain[0].winner.count, richer[0].winner.count
    decisions.append(Decision("background", "further_terms", *counts, margin))
    return richer if margin > 0 else plain


def _first_pass(
    selection: Selection, options: Options, decisions: list[Decision]
) -> tuple[Iterate, SupportedLevels]:
    """The final levels, on the samples."""
    decisions += selection.decisions
    model, supported = final_levels(selection, options, decisions)
    iterate = at_full_bandwidth(model, selection.background)
    free = options.levels is None and (options.n_levels or 2) == 2 and not model.tied
    if free and (brief := with_levels_of_brief_events(iterate)):
        rule = "with_levels_of_brief_events"
        decisions.append(Decision("samples", rule, len(model.chain.levels), 2, np.inf))
        return Iterate.of(brief), SupportedLevels(min(supported.count, 2))
    return iterate, supported
