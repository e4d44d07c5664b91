"""Seeded patches from `simulate`, by what makes them hard.

The step is 1 pA. Times are in rise times of the filter, so that every rig gets like gating.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import quantities as pq
from case import Case, Record, Truth, as_signal, of_channels, of_levels, of_samples, of_silence
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter, resample_poly

from neo_ai2 import simulate

# The rise time times the cutoff frequency of a Bessel filter.
RISE_TIMES_CUTOFF = 0.34
# In rise times: the dwells this soon after a step are checked one by one.
TAIL_RISES = 100


def between(rng, low, high):
    """Evenly on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


@dataclass(frozen=True)
class Rig:
    """`noise` holds the arguments of `simulate.recording` that give it its colour."""

    rate: float
    cutoff: float
    n: int
    noise: dict = field(default_factory=dict)

    @classmethod
    def drawn(cls, rng):
        rate = float(rng.choice([5e3, 1e4, 2.5e4, 1e5]))
        cutoff = rate / between(rng, 4, 14)
        noise = {"noise_corner": cutoff * between(rng, 0.5, 5), "pink": rng.uniform(0, 0.04)}
        return cls(rate, cutoff, int(between(rng, 40_000, 140_000)), noise)

    @property
    def rise(self):
        """In samples."""
        return RISE_TIMES_CUTOFF * self.rate / self.cutoff

    @property
    def clock(self):
        return np.arange(self.n) / self.rise

    def record(self, rng, rates, conductances=(0, 1), **options):
        """The current and the truth, for rates per rise time."""
        patch = simulate.recording(
            rates=np.array(rates) * self.rate / self.rise,
            conductances=conductances,
            amplitude=1,
            duration=self.n / self.rate,
            sampling_rate=self.rate,
            cutoff=self.cutoff,
            seed=rng,
            **{"snr": between(rng, 5, 25), "baseline": 0.3} | self.noise | options,
        )
        truth = Truth(patch.levels.magnitude, patch.states, 1.0)
        return patch.signal.magnitude[:, 0].astype(float), truth


def gating(rng, p_open=None):
    """Rates and conductances: openings of 15 to 300 rise times, half of the schemes in bursts."""
    opened, p_open = between(rng, 15, 300), p_open or between(rng, 0.08, 0.7)
    rates = [[0, p_open / (1 - p_open) / opened], [1 / opened, 0]]
    if rng.random() < 0.5:
        return rates, (0, 1)
    return [[*rates[0], 0], [*rates[1], 4 / opened], [0, 1 / between(rng, 2, 5), 0]], (0, 1, 0)


def patch(rng, rig, **options):
    """Mostly one channel, and else up to six that all close now and then."""
    count = int(rng.choice([1, 1, 1, 1, 2, 3, 4, 6]))
    p_open = between(rng, 0.08, min(0.7, 1.6 / count))
    return rig.record(rng, *gating(rng, p_open), n_channels=count, **options)


def slow_noise(rng, n, memory):
    noise = lfilter([1], [1, -np.exp(-1 / memory)], rng.standard_normal(n))
    return noise / noise.std()


def still(rng, rig):
    return *patch(rng, rig, open_noise=between(rng, 1, 1.5)), of_channels


def drifting(rng, rig):
    current, truth = patch(rng, rig, hum=rng.uniform(0, 0.5), drift=rng.uniform(0, 3))
    bow = 1 + np.sin(rng.uniform(2, 9) * np.linspace(0, 1, rig.n) + rng.uniform(0, 6))
    return current + rng.uniform(0, 1) * bow, truth, of_channels


def offset(rng, rig):
    """An amplifier's offset against the openings makes their direction doubtful."""
    return *patch(rng, rig, baseline=-rng.uniform(0.2, 0.75)), of_channels


def creeping(rng, rig):
    """The baseline moves and returns, once or several times; a valve may click as it sets out."""
    (current, truth), clock = patch(rng, rig), rig.clock
    count, size, lag = 2 * rng.integers(1, 4), rng.uniform(0.3, 1.7), between(rng, 60, 600)
    click, exponential = rng.choice([0, 4]), rng.random() < 0.7
    for i in range(count):
        since = (clock - (i + rng.uniform(0.2, 0.8)) / count * clock[-1]).clip(0)
        ramp = np.sin(np.pi / 2 * np.minimum(since / (2.5 * lag), 1)) ** 2
        current += (-1) ** i * size * (-np.expm1(-since / lag) if exponential else ramp)
        current += click * np.exp(-since / 5) * np.sin(0.8 * since)
    return current, truth, of_channels


