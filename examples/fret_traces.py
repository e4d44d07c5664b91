"""
FRET traces
===========

Efficiencies are a dimensionless signal, with a sweep for each molecule. The simulated ones switch
from 0.3 to 0.7 at 0.5 per second and back at 1 per second, until the acceptor bleaches. **Bleached
tails must be excluded**: otherwise they become the closed level, and `annotate` warns.
"""

import matplotlib.pyplot as plt
import neo
import numpy as np
import quantities as pq

import neo_ai2
from neo_ai2 import plots, schemes, simulate

rng, block, bleached = np.random.default_rng(0), neo.Block(), {}
for i in range(60):
    film = {"duration": 40, "sampling_rate": 20, "amplitude": 0.4, "baseline": 0.3, "snr": 6}
    efficiency = simulate.recording(0.5, 1, seed=i, **film).signal.magnitude[:, 0]
    lifetime = int(rng.exponential(300))  # in frames
    if lifetime < len(efficiency):
        efficiency[lifetime:] = rng.normal(0, 0.06, len(efficiency) - lifetime)
        # In an experiment, this time is read from the intensities of the two dyes.
        bleached[i] = neo.Epoch([lifetime / 20] * pq.s, durations=[40] * pq.s)
    block.segments.append(neo.Segment())
    block.segments[i].analogsignals.append(
        neo.AnalogSignal(efficiency, units="dimensionless", sampling_rate=20 * pq.Hz)
    )

results = neo_ai2.annotate(block, exclude=bleached)

# %%
# The lower efficiency counts as closed, and the levels are measured from it. The excluded tails
# are drawn with no fit.

scheme = schemes.Scheme.from_text("C - O: up, down")
fit = schemes.fit([schemes.Record(results, n_channels=1)], scheme)
print(fit)

plots.sweeps(results[:8])
plt.show()
