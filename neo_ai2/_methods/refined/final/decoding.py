"""From the first pass over the samples to the final states, by the same steps for every record.

The taps, the partial states and the strictness all follow the record's noise by degrees, so that
nearly the same samples give nearly the same events.
"""

from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.final.edges import cleaned, without_flanks
from neo_ai2._methods.refined.final.excerpt import PIECES, EqualizedRecord
from neo_ai2._methods.refined.final.hidden_states import with_hidden_states
from neo_ai2._methods.refined.final.pulses import PulseTest
from neo_ai2._methods.refined.final.strictness import strict_chain
from neo_ai2._methods.refined.model.constraints import CROWDED_SHARE
from neo_ai2._methods.refined.model.convergence import continued
from neo_ai2._methods.refined.model.dwells import Dwells
from neo_ai2._methods.refined.model.em import Iterate
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.filters.amplifier import lagged_products
from neo_ai2._numerics.runs import Runs

# Where noise hides a level or edges overlap, EM is slow and gets up to this many more rounds.
FURTHER_ROUNDS = 28
# Levels are measured anew after this many rounds, as a burst may first pass for one noisy level.
ROUNDS_PER_ANCHOR = 4
# EM goes on while a round raises the number of dwells by this share: it is still finding flicker.
LEAST_DWELL_GAIN = 0.1
# The most rounds of EM that are spent on finding more flicker.
MAX_FLICKER_ROUNDS = 5
# The noise of a level may exceed by this factor what its dwells show.
MAX_NOISE_EXCESS = 1.15
# Averaged over this many rise times, filtered white noise has nearly its full spectral density.
FAST_RISES = 3
# Any further density over this many rise times is drift, sublevels or a wandering conductance.
SLOW_RISES = 24
# A filter with a rise time of up to this many samples does not show in the spectrum.
LEAST_RISE = 1.5


def final_fit(first: Iterate, background: Background) -> tuple[Dwells, PulseTest | None]:
    """`first` is a pass over the samples whose taps do nothing yet. With more than one level, the
    final dwells come with a test that measures the limits of their detection."""
    if not first.model.step:
        model = replace(first.improved, background=background)
        return Dwells.of(model, model.runs()), None
    runs, dwells = first.runs, first.dwells
    fast, slow = _fast_and_slow_noise(replace(first.model, background=background), runs)
    crowding = len(runs.states) * (first.model.record.rise - 1) / first.n
    constraints = replace(first.model.constraints, fast=fast, slow=slow, crowding=crowding)
    constraints = replace(constraints, most_noise=_most_noise(dwells))
    model = replace(first, model=replace(first.model, constraints=constraints)).improved
    chain = model.chain if model.tied else with_hidden_states(model, runs)
    model = replace(model, background=background, chain=chain)
    # Where dwells are plain, more rounds would only read the misfit of a real record as gating.
    iterate = continued(Iterate.of(_anchored(model, dwells)), 1)
    for _ in range(MAX_FLICKER_ROUNDS):
        found = len(iterate.runs.states)
        iterate = Iterate.of(_anchored(iterate.improved, iterate.dwells))
        if len(iterate.runs.states) < (1 + LEAST_DWELL_GAIN) * found:
            break
    done, noise = 0, np.minimum(iterate.model.chain.sd, dwells.noise)
    while (more := min(_further_rounds(iterate, noise) - done, ROUNDS_PER_ANCHOR)) > 0:
        iterate = continued(Iterate.of(_anchored(iterate.improved, iterate.dwells)), more - 1)
        done += more
    runs = without_flanks(iterate.model, iterate.runs)
    return decoded(iterate.improved, runs, len(iterate.runs.states) / 2)


def decoded(model: Model, runs: Runs, fitted_events: float) -> tuple[Dwells, PulseTest]:
    """The final states under a model that was fitted to these events, and has given these runs."""
    excerpt = EqualizedRecord.of(model, runs)
    chain, false = strict_chain(excerpt, fitted_events)
    model = replace(excerpt.model, chain=chain)
    return Dwells.of(model, cleaned(model, model.runs())), PulseTest(excerpt, chain, false)


