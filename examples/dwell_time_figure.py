"""
Dwell times and bursts
======================

From a recording to a dwell-time figure, and the numbers to report beside it. The simulated channel
is open for 4 ms on average, and a burst has five openings.
"""

import matplotlib.pyplot as plt
import quantities as pq

import neo_ai2
from neo_ai2 import dwells, plots, simulate

rates = [[0, 20, 0], [300, 0, 1200], [0, 250, 0]]  # long closed, briefly closed, open
patch = simulate.recording(rates=rates, conductances=[0, 0, 1], snr=6, cutoff=2 * pq.kHz)
results = [neo_ai2.idealize(patch.signal)]  # or neo_ai2.annotate(neo_ai2.read("patch.abf"))

kinetics = neo_ai2.estimate_kinetics(results)
print(kinetics)

# %%
# Those means are corrected for missed events. Time constants are not: gaps below the dead time
# lengthen the open one to over 6 ms, and a burst shows fewer openings than it has.

fits = {state: dwells.fit_exponentials(results, state) for state in ("open", "closed")}
critical = dwells.critical_time(fits["closed"]).rescale(pq.ms)
bursts = dwells.find_bursts(results, critical)
print(f"{len(bursts)} bursts at a critical time of {float(critical):.1f} ms")
print(f"{bursts.annotations['mean_n_openings']:.1f} openings per burst")

layout = [["trace", "trace"], ["open", "closed"]]
figure, axes = plt.subplot_mosaic(layout, figsize=(8, 5.5), layout="constrained")
plots.trace(results[0], stop=0.5 * pq.s, ax=axes["trace"])
for state, fit in fits.items():
    plots.dwell_histogram(results, state, fit=fit, ax=axes[state])
axes["closed"].axvline(float(critical), ymax=0.7, color="0.3", linestyle=":")
plt.show()  # or figure.savefig("dwell_times.pdf")
