"""Studies whose two groups have the same channels, and differ only in how they were recorded.

A comparison of theirs with p under 0.05 that is not marked as doubtful is a false discovery. The
last two differences are real ones, and show that marks do not simply hide every result.
"""

import tempfile
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import neo
import numpy as np
import pandas as pd
from case import as_signal

import neo_ai2
from neo_ai2 import schemes, simulate
from neo_ai2._core.result import record_of
from neo_ai2.dwells._time_limits import AUTOMATIC
from neo_ai2.study._design.sheet import sheet_of
from neo_ai2.study._design.table import design_of
from neo_ai2.study._rates import Fitting
from neo_ai2.study._recordings import Idealized
from neo_ai2.study._run import study_of

PATCHES = 5
USUAL = {
    "sampling_rate": 20_000,
    "duration": 20,
    "snr": 12,
    "cutoff": 3000,
    "amplitude": 2.0,
    "baseline": 0.3,
}
# The rates per second between the states of one channel, of which state 1 is the open one.
GATING = {
    "plain": {(0, 1): 30, (1, 0): 80},
    "bursts": {(0, 1): 6, (1, 0): 15, (1, 2): 150, (2, 1): 800},
    "flicker": {(0, 1): 40, (1, 0): 60, (1, 2): 700, (2, 1): 7000},
    "sparse": {(0, 1): 2, (1, 0): 50, (1, 2): 150, (2, 1): 700},
    "clusters": {(0, 1): 1.5, (1, 0): 3, (1, 2): 250, (2, 1): 400, (1, 3): 300, (3, 1): 5000},
}
# What the second group has instead.
NULL = {
    "nothing": {},
    "noise": {"snr": 6},
    "filter": {"cutoff": 1200},
    "length": {"duration": 6},
    "sweeps": {"sweeps": 40},
    "artefacts": {"spikes": 40},
    "leak": {"baseline": 30.0},
    "opposed leak": {"baseline": -15.0, "polarity": "auto"},
    "sampling": {"sampling_rate": 8000},
    "channels": {"n_channels": 3},
    "foreign channel": {"foreign": 0.35},
}
REAL = {"closing 1.5 times as fast": {"pace": 1.5}, "and noise": {"pace": 1.5, "snr": 6}}


def patch(rng, gating, sweeps=1, spikes=0, foreign=0.0, pace=1.0, polarity="positive", **rig):
    rig, rates = USUAL | rig, np.zeros((1 + np.max(list(GATING[gating])),) * 2)
    rates[tuple(np.transpose(list(GATING[gating])))] = list(GATING[gating].values())
    rates[1] *= pace
    conductances = np.arange(len(rates)) == 1
    made = simulate.recording(rates=rates, conductances=1.0 * conductances, seed=rng, **rig)
    current = made.signal.magnitude[:, 0].astype(float)
    if foreign:
        own = rig | {"snr": np.inf, "baseline": 0.0, "amplitude": foreign * rig["amplitude"]}
        current += simulate.recording(15, 25, seed=rng, **own).signal.magnitude[:, 0]
    x = np.arange(20) / 2.5
    for start in rng.integers(len(current) - len(x), size=spikes):
        current[start : start + len(x)] += 10 * rig["amplitude"] * np.exp(-x / 1.5) * np.sin(2 * x)
    block = neo.Block()
    for piece in np.split(current, sweeps):
        block.segments.append(neo.Segment())
        block.segments[-1].analogsignals.append(as_signal(piece, rig["sampling_rate"]))
    return list(map(record_of, neo_ai2.annotate(block, polarity=polarity)))


def groups(seed, gating, differences):
    """The idealized patches of the usual group, and then those of each difference."""
    for name in ["", *differences]:
        rng = np.random.default_rng([seed, *f"{gating} {name}".encode()])
        yield [patch(rng, gating, **(NULL | REAL).get(name, {})) for _ in range(PATCHES)]


def fitting(gating):
    """Of the true scheme, with no starting values."""
    moves = [tuple("O" if x == 1 else f"C{x}" for x in move) for move in GATING[gating]]
    return Fitting(schemes.Scheme({x: "_".join(x) for x in moves}, {"O": 1}))


def comparisons(usual, other, fitted=None):
    """Those of a study with no option, under their measures; or just those that are `fitted`."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{i}.npy") for i in range(2 * PATCHES)]
        for i, path in enumerate(paths):
            np.save(path, i)
        table = {"file": map(str, paths), "group": np.repeat(["usual", "other"], PATCHES)}
        design = design_of(sheet_of(pd.DataFrame(table)), "null study", Path(folder), set())
        idealized = map(Idealized, usual + other)
        recordings = {row.path: x for row, x in zip(design.rows, idealized, strict=True)}
        found = study_of(design, recordings, AUTOMATIC, fitted).comparisons
        return {x: y for x, y in found.items() if not fitted or x in fitted.measures}


def outcomes(task):
    """For each test that was made: its difference, gating and measure, and how it came out."""
    seed, gating, differences, rates = task
    fitted = fitting(gating) if rates else None
    with warnings.catch_warnings(action="ignore", category=neo_ai2.AI2Warning):
        usual, *others = groups(seed, gating, differences)
        return [
            (name, gating, measure, x.p < 0.05, bool(x.doubtful))
            for name, other in zip(differences, others, strict=True)
            for measure, found in comparisons(usual, other, fitted).items()
            for x in found
            if x.p >= 0
        ]


def tasks(seed, repeats, patterns, rates=False):
    differences = [x for x in NULL | REAL if not patterns or x in patterns]
    if not differences:
        raise SystemExit(f"the null studies are called {', '.join(NULL | REAL)}")
    return [
        (seed * repeats + i, gating, differences, rates)
        for i in range(repeats)
        for gating in GATING
    ]


def print_tables(found):
    null = [x for x in found if x[0] in NULL]
    real = [x for x in found if x[0] in REAL]
    for title, rows, column in (("measure", null, 2), ("difference", null, 0), ("real", real, 2)):
        counts = defaultdict(Counter)
        for row in rows:
            for name in row[column], "all":
                counts[name][row[3:]] += 1
        print(f"\n| {title} | tests | p < 0.05 | marked | p < 0.05, of the unmarked |")
        print(f"|{' --- |' * 5}")
        for name, own in sorted(counts.items(), key=lambda x: x[0] == "all"):
            n, unmarked = own.total(), own[True, False] + own[False, False]
            shares = (own[True, False] + own[True, True]) / n, 1 - unmarked / n
            shares += (own[True, False] / max(unmarked, 1),)
            print(f"| {name} | {n} | {' | '.join(f'{100 * x:.1f} %' for x in shares)} |")
