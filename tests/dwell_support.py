"""Results with known dwells, for the tests of the dwell-time analysis."""

import numpy as np
import quantities as pq

from neo_ai2 import Idealization, simulate
from neo_ai2._core.fit import Fit
from neo_ai2._core.source import Source
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.runs import Runs

# Long closed <-> brief closed <-> open, in transitions per second.
ENTER, LEAVE, OPEN, CLOSE = 10.0, 300.0, 1200.0, 250.0
BURSTING = {
    "rates": [[0, ENTER, 0], [LEAVE, 0, OPEN], [0, CLOSE, 0]],
    "conductances": [0, 0, 1],
}


def stays(lengths, states=None, levels=(0.0, 2.0), rate=1e4, resolution=1.0, **source):
    """A result with these dwells, which by default alternate, starting closed."""
    states = np.arange(len(lengths)) % 2 if states is None else np.asarray(states)
    runs = Runs.merged(np.r_[0, np.cumsum(lengths)], states)
    noise = np.full(len(levels), 0.2)
    fit = Fit(runs, np.asarray(levels, float), Curve.constant(0), noise, resolution)
    source = {"t_start": 0.0, "units": 1.0 * pq.pA} | source
    return Idealization(fit, Source(int(runs.edges[-1]), rate, **source), "refined", {})


def perfect(states, levels=(0.0, 2.0), rate=1e4, **options):
    """What a method makes of these states when the noise hides nothing."""
    runs = Runs.of(np.asarray(states))
    return stays(runs.lengths, runs.states, levels, rate, **options)


def gated(*rates, sampling_rate=1e4, **options):
    """The perfect result of simulated Markov gating."""
    patch = simulate.recording(*rates, sampling_rate=sampling_rate, snr=np.inf, **options)
    return perfect(patch.states, patch.levels.magnitude, sampling_rate)


def seconds(quantity):
    return quantity.rescale(pq.s).magnitude