def _most_noise(dwells: Dwells) -> Floats:
    """A level would widen its noise to take edges and flicker, and then lose its own dwells to a
    neighbour or lengthen them. So it keeps near the noise in the middles of those."""
    ratios = MAX_NOISE_EXCESS * dwells.noise / (dwells.noise[dwells.commonest[-1]] + 1e-30)
    inner = np.arange(len(ratios)) % (len(ratios) - 1) > 0
    return np.where(inner | dwells.measured, ratios.clip(1), np.inf)


def _further_rounds(iterate: Iterate, noise: Floats) -> int:
    """By how much each level's `noise` hides the two commonest, and how the edges crowd."""
    model, commonest = iterate.model, iterate.time.argsort()[-2:]
    loose = model.constraints.looseness(noise[commonest], model.step)
    crowded = (model.constraints.crowding / CROWDED_SHARE) ** 4
    return int(FURTHER_ROUNDS * min(1.5 * loose.max() ** 2 + crowded, 1))


def _anchored(model: Model, dwells: Dwells) -> Model:
    """With the levels anchored where these dwells rest."""
    chain, measured = model.chain, dwells.measured & (not model.fixed and not model.tied)
    anchors = np.where(measured, dwells.levels, model.constraints.anchors)
    # Of noise that rises with frequency, the taps may leave only what lasts a few rise times.
    whole = np.average(dwells.noise**2, weights=dwells.time + 1e-30) + 1e-30
    least_sd = dwells.noise * np.sqrt(min(model.constraints.fast / float(whole), 1))
    scatter = dwells.sure_scatter(model.constraints.slow)[dwells.commonest].max() / model.step
    constraints = replace(model.constraints, least_sd=least_sd, anchors=anchors, scatter=scatter)
    sd = np.maximum(chain.sd, least_sd)
    levels = constraints.anchored(chain.levels, sd, model.step)
    levels = levels if np.all(np.diff(levels) > 0) else chain.levels
    return replace(model, chain=replace(chain, levels=levels, sd=sd), constraints=constraints)


def _fast_and_slow_noise(model: Model, runs: Runs) -> tuple[float, float]:
    """`fast` and `slow` of `Constraints`, from the samples clear of the edges of these runs."""
    rise = max(model.record.rise, LEAST_RISE)
    lags, reach = np.arange(int(SLOW_RISES * rise) + 1), int(rise) + 1

    def work(piece: tuple[int, int]) -> list[Floats]:
        start, window, samples = piece[0], runs.window(*piece), model.background.corrected(*piece)
        near = window.edges[:, None] - start + np.arange(-reach, reach)
        samples[np.clip(near, 0, len(samples) - 1)] = np.nan
        seen = ~np.isnan(samples)
        samples[~seen] = 0
        firsts = window.edges[:-1] - start
        totals = (np.add.reduceat(x, firsts, dtype=float) for x in (samples, seen))
        sums, counts = (np.bincount(window.states + 1, x) for x in totals)
        means = (sums / np.maximum(counts, 1)).astype(np.float32)[window.states + 1]
        error = np.clip((samples - means.repeat(window.lengths)) * seen, -model.step, model.step)
        padded = (np.pad(x.astype(np.float32), (0, len(lags) - 1)) for x in (error, seen))
        return [lagged_products(x, x[: len(samples)]) for x in padded]

    products, pairs = np.sum(list(map(work, model.record.spread(2 * PIECES))), axis=0)
    covariance = products / np.maximum(pairs, 1) * np.where(lags, 2, 1)
    fast, slow = (
        covariance @ np.maximum(1 - lags / (x * rise), 0) for x in (FAST_RISES, SLOW_RISES)
    )
    return max(float(fast), 0.0), max(float(slow), 0.0)
