"""From a nanopore recording to the depth and the dwell time of each blockade.

Usage: python examples/nanopore_blockades.py [RECORDING] [-o blockades.png]

All sweeps are pooled. Without a recording, a drifting pore with two analytes is simulated.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import quantities as pq

import neo_ai2
from neo_ai2 import dwells, plots, simulate

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("recording", nargs="?")
parser.add_argument("-o", "--output", default="blockades.png")
args = parser.parse_args()

if args.recording:
    results = neo_ai2.annotate(neo_ai2.read(args.recording))
else:
    # One analyte leaves 0.4 of the current for 0.3 ms, and the other 0.15 for 2 ms.
    pore = simulate.recording(
        rates=[[0, 50, 20], [3300, 0, 0], [500, 0, 0]],
        conductances=[1, 0.4, 0.15],
        amplitude=120 * pq.pA,
        duration=4,
        sampling_rate=50 * pq.kHz,
        cutoff=10 * pq.kHz,
        snr=30,
        drift=5,
    )
    results = [neo_ai2.idealize(pore.signal)]

events = dwells.blockades(results)
residual = events.array_annotations["residual"]
low, high = events.annotations["capture_rate_ci"].magnitude
print(f"blockades: {len(events)}")
print(f"clogs: {len(events.annotations['clog_times'])}")
print(f"captures per second: {float(events.annotations['capture_rate']):.1f}")
print(f"95 % interval: {low:.1f} to {high:.1f}")
print(f"median residual current: {np.nanmedian(residual):.3f}")

layout = [["trace", "trace"], ["scatter", "histogram"], ["rate", "rate"]]
figure, axes = plt.subplot_mosaic(
    layout, figsize=(8, 7), height_ratios=[2, 3, 2], layout="constrained"
)
begin = results[0].open_dwells.t_start
plots.trace(results[0], start=begin, stop=begin + 0.2 * pq.s, ax=axes["trace"])
plots.event_scatter(results, blockades=True, ax=axes["scatter"])
plots.event_histogram(results, blockades=True, ax=axes["histogram"])
rate = dwells.rate_over_time(results, "blockades")
borders = np.r_[rate.times.rescale(pq.s).magnitude, float(rate.t_stop.rescale(pq.s))]
axes["rate"].stairs(rate.magnitude[:, 0], borders, baseline=None)
axes["rate"].set(xlabel="Time (s)", ylabel="Captures per second", ylim=(0, None))
axes["rate"].spines[["top", "right"]].set_visible(False)
figure.savefig(args.output, dpi=200)
plt.close(figure)
