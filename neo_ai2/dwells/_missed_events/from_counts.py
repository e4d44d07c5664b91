"""Mean times from the transitions that the default method's posterior expects, and their limits."""

import numpy as np

from neo_ai2._core.result import Result
from neo_ai2._numerics.arrays import Floats
from neo_ai2.dwells._lengths import MIN_DWELLS, lengths_of, require_enough
from neo_ai2.dwells._missed_events.batches import Timeline
from neo_ai2.dwells._missed_events.chain import log_variances
from neo_ai2.dwells._missed_events.correction import Correction
from neo_ai2.dwells._missed_events.models import Model, models_of
from neo_ai2.dwells._text import milliseconds

# The correction rests on a model of the noise and the gating, which is taken to be wrong by this
# share of the correction.
MODEL_ERROR = 0.1
# The filter cannot be undone where it has damped the signal to nothing. In simulations, the model
# then overlooks the stays that are briefer than about this share of the filter's averaging time.
BLIND_TIME = 0.08
# At a high signal-to-noise ratio it has overlooked up to this many times as many.
BLIND_DOUBT = 2.0
# Where that is more than this share of the stays, the true loss soon outgrows the estimate.
TOLERABLE_BLIND = 0.1
# With more of the openings inferred than this, the figures say more of the model than of the data.
TOLERABLE_MISSED = 2 / 3
# A fault that may change the number of events by more than this share deserves a warning.
TOLERABLE_SHARE = 0.2
# Events hide in the noise if they last about this share of the resolution: few then reach it.
HIDDEN_LENGTH = 0.25
# Chance exceeds this many standard errors about once in 100.
SIGNIFICANT_ERRORS = 2.6


def from_counts(results: list[Result], n_channels: int, seen: int) -> Correction:
    """`seen` is the number of openings in the idealizations."""
    models = models_of(results, n_channels)
    # Sampling a process in continuous time gives no negative eigenvalue, but for chance.
    if any(np.linalg.eigvals(model.chain.transition).real.min() < -0.1 for model in models):
        raise ValueError(
            "the level changes at nearly every sample, so no rate can be found; sample faster"
        )
    departures = np.array([model.chain.departures(model.chain.jumps) for model in models])
    closings, openings = departures.sum(axis=0)
    require_enough(int(closings), "closings", "estimate kinetics", MIN_DWELLS // 2)
    blank = sum(Timeline.of([result]).total for result in results if not result.fit.gating)
    times = sum(model.chain.times * model.period for model in models)
    missed = max(0.0, 1 - seen / openings)
    blind = sum(_briefer_than(model, BLIND_TIME * model.smear) for model in models) / openings
    regular = _regularity_doubts(results, missed)
    size = -np.log1p(-missed)
    return Correction(
        means=(times + np.array([0, n_channels * blank])) / [closings, openings],
        variances=_variances(models, departures),
        missed=missed,
        model_errors=np.hypot(MODEL_ERROR * size, [BLIND_DOUBT * blind, size if regular else 0]),
        doubts=[
            *_bandwidth_doubts(models, openings, missed),
            *_flicker_doubts(models, openings),
            *_skipping_doubts(models, closings + openings),
            *regular,
        ],
    )


def _variances(models: list[Model], departures: Floats) -> Floats:
    """Each model counts by its share of the events; one with next to none is left out."""
    variances = np.zeros(2)
    for model, share in zip(models, departures / departures.sum(axis=0), strict=True):
        if model.chain.departures(model.chain.counts).sum() >= 2:
            variances += share**2 * log_variances(model.chain)
    return variances


def _briefer_than(model: Model, moves: float) -> float:
    """The expected number of stays between an opening and a closing that end within this time."""
    chain = model.chain
    jumps = chain.jumps
    entries = np.sum(jumps * (chain.n_open[:, None] != chain.n_open), axis=0)
    rates = -jumps.diagonal() / (chain.counts.sum(axis=1) + 1e-9)
    return float(entries @ -np.expm1(-rates * moves))


def _bandwidth_doubts(models: list[Model], openings: float, missed: float) -> list[str]:
    if missed > TOLERABLE_MISSED:
        return [
            f"an estimated {missed:.0%} of the openings were not detected, so the corrected times "
            "rest on the model and cannot be trusted; record with less noise"
        ]
    # Even with no filter, what happens within about two moves is a matter of extrapolation.
    blind = sum(_briefer_than(model, BLIND_TIME * max(model.smear, 2)) for model in models)
    if blind < TOLERABLE_BLIND * openings:
        return []
    return [
        "many dwells are as brief as the filter's rise time or one sample, so the corrected times "
        "may still be too long; record with a wider bandwidth"
    ]


def _flicker_doubts(models: list[Model], openings: float) -> list[str]:
    if sum(map(_hidden_in_noise, models)) < TOLERABLE_SHARE * openings:
        return []
    resolution = max(model.resolution * model.period for model in models)
    return [
        "one level is noisier than another by more than the missed events explain; if that is "
        f"flicker far briefer than the resolution ({milliseconds(resolution)}), the true mean "
        "times are much shorter than the corrected ones"
    ]


def _hidden_in_noise(model: Model) -> float:
    """How many unmodelled events would explain the unequal noise of the two commonest levels.

    Events that take up a share f of a level's time add f times the squared step to its variance.
    Where the filter, and not the noise, sets the resolution, they would be beyond any analysis.
    """
    chain, length = model.chain, HIDDEN_LENGTH * model.resolution
    moves = np.bincount(chain.level_of, chain.counts.sum(axis=1), len(chain.levels))
    pair = np.argsort(moves)[-2:]
    if length < (1 + model.smear) / 2 or moves[pair].min() < 1:
        return 0.0
    variances = chain.noise[pair] ** 2
    if np.ptp(variances) < SIGNIFICANT_ERRORS * np.sqrt(np.sum(2 * variances**2 / moves[pair])):
        return 0.0
    share = np.ptp(variances) / np.diff(chain.levels).min() ** 2
    return float(share * moves[pair[variances.argmax()]] / length)


def _skipping_doubts(models: list[Model], transitions: float) -> list[str]:
    chains = [model.chain for model in models]
    skips = sum(
        c.departures(c.jumps * (abs(c.n_open - c.n_open[:, None]) > 1)).sum() for c in chains
    )
    if skips < TOLERABLE_SHARE * transitions:
        return []
    return [
        f"{skips / transitions:.0%} of the transitions skip a level, as those of independent "
        "channels do not, so figures per channel are unreliable; for sublevels pass n_channels=1"
    ]


def _regularity_doubts(results: list[Result], missed: float) -> list[str]:
    """No mixture of exponentials has a standard deviation below its mean."""
    if missed < TOLERABLE_SHARE / 4:
        return []
    for state in ("open", "closed"):
        dwells = lengths_of(results, state, None)
        if len(dwells.lengths) < MIN_DWELLS:
            continue
        # Only dwells with ample room, since a short sweep makes any dwells look regular.
        excess = dwells.lengths[dwells.room > 5 * dwells.lengths.mean()] - dwells.dead + 0.5
        if len(excess) >= MIN_DWELLS:
            shortfall = 1 - excess.std() / excess.mean()
            if shortfall > max(TOLERABLE_SHARE, SIGNIFICANT_ERRORS / np.sqrt(len(excess))):
                return [
                    f"the {state} times are more regular than exponential ones, so the model may "
                    "expect brief events that do not exist; the detected means may be truer"
                ]
    return []
