"""Other laboratories' recordings: as they are, made a little worse, and as noise under gating."""

import functools
import hashlib
import tomllib
from pathlib import Path

import numpy as np
import simulated
from case import (
    STEP_ERROR,
    Case,
    Record,
    Truth,
    as_signal,
    channels_open,
    of_channels,
    of_samples,
    of_silence,
    of_statistics,
    resolved_transitions,
)
from scipy.ndimage import gaussian_filter1d

import neo_ai2
from neo_ai2 import simulate

FILES = tomllib.loads(Path(__file__).with_name("recordings.toml").read_text("utf-8"))
# A worse copy is judged on the dwells that outlast so many of the untouched one's dead times.
DEAD_TIMES = 4
# Each recording that holds a channel is trimmed in this many ways.
TRIMS = 3
# Each labelled recording is added to itself at this many lags.
LAGS = 4


def present(folder):
    """The entries whose files are in this folder or below it, each with its path."""
    for name, entry in FILES.items():
        for path in sorted(folder.rglob(name))[:1]:
            if hashlib.sha256(path.read_bytes()).hexdigest() != entry["sha256"]:
                raise SystemExit(
                    f"{path} is not the file from {entry['source']}: its checksum differs"
                )
            yield path, entry


def read(path, entry):
    """The current, the rate, and the authors' labels if they are the truth."""
    signals = neo_ai2.read(path, sampling_rate=entry.get("rate")).segments[0].analogsignals
    labels = signals[1].magnitude[:, 0].astype(int) if entry.get("labelled") else None
    return signals[0].magnitude[:, 0].astype(float), float(signals[0].sampling_rate), labels


def untouched(path, entry):
    current, rate, labels = read(path, entry)
    signal = as_signal(current, rate)
    if labels is not None:
        step = np.polyfit(labels, current, 1)[0]
        truth = Truth(step * np.arange(labels.max() + 1), labels, step)
        return Record(signal, truth, of_channels, {"polarity": "positive"})
    if "step" not in entry:
        return Record(signal, None, of_silence)

    def faults(result, _):
        is_open = channels_open(result.levels.magnitude, result.states, entry["step"]) > 0
        step = main_step(result) if is_open.any() else 0
        if abs(step / entry["step"] - 1) > 1.5 * STEP_ERROR:
            yield f"step {step:.3g} for {entry['step']}"
        p_open = is_open[result.states >= 0].mean()
        if not entry["p_open"][0] <= p_open <= entry["p_open"][1]:
            yield f"open probability {p_open:.3f} for {entry['p_open']}"

    return Record(signal, None, faults)


def main_step(result):
    return float(result.levels[1 + np.bincount(result.states[result.states > 0])[1:].argmax()])


def coloured(rng, n, width):
    noise = gaussian_filter1d(rng.standard_normal(n), width)
    return noise / noise.std()


def pink(rng, n):
    silent = simulate.recording(0, 1, duration=n, sampling_rate=1, snr=np.inf, pink=1, seed=rng)
    return silent.signal.magnitude[:, 0]


def creep(rng, n):
    start, stop = np.sort(rng.uniform(0.1, 0.9, 2)) * n
    since = (np.arange(n) - np.array([[start], [stop]])).clip(0)
    return rng.uniform(0.5, 1.5) * np.diff(np.exp(-since / (n / 100)), axis=0)[0]


def hum_and_drift(rng, n, rate):
    mains = 0.25 * np.sin(2 * np.pi * rng.choice([50.02, 59.97]) * np.arange(n) / rate)
    return mains + 1 - np.cos(rng.uniform(1, 5) * np.linspace(0, 1, n))


# Each takes the current in steps. It gives the worse one, and the part of it that is baseline.
DAMAGE = {
    "some noise": lambda rng, x, rate, rise: (x + 0.13 * coloured(rng, len(x), 1.2), 0),
    "more noise": lambda rng, x, rate, rise: (x + 0.25 * coloured(rng, len(x), 0.5), 0),
    "pink noise": lambda rng, x, rate, rise: (x + 0.08 * pink(rng, len(x)), 0),
    "filtered": lambda rng, x, rate, rise: (gaussian_filter1d(x, 0.5 * rise), 0),
    "thinned": lambda rng, x, rate, rise: (gaussian_filter1d(x, 0.4 * rise)[::3], 0),
    "rounded": lambda rng, x, rate, rise: (np.round(7 * x) / 7, 0),
    "hum and drift": lambda rng, x, rate, rise: (x + (b := hum_and_drift(rng, len(x), rate)), b),
    "creep": lambda rng, x, rate, rise: (x + (b := creep(rng, len(x))), b),
}


