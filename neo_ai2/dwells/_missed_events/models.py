"""The default method's models of several sweeps, summed where they are of one kind."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from neo_ai2._core.fit import Fit, Gating
from neo_ai2._core.result import Result
from neo_ai2.dwells._missed_events.chain import CountedChain


@dataclass(frozen=True)
class Model:
    """A chain that moves every `period` seconds, and the recording that it was seen through.

    Amplitudes are in units of the top level. In moves, `resolution` is the shortest event reliably
    detected and `smear` the time over which the filter averages, beyond one sample.
    """

    chain: CountedChain
    period: float
    resolution: float
    smear: float


def models_of(results: list[Result], n_channels: int) -> list[Model]:
    """Blank sweeps have no model, and are left out."""
    kinds: dict[tuple[float, ...], list[tuple[Fit, Gating]]] = defaultdict(list)
    for result in results:
        if gating := result.fit.gating:
            kinds[result.source.rate, gating.step, *gating.level_of].append((result.fit, gating))
    return [_summed(members, kind[0], n_channels) for kind, members in kinds.items()]


def _summed(members: list[tuple[Fit, Gating]], rate: float, n_channels: int) -> Model:
    first = members[0][1]
    counts = np.array([gating.counts for _, gating in members], np.float64)
    weights = counts.sum(axis=(1, 2)) + 1e-9
    scaled = [np.array([fit.levels, g.noise, fit.noise]) / fit.levels[-1] for fit, g in members]
    levels, noise, spread = np.average(np.abs(scaled), axis=0, weights=weights)
    resolution = np.average([fit.resolution for fit, _ in members], weights=weights) / first.step
    # Averaging n samples divides the variance of white noise by n. That fails for a nearly
    # noiseless record, but a filter hides events of half its time, so the resolution bounds it.
    averaging = min((noise[0] / max(spread[0], 1e-9)) ** 2, 2 * resolution)
    chain = CountedChain(counts.sum(axis=0), first.level_of, levels, noise, n_channels)
    return Model(chain, first.step / rate, resolution, max(averaging - 1 / first.step, 0))
