"""Speed, start-up and memory, each beside what it is compared with in the same run.

    python examples/benchmarks/speed.py [--quick] [--hour]
    python examples/benchmarks/speed.py [--quick] FILE...

With files, the default method is timed on the first signal of each, beside hmmlearn from its own
start and from a good one. Then the command, with all its files and figures, is timed on them
together, beside their fits alone. A ratio is our time over the other's.

`--hour` also writes an hour at 50 kHz (720 MB) to a temporary folder and idealizes it from there.
Peak memory is read from the operating system, on Linux and macOS.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import neo
import numpy as np
from hmmlearn.hmm import GaussianHMM
from scipy.signal import lfilter
from sklearn.mixture import GaussianMixture

import neo_ai2
from neo_ai2 import simulate

RATE = 25e3
# A good start for hmmlearn leaves a state once in a hundred samples, as channels roughly do.
STICKY = [[0.99, 0.01], [0.01, 0.99]]
# Two-means settles within this many rounds.
TWO_MEANS_ROUNDS = 20
# This share of a file's samples is clipped at each end, as hmmlearn underflows on spikes.
CLIPPED = 1e-4


def seconds(work, repeats=1):
    """The best of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)


def row(task, ours, reference=None, theirs=None):
    compared = f"{reference} | {theirs:.2f} s | {ours / theirs:.3g}" if reference else "| |"
    print(f"| {task} | {ours:.3g} s | {compared} |", flush=True)


def patch(n, **changes):
    settings = {"opening_rate": 100, "closing_rate": 100, "snr": 5.14, "cutoff": 2000} | changes
    return simulate.recording(duration=n / RATE, sampling_rate=RATE, **settings).signal


def plain_sweep(column):
    for kappa in np.logspace(-1, -4, 31):
        gain = (np.sqrt(kappa**2 + 4 * kappa) - kappa) / 2
        GaussianMixture(2, random_state=0).fit(lfilter([gain], [1, gain - 1], column, axis=0))


def plain_hmm(column, states=2):
    model = GaussianHMM(states, n_iter=50, random_state=0, implementation="scaling")
    return model.fit(column).predict(column)


def started_hmm(column):
    """From the two clusters that two-means finds in the samples."""
    upper = column[:, 0] > column.mean()
    for _ in range(TWO_MEANS_ROUNDS):
        before, upper = upper, column[:, 0] > (column[upper].mean() + column[~upper].mean()) / 2
        if np.array_equal(before, upper):
            break
    model = GaussianHMM(2, n_iter=50, init_params="", implementation="scaling")
    clusters = column[~upper], column[upper]
    model.startprob_, model.transmat_ = np.full(2, 0.5), np.array(STICKY)
    model.means_ = np.array([x.mean(axis=0) for x in clusters])
    model.covars_ = np.array([x.var(axis=0) + model.min_covar for x in clusters])
    return model.fit(column).predict(column)


def file_row(path, repeats):
    signal = neo_ai2.read(path).segments[0].analogsignals[0][:, :1]
    column = signal.magnitude.astype(float)
    # hmmlearn's least variance is an absolute number, which would swamp a current in amperes.
    column = column.clip(*np.quantile(column, [CLIPPED, 1 - CLIPPED])) / column.std()
    ours = seconds(lambda: neo_ai2.idealize(signal), repeats + 1)
    plain = seconds(lambda: plain_hmm(column), repeats)
    started = seconds(lambda: started_hmm(column), repeats)
    ratios = f"{ours / plain:.3g} | {ours / started:.3g}"
    print(f"| {path.stem} | {len(signal):,} | {ours:.3g} s | {ratios} |", flush=True)


def command_beside_fits(files, repeats):
    """The fits are timed in this process, which has already imported and compiled all they need."""
    fits = seconds(lambda: [neo_ai2.annotate(neo_ai2.read(file)) for file in files], repeats)
    times = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as out:
            times.append(seconds(lambda: python("-m", "neo_ai2", "idealize", *files, "-o", out)))
    whole = min(times)
    print(f"\nthe command takes {whole:.3g} s, {whole / fits:.2f} times as long as the fits")