@functools.lru_cache(1)
def reference(path):
    current, rate, _ = read(path, FILES[path.name])
    return current, rate, neo_ai2.idealize(as_signal(current, rate))


def worse(path, damage, seed):
    """The untouched recording's result is the truth, if half-amplitude crossing still gets it."""
    current, rate, first = reference(path)
    step, rng = main_step(first), np.random.default_rng([seed, *f"{path.stem} {damage}".encode()])
    rise = max(float(first.quality.resolution) * rate, 2)
    damaged, added = DAMAGE[damage](rng, current / step, rate, rise)
    stride = round(len(current) / len(damaged))
    states, baseline = (
        x[::stride][: len(damaged)] for x in (first.states, first.baseline.magnitude)
    )
    truth = Truth(first.levels.magnitude, states, step)
    shortest = DEAD_TIMES * float(first.quality.dead_time) * rate / stride
    wanted, flat = (
        resolved_transitions(truth.n_open(), shortest),
        damaged - added - baseline[:, 0] / step,
    )
    crossings = (
        np.rint(gaussian_filter1d(flat, x)).clip(0, truth.n_open().max()) for x in (0.3, 1, 2, 5)
    )
    if all(abs(resolved_transitions(x, shortest) - wanted) > 6 + 0.15 * wanted for x in crossings):
        return None

    def faults(result, truth):
        own = float(result.quality.dead_time) * rate / stride
        return of_statistics(result, truth, max(shortest / own, 1))

    return Record(as_signal(damaged * step, rate / stride), truth, faults)


def trimmed(path, number, seed):
    """A few samples less at either end must leave the levels and the statistics as they were."""
    current, rate, first = reference(path)
    start, stop = np.random.default_rng([seed, number, *path.stem.encode()]).integers(1, 64, 2)
    truth = Truth(first.levels.magnitude, first.states[start:-stop], main_step(first))

    def faults(result, truth):
        if len(result.levels) != len(truth.levels):
            yield f"{len(result.levels)} levels for {len(truth.levels)}"
        yield from of_statistics(result, truth, DEAD_TIMES)

    return Record(as_signal(current[start:-stop], rate), truth, faults)


def doubled(path, number, seed):
    """Twice the channels, which may never all be closed: the numbering is not judged."""
    current, rate, labels = read(path, FILES[path.name])
    rng = np.random.default_rng([seed, number, *path.stem.encode()])
    lag = int(rng.uniform(0.2, 0.8) * len(current))
    current, labels = (x + np.roll(x, lag) for x in (current, labels))

    def faults(result, _):
        unseen = max(round(np.median(labels - result.states)), 0)
        return of_samples(result, Truth(None, labels - unseen, None))

    return Record(as_signal(current, rate), None, faults, {"polarity": "positive"})


def counted(path, number):
    """One of many short traces, whose number of channels is the method's to find."""
    with np.load(path) as file:
        current, states = file["current"][number], file["truth"][number]
    return Record(as_signal(current, 100), Truth(np.arange(6.0), states, 1.0), of_samples)


def on_real_noise(path, maker, number, seed):
    def rig_of(rng):
        name, (rate, cutoff) = [*FILES[path.name]["rigs"].items()][number % 4]
        with np.load(path) as file:
            noise = as_signal(file[name], rate)
        return simulated.Rig(rate, cutoff, min(len(noise), 110_000), {"noise": noise})

    return simulated.made(maker, 1000 + number, seed, rig_of)


def cases(folder, seed):
    for path, entry in present(folder):
        if "rigs" in entry:
            for maker, (_, count) in simulated.FAMILIES.items():
                for i in range(count):
                    yield Case(
                        maker.__name__, f"real noise {i}", on_real_noise, (path, maker, i, seed)
                    )
        elif "traces" in entry:
            for number in range(0, entry["traces"], 2):
                yield Case("counts", str(number), counted, (path, number))
        else:
            yield Case("recorded", path.stem, untouched, (path, entry))
            for i in range(TRIMS if "step" in entry else 0):
                yield Case("trimmed", f"{path.stem} {i}", trimmed, (path, i, seed))
            for i in range(LAGS if entry.get("labelled") else 0):
                yield Case("doubled", f"{path.stem} {i}", doubled, (path, i, seed))
            for damage in DAMAGE if entry.get("worse") else ():
                yield Case("worse", f"{path.stem}, {damage}", worse, (path, damage, seed))
