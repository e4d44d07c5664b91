"""
Rate constants of a blocker
===========================

One scheme is fitted to three patches, each at its own concentration and with its own number of
channels. A blockage lasts 0.25 ms, so about half of them are missed.
"""

import matplotlib.pyplot as plt
import quantities as pq

import neo_ai2
from neo_ai2 import plots, schemes, simulate

scheme = schemes.Scheme.from_text("""
    C - O: beta, alpha
    O - B: k_on * c, k_off
""")
truth = scheme.with_values({"beta": 40, "alpha": 60, "k_on": 1e7, "k_off": 4000})

records = []
for seed, (dose, n_channels) in enumerate([(10 * pq.uM, 2), (30 * pq.uM, 2), (100 * pq.uM, 1)]):
    rig = {"duration": 8, "snr": 12, "cutoff": 4 * pq.kHz, "seed": seed}
    patch = simulate.recording(truth, concentration=dose, n_channels=n_channels, **rig)
    records.append(schemes.Record(neo_ai2.idealize(patch.signal), concentration=dose))

fit = schemes.fit(records, scheme)
print(fit)

# %%
# What follows from the rates has intervals too. The true IC50 is 1 mM.

for name, (value, low, high) in fit.derived(concentration=30 * pq.uM).items():
    print(f"{name}: {float(value):.3g} ({float(low):.3g} to {float(high):.3g})")

plots.scheme(fit)
plots.predicted_histograms(fit)
plt.show()
