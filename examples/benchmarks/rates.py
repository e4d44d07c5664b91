"""How true the fitted rate constants are, and how fast they come.

    python examples/benchmarks/rates.py [--quick] [--records N] [--seed N]
    python examples/benchmarks/rates.py --speed [--recordings FOLDER]

The first simulates recordings of each mechanism, idealizes them, and fits them with no starting
values. The second times fits of growing length and size. With the glycine receptor's records in
FOLDER/rates and the package hjcfit, it also times that fit beside HJCFIT's likelihood.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
import quantities as pq

import neo_ai2
from neo_ai2 import schemes, simulate

RIG = {"sampling_rate": 40_000, "cutoff": 4000, "snr": 12, "noise_corner": 4000, "drift": 0.3}
BURSTS = "C-O-B; C_O = 10; O_C = 25; O_B = 150; B_O = 1200"
CHAIN = "C1-C2-O; C1_C2 = 40; C2_C1 = 800; C2_O = 4000; O_C2 = 500"
FOUR = "C1-C2-O1-O2; C1_C2 = 8; C2_C1 = 150; C2_O1 = 400; O1_C2 = 500; O1_O2 = 150; O2_O1 = 40"
# The truth, the seconds of a record, its channels, and whether the fit is told their number.
MECHANISMS = {
    "two states": ("C-O; C_O = 150; O_C = 600", 6, 1, True),
    "gaps at the dead time": ("C-O-B; C_O = 80; O_C = 80; O_B = 800; B_O = 7000", 10, 1, True),
    "a chain": (CHAIN, 15, 1, True),
    "a sublevel": (
        "C-S-O; open: S = 0.5, O; C_S = 60; S_C = 200; S_O = 300; O_S = 120",
        15,
        1,
        True,
    ),
    "3 bursting channels, counted": (BURSTS, 20, 3, False),
    "5 channels, counted": ("C-O; C_O = 50; O_C = 90", 8, 5, False),
    "2 channels of four states": (FOUR, 40, 2, True),
}
FLIP = """
R0 - R1: 3 * k_on * c, k_off;  R1 - R2: 2 * k_on * c, 2 * k_off;  R2 - R3: k_on * c, 3 * k_off
F1 - F2: 2 * kf_on * c, 2 * kf_off;  F2 - F3: kf_on * c, 3 * kf_off
""" + "".join(f"R{n} - F{n} - O{n}: delta{n}, gamma{n}, beta{n}, alpha{n}\n" for n in (1, 2, 3))


def idealized(scheme, seconds, n_channels, seed):
    patch = simulate.recording(scheme, duration=seconds, n_channels=n_channels, seed=seed, **RIG)
    return neo_ai2.idealize(patch.signal)


def accuracy(names, records, seed):
    print("| mechanism | largest bias | intervals that hold | fits with a warning |")
    print("| --- | --- | --- | --- |")
    for name in names:
        text, seconds, n, told = MECHANISMS[name]
        truth, ratios, held, warned = schemes.Scheme.from_text(text), [], [], []
        for i in range(records):
            result = idealized(truth, seconds, n, [seed, i, *name.encode()])
            record = schemes.Record(result, n_channels=n if told else None)
            fit = schemes.fit(record, truth.without_values(), progress=False)
            ratios.append([fit.values[x] / y for x, y in truth.values.items()])
            held += [
                fit.intervals[x][0] <= y <= fit.intervals[x][1] for x, y in truth.values.items()
            ]
            warned.append(bool(fit.warnings))
        bias = max(np.mean(ratios, axis=0) - 1, key=abs)
        shares = (
            f"{100 * bias:+.0f} % | {100 * np.mean(held):.0f} % | {100 * np.mean(warned):.0f} %"
        )
        print(f"| {name} | {shares} |", flush=True)


def timed(work, *arguments, **options):
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def growth():
    print("| channels | states | dwells | seconds | times the first |")
    print("| --- | --- | --- | --- | --- |")
    times = []
    for text, seconds, n in (CHAIN, 50, 1), (CHAIN, 1500, 1), (FOUR, 40, 6):
        truth = schemes.Scheme.from_text(text)
        record = schemes.Record(idealized(truth, seconds, n, 0), n_channels=n)
        if not times:
            schemes.fit(record, truth)  # compiles the kernel
        fit, took = timed(schemes.fit, record, truth.without_values(), progress=False)
        times.append(took)
        cells = f"{len(truth.states)} | {fit.n_dwells:,} | {took:.2g} | {took / times[0]:.3g}"
        print(f"| {n} | {cells} |", flush=True)


def glycine(folder):
    from HJCFIT.likelihood import Log10Likelihood

    known = json.loads((folder / "reference.json").read_text())["glycine"]
    data, records, theirs = np.load(folder / "groups.npz"), [], []
    for name, molar, critical, vectors in known["records"]:
        groups = np.split(data[f"{name}_dwells"], np.cumsum(data[f"{name}_lengths"])[:-1])
        times = {"dead_time": known["dead_time"] * pq.s, "critical_time": critical * pq.s}
        bursts, seconds = vectors == "chs", [x * pq.s for x in groups]
        records.append(
            schemes.Record(seconds, concentration=molar * pq.M, clusters=not bursts, **times)
        )
        lists, cut = [x.tolist() for x in groups], critical if bursts else None
        theirs.append(Log10Likelihood(lists, nopen=3, tau=known["dead_time"], tcritical=cut))
    flip = schemes.Scheme.from_text(FLIP)
    print("\n| the glycine receptor | ln L | by HJCFIT | seconds | times as fast as HJCFIT |")
    print("| --- | --- | --- | --- | --- |")
    for name, scheme in ("its guesses", flip.with_values(known["initial"])), ("none", flip):
        fit, took = timed(schemes.fit, records, scheme, progress=False)
        # HJCFIT takes the open states first.
        order = np.argsort([-x for x in flip.states.values()], kind="stable")
        qs = [fit.scheme.q_matrix(x.concentration)[np.ix_(order, order)] for x in records]
        value, each = timed(sum, (f(q) for f, q in zip(theirs, qs, strict=True)))
        ratio = each * known["evaluations"] / took
        cells = f"{fit.log_likelihood:.1f} | {value * np.log(10):.1f} | {took:.1f} | {ratio:.0f}"
        print(f"| starting from {name} | {cells} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="one mechanism, and three records")
    parser.add_argument("--records", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--speed", action="store_true")
    parser.add_argument("--recordings", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", neo_ai2.AI2Warning)
    if arguments.speed:
        growth()
        if arguments.recordings:
            glycine(arguments.recordings / "rates")
    elif arguments.quick:
        accuracy(["two states"], 3, arguments.seed)
    else:
        accuracy(MECHANISMS, arguments.records, arguments.seed)


if __name__ == "__main__":
    main()