def methods(n, repeats):
    signal = patch(n)
    column = signal.magnitude.astype(float)
    ours = seconds(lambda: neo_ai2.idealize(signal, method="paper", detrend=None), repeats + 1)
    row(
        f"`paper`, {n:,} samples",
        ours,
        "scipy and scikit-learn",
        seconds(lambda: plain_sweep(column)),
    )
    ours = seconds(lambda: neo_ai2.idealize(signal), repeats + 1)
    row(
        f"default, {n:,} samples",
        ours,
        "two-state hmmlearn",
        seconds(lambda: plain_hmm(column), repeats),
    )
    row(
        "the same",
        ours,
        "two-state hmmlearn with a good start",
        seconds(lambda: started_hmm(column), repeats),
    )
    longer = patch(10 * n)
    row("ten times the samples", seconds(lambda: neo_ai2.idealize(longer)), "the row above", ours)
    five = patch(n, n_channels=5, opening_rate=20, closing_rate=30, drift=4)
    row(
        "five channels with drift",
        seconds(lambda: neo_ai2.idealize(five), repeats),
        "one channel",
        ours,
    )
    block, whole = neo.Block(), patch(2 * n)
    for start in range(0, 2 * n, 1000):
        block.segments.append(neo.Segment())
        block.segments[-1].analogsignals.append(whole[start : start + 1000])
    task = f"`annotate`, {len(block.segments):,} sweeps of 1,000 samples"
    row(task, seconds(lambda: neo_ai2.annotate(block)), "one channel", ours)


def start_up(folder):
    base = seconds(lambda: python("-c", "import neo"), 3)
    row(
        "`from neo_ai2 import idealize`",
        seconds(lambda: python("-c", "from neo_ai2 import idealize"), 3),
        "`import neo`",
        base,
    )
    np.save(folder / "patch.npy", patch(500_000).magnitude[:, 0])
    command = ["-m", "neo_ai2", "idealize", folder / "patch.npy", "-o", folder / "out"]
    command += ["--sampling-rate", RATE, "--units", "pA", "--no-report", "--overwrite"]
    warm = seconds(lambda: python(*command), 3)
    base = seconds(lambda: python("-c", "import neo, numba, scipy.signal"), 3)
    row("command line, 20 s of data", warm, "`import neo, numba, scipy.signal`", base)
    row("the same, compiling first", seconds(lambda: python(*command, NUMBA_CACHE_DIR=str(folder))))


def memory(n):
    signal = patch(n)
    tracemalloc.start()
    neo_ai2.idealize(signal, progress=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"\n{n:,} samples: {peak / n:.1f} bytes a sample beyond the input")


def hour(folder):
    path, minute = folder / "hour.npy", 3_000_000
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (60 * minute,)}
        np.lib.format.write_array_header_1_0(file, header)
        for seed in range(60):
            part = simulate.recording(30, 60, duration=60, sampling_rate=5e4, cutoff=5e3, seed=seed)
            part.signal.magnitude.astype("<f4").tofile(file)
    code = (
        "import sys, neo_ai2, resource; "
        "neo_ai2.annotate(neo_ai2.read(sys.argv[1], sampling_rate=5e4, units='pA', lazy=True)); "
        "status = '/proc/self/status'; import os; "
        "print(open(status).read().split('VmHWM:')[1].split()[0] if os.path.exists(status) "
        "else resource.getrusage(0).ru_maxrss // 1024)"
    )
    start = time.perf_counter()
    peak = int(python("-c", code, path).stdout) / 1e6
    print(
        f"one hour at 50 kHz from disk: {time.perf_counter() - start:.0f} s, {peak:.2f} GB at most"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE")
    parser.add_argument(
        "--quick", action="store_true", help="small sizes, and no start-up or command"
    )
    parser.add_argument("--hour", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", neo_ai2.AI2Warning)
    if arguments.files:
        titles = "file | samples | time | ratio to hmmlearn | to hmmlearn with a good start"
        print(f"| {titles} |\n|{' --- |' * 5}")
        for file in arguments.files:
            file_row(file, 1 if arguments.quick else 3)
        if not arguments.quick:
            command_beside_fits(arguments.files, 2)
    else:
        print("| task | time | beside | its time | ratio |\n| --- | --- | --- | --- | --- |")
        methods(*((5000, 1) if arguments.quick else (500_000, 3)))
        with tempfile.TemporaryDirectory() as name:
            if not arguments.quick:
                start_up(Path(name))
            memory(100_000 if arguments.quick else 50_000_000)
            if arguments.hour:
                hour(Path(name))