def jumping(rng, rig):
    """Files that were joined, each with an offset of its own."""
    current, truth = patch(rng, rig)
    offsets = rng.uniform(0, 0.6, rng.integers(2, 8))
    return current + offsets[np.arange(rig.n) * len(offsets) // rig.n], truth, of_channels


def waking(rng, rig):
    """Channels that join in for a while, or fall silent one after another. Each does so closed."""
    count, run_down = int(rng.integers(3, 9)), rng.random() < 0.5
    opened = between(rng, 30, 150)
    current, truth = rig.record(rng, [[0, 0.1 / opened], [1 / opened, 0]])
    states = truth.states.astype(int)
    rates = [[0, between(rng, 0.5, 2) / opened], [1 / opened, 0]]
    quiet = replace(rig, noise={})
    for _ in range(count - 1):
        own, known = quiet.record(rng, rates, snr=np.inf, baseline=0)
        ends = (0, rng.exponential(0.25)) if run_down else rng.normal([0.3, 0.7], 0.03)
        shut = np.flatnonzero(known.states == 0)
        start, stop = shut[np.searchsorted(shut, np.multiply(ends, rig.n)).clip(0, len(shut) - 1)]
        active = slice(start if ends[0] else 0, stop)
        current[active] += own[active]
        states[active] += known.states[active]
    return current, Truth(np.arange(count + 1.0), states, 1.0), of_channels


def lingering(rng, rig):
    """A second channel that stays open for long is no move of the baseline."""
    current, truth = rig.record(rng, *gating(rng))
    rates = np.array([[0, 1], [1, 0]]) * between(rng, 4, 20) / rig.clock[-1]
    slow, known = replace(rig, noise={}).record(rng, rates, snr=np.inf, baseline=0, initial_state=0)
    return current + slow, Truth(np.arange(3.0), truth.states + known.states, 1.0), of_channels


def crowded(rng, rig):
    count = int(rng.integers(4, 11))
    scheme = gating(rng, between(rng, 1, 3.2) / (count + 1))
    return *rig.record(rng, *scheme, n_channels=count, snr=between(rng, 3.5, 12)), of_channels


def short_stack(rng, rig):
    """Up to 5,000 unfiltered samples, with noise that grows with each open channel."""
    count, n = int(rng.integers(2, 8)), int(between(rng, 800, 5000))
    closing = 1 / between(rng, 25, 100)
    opening = closing * between(rng, 0.8, 3) / count
    size = {"duration": n / rig.rate, "sampling_rate": rig.rate, "amplitude": 1, "snr": np.inf}
    states = simulate.recording(
        opening * rig.rate, closing * rig.rate, n_channels=count, seed=rng, **size
    ).states
    sd = np.sqrt(1 + rng.uniform(0, 0.4) * states) / between(rng, 2.2, 5)
    noise = rng.standard_t(dof := rng.choice([6, 100]), n) * np.sqrt(1 - 2 / dof)
    return states + 0.5 + sd * noise, Truth(np.arange(count + 1.0), states, 1.0), of_samples


def noisy(rng, rig):
    """Noise of up to half a step, on a channel that flickers in part and is seldom open or shut."""
    flicker = {
        "partial_rate": rig.rate / rig.rise / between(rng, 20, 300),
        "partial_depth": (0.3, 1),
    }
    flicker["partial_duration"] = rig.rise / rig.rate
    p_open = rng.choice([0.04, 0.15, 0.5, 0.92])
    options = {"snr": between(rng, 2, 4), "pink": rng.uniform(0, 0.1), "scatter": 0.04}
    rates = np.array([[0, p_open], [1 - p_open, 0]]) / between(rng, 30, 150)
    return *rig.record(rng, rates, **flicker, **options), of_channels


def resampled(rng, rig):
    """Interpolated on export, or filtered once more."""
    current, truth = patch(rng, replace(rig, n=rig.n // 3))
    factor, kind = int(rng.choice([2, 3, 4, 5, 10])), rng.integers(4)
    places = np.arange(len(current) * factor) / factor
    finer = [
        np.interp(places, np.arange(len(current)), current),
        np.repeat(current, factor),
        resample_poly(current, factor, 1, padtype="line"),
        gaussian_filter1d(np.repeat(current, factor), 0.5 * factor * rig.rise),
    ][kind]
    return finer, replace(truth, states=np.repeat(truth.states, factor)), of_channels


def sublevel(rng, rig):
    """At least four times the noise from the nearest level."""
    share = rng.choice([0.15, 0.25, 0.4, 0.5, 0.65, 0.75, 0.82, 0.86, 0.9])
    snr = max(between(rng, 4, 8) / min(share, 1 - share), 10)
    into = between(rng, 0.1, 1)
    rates = np.array([[0, 0.2 * into, 0.5], [1.5, 0, 1.5], [1, into, 0]]) / between(rng, 30, 120)
    return *rig.record(rng, rates, (0, share, 1), snr=snr, pink=0), of_levels


def outliers(rng, rig):
    """Lone samples far off, as a ratio or a digitizer's fault gives them."""
    current, truth = patch(rng, rig)
    places = rng.integers(rig.n, size=int(between(rng, 10, 300)))
    sizes = 2 + np.abs(rng.standard_cauchy(len(places))) * rng.uniform(0.2, 2)
    current[places] = truth.states.max() + sizes if rng.random() < 0.5 else -sizes
    return current, truth, of_channels


def pulsed(rng, rig):
    """Artefacts that look like openings, on a fixed time grid among real ones. Only the finding
    `periodic` can make that harmless."""
    count = int(rng.integers(20, 120))
    rates = [[0, between(rng, 0.3, 2) * count / rig.clock[-1]], [1 / 30, 0]]
    current, truth = rig.record(rng, rates)
    period = rig.n / count
    pulses = ((np.arange(rig.n) + rng.uniform(0, period)) % period < 15 * rig.rise) > truth.states
    return current + gaussian_filter1d(1.0 * pulses, 0.39 * rig.rise), truth, of_channels


def stepped(rng, rig):
    """Pulses of voltage that start the gating, each with a transient of one or two exponentials."""
    current, truth = rig.record(rng, *gating(rng))
    count, rest = rng.choice([1, 3, 8]), rig.n // 100
    since = np.arange(rig.n) % (rig.n // count + 1) - rest
    pulsing, onward = since >= 0, np.maximum(since, 0) / rig.rise
    # At rest the voltage is 0, so only the noise is left of the current.
    noise, _ = rig.record(rng, [[0, 0], [1, 0]], snr=25, baseline=0)
    decay = between(rng, 2, 100) * np.exp(-onward / between(rng, 2, 20))
    decay += rng.choice([0, between(rng, 0.4, 3)]) * np.exp(-onward / between(rng, 20, 100))
    current = np.where(pulsing, current + rng.choice([1, 1, -1]) * decay, noise)
    truth = replace(truth, states=np.where(pulsing, truth.states, -1))
    early = pulsing & (onward < TAIL_RISES)

    def faults(result, truth):
        yield from of_channels(result, truth)
        wrong = early & (result.states >= 0) & (result.states != truth.states)
        if np.convolve(wrong, np.ones(n := round(3 * rig.rise)), "valid").max() == n:
            yield "a wrong dwell in a transient"

    return current, truth, faults, {"voltage": 60.0 * pulsing * pq.mV}


def empty(rng, rig):
    rig = replace(rig, n=int(between(rng, 1000, rig.n)))
    current, _ = rig.record(rng, [[0, 0], [1, 0]], hum=rng.choice([0, 0.2]), snr=5)
    current += rng.choice([0, 0.1, 0.3]) * slow_noise(rng, rig.n, between(rng, 5, 500) * rig.rise)
    return current, None, of_silence


# Each family's maker, and its numbers of cases on simulated and on real noise.
FAMILIES = {
    still: (20, 12),
    drifting: (20, 8),
    offset: (20, 0),
    creeping: (40, 32),
    jumping: (12, 8),
    waking: (12, 8),
    lingering: (12, 8),
    crowded: (24, 8),
    short_stack: (60, 0),
    noisy: (24, 12),
    resampled: (20, 12),
    sublevel: (27, 8),
    outliers: (12, 4),
    pulsed: (10, 0),
    stepped: (24, 0),
    empty: (50, 16),
}


def made(maker, number, seed, rig_of=Rig.drawn):
    rng = np.random.default_rng([seed, number, *maker.__name__.encode()])
    rig = rig_of(rng)
    current, truth, faults, *options = maker(rng, rig)
    factor = len(current) // (rig.n // 3) if maker is resampled else 1
    return Record(as_signal(current, rig.rate * factor), truth, faults, *options)


def cases(seed):
    for maker, (count, _) in FAMILIES.items():
        for number in range(count):
            yield Case(maker.__name__, str(number), made, (maker, number, seed))
