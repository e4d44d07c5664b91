"""A record's dwell-time histograms, with the densities that a fitted scheme predicts for them."""

from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._distributions.histogram import binned
from neo_ai2.schemes._agreement import predictions
from neo_ai2.schemes._fitted import SchemeFit

# In ln t: ten bins for each decade.
WIDTH = np.log(10) / 10


@dataclass(frozen=True)
class Predicted:
    """Times are in seconds, and the `curve` is the count that a bin at each of the `times` gets."""

    edges: Floats
    counts: Floats
    times: Floats
    curve: Floats


def histograms_of(fit: SchemeFit) -> list[dict[int, Predicted]]:
    """For each record, and each of its levels with a complete dwell.

    Closures are those below the critical time, if there is one.
    """
    best, found = fit._estimate.best, list[dict[int, Predicted]]()
    every = best.likelihood.apparent(best.likelihood.parameters.coordinates(best.point.x)[None])
    for sequence, apparent in zip(best.likelihood.sequences, every, strict=True):
        dwells, tick = sequence.dwells, sequence.dwells.tick
        found.append({})
        for level, own in predictions(sequence, apparent).items():
            if not (ended := dwells.nexts[own.dwells] != EXCLUDED).any():
                continue
            lengths, first = np.rint(dwells.lengths[own.dwells] / tick), dwells.dead / tick
            edges, counts = binned(lengths, ended, first, WIDTH)
            # After a step there is no equilibrium, and the dwells start as the record has them.
            start = (
                apparent.beginning(level)[0, 0] if apparent.start is None else own.states.mean(0)
            )
            times, density = dwells.dead + own.times, own.densities.sum(axis=2) @ start
            if level == 0 and np.isfinite(dwells.critical):
                density /= np.interp(dwells.critical, times, own.distributions @ start)
            shown, curve = (
                times <= min(edges[-1] * tick, dwells.critical if level == 0 else np.inf),
                len(lengths) * density * times * WIDTH,
            )
            found[-1][level] = Predicted(edges * tick, counts, times[shown][::5], curve[shown][::5])
    return found
