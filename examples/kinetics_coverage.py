"""How often the 95 % intervals of `estimate_kinetics` hold the truth, in simulated recordings.

Usage: python examples/kinetics_coverage.py [--simulations 200] [--seed 0] [--only TEXT]
"""

import argparse
import warnings

import numpy as np

import neo_ai2
from neo_ai2 import simulate


def two_state(opening, closing, **options):
    """The true mean open and closed time, and the arguments of the simulation."""
    return (1 / closing, 1 / opening), {"rates": [[0, opening], [closing, 0]], **options}


def bursting(enter, leave, opening, closing, **options):
    """The same for long closed <-> brief closed <-> open."""
    rates = [[0, enter, 0], [leave, 0, opening], [0, closing, 0]]
    truth = 1 / closing, (1 + leave / enter) / opening
    return truth, {"rates": rates, "conductances": [0, 0, 1], **options}


# Rates are per second. The usual sampling rate is 25 kHz; `cutoff` is of a 4-pole Bessel filter.
CONDITIONS = {
    "100/100, white, SNR 5": two_state(100, 100, snr=5, duration=2),
    "1000/1000, white, SNR 1.82": two_state(1000, 1000, snr=1.82, duration=2),
    "1000/1000, filtered, SNR 5": two_state(1000, 1000, snr=5, cutoff=2000, duration=2),
    "1000/1000, filtered, SNR 1.82": two_state(1000, 1000, snr=1.82, cutoff=2000, duration=8),
    "100/1000, filtered, SNR 1.82": two_state(100, 1000, snr=1.82, cutoff=2000, duration=4),
    "bursts, filtered, SNR 4": bursting(30, 500, 3000, 400, snr=4, cutoff=2000, duration=4),
    "0.3 ms flicker, 1 kHz filter, SNR 5": bursting(
        4, 70, 3300, 50, snr=5, cutoff=1000, sampling_rate=10_000, duration=3
    ),
    "3 channels, filtered, SNR 5": two_state(
        100, 200, n_channels=3, snr=5, cutoff=2000, duration=2
    ),
    "threshold method, SNR 5": two_state(100, 300, snr=5, cutoff=2000, duration=4),
}


def trial(truth, options, method, seed):
    """For open and closed: detected and corrected over true, and whether the interval holds."""
    result = neo_ai2.idealize(simulate.recording(**options, seed=seed).signal, method=method)
    try:
        kinetics = neo_ai2.estimate_kinetics(result)
    except ValueError:
        return [[np.nan, np.nan, False]] * 2  # no answer counts as a miss
    rows = []
    for name, true in zip(("mean_open_time", "mean_closed_time"), truth, strict=True):
        low, high = getattr(kinetics, f"{name}_ci").magnitude
        ratios = [float(getattr(source, name)) / true for source in (result, kinetics)]
        rows.append([*ratios, low <= true <= high])
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--simulations", type=int, default=200, help="for each condition")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="the conditions whose name holds this text")
    args = parser.parse_args()
    warnings.simplefilter("ignore", neo_ai2.AI2Warning)
    print(f"{'':38}{'open time':^30}{'closed time':^30}")
    print(f"{'median over truth':38}" + f"{'detected':>10}{'corrected':>10}{'covered':>10}" * 2)
    for i, (name, (truth, options)) in enumerate(CONDITIONS.items()):
        if args.only not in name:
            continue
        method = "threshold" if name.startswith("threshold") else "refined"
        trials = [trial(truth, options, method, [args.seed, i, k]) for k in range(args.simulations)]
        line = f"{name:38}"
        for detected, corrected, covered in np.transpose(trials, (1, 2, 0)):
            line += f"{np.nanmedian(detected):10.2f}{np.nanmedian(corrected):10.2f}"
            line += f"{covered.mean():10.1%}"
        print(line, flush=True)


if __name__ == "__main__":
    main()
