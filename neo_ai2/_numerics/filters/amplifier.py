"""The amplifier's filter: how wide it is, and a short filter that undoes it."""

from functools import partial
from itertools import pairwise

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.jit import kernel
from neo_ai2._numerics.noise import core_sd, power_spectrum

# An event of this many rise times reaches its full amplitude, whatever the filter's shape.
RESOLVED_RISES = 2
# Noise is white, as if added after the filter, if its bands lie within this factor in power.
WHITE_RATIO = 3.0
# Coloured noise added after the filter has under this share of the variance that passed it.
AFTER_FILTER_SHARE = 0.05
# A band with under this share of the passband's power is what a digital filter leaks, and its fall
# is no cutoff.
SIDE_LOBES = 0.01
# A lone outlier jumps by this many times both the usual change and the changes beside it.
OUTLIER_RATIO = 6


def rise_time(stretches: list[Floats], quantum: float = 0.0) -> float:
    """The rise time in samples of the low-pass filter that these samples have passed.

    In the spectrum of the differences, gating is level and white noise rises, so only a filter
    can make it fall. A digitizer with this `quantum` has added white noise after the filter.
    """
    stretches = list(map(_without_outliers, stretches))
    frequency, power = power_spectrum(stretches, 16384)
    edges = [max(len(power) // 512, 4)]
    while edges[-1] < len(power):
        edges.append(max(edges[-1] + 12, int(edges[-1] * 1.15)))
    if len(edges) < 5:
        return _rise_by_lags(stretches)
    # A median passes over the lines of hum.
    bands = np.array([np.median(band) for band in np.split(power, edges[:-2])[1:]])
    centres = np.array([band.mean() for band in np.split(frequency, edges[:-2])[1:]])
    # The median of an exponential, under a taper whose mean square is 3/8.
    rounding = np.log(2) * quantum**2 / 12 * 3 / 4 * len(power)
    if bands.min() < 2 * rounding < bands.max() / 4:
        bands = np.maximum(bands - rounding, rounding / 20)
    slope = bands * np.sin(np.pi * centres) ** 2
    lowest_above = np.minimum.accumulate(slope[::-1])[::-1]
    # The second highest, so that one band full of hum is no passband.
    below = [slope[(centres <= f) & (centres > f / 3)] for f in centres]
    peak_below = np.array([np.sort(np.r_[0, values])[-2] for values in below])
    passed = peak_below > np.maximum(5 * lowest_above, SIDE_LOBES * peak_below.max())
    falling = np.flatnonzero((slope >= peak_below / 2) & passed)
    if len(falling) and not _is_wobble(bands, centres, slope, falling[-1]):
        # The fall is halfway at about twice the cutoff, and the rise time is 0.35 / cutoff.
        i = falling[-1]
        part = np.log(2 * slope[i] / peak_below[i]) / max(np.log(slope[i] / slope[i + 1]), 1e-9)
        rise = float(0.7 / (centres[i] + min(part, 1) * (centres[i + 1] - centres[i])))
        # Where gating swamps the noise, the fall comes at half that frequency.
        return float(np.clip(_rise_of_noise(stretches, rise), max(rise / 2, 1), max(rise, 1)))
    return _rise_by_lags(stretches)


def _without_outliers(samples: Floats) -> Floats:
    """A lone sample far off has passed no filter, and a few of them would whiten the spectrum."""
    changes = np.diff(samples)
    sizes = np.abs(changes)
    height, beside = np.minimum(sizes[1:-2], sizes[2:-1]), np.maximum(sizes[:-3], sizes[3:])
    turning = changes[1:-2] * changes[2:-1] < 0
    tall = height > OUTLIER_RATIO * np.maximum(beside, core_sd(changes))
    lone = 2 + np.flatnonzero(turning & tall)
    samples = samples.copy()
    samples[lone] = (samples[lone - 1] + samples[lone + 1]) / 2
    return samples


def _is_wobble(bands: Floats, centres: Floats, slope: Floats, fall: int) -> bool:
    """Whether the fall at this band only ends a slow wobble, with the amplifier's noise beyond."""
    beyond = centres > 3 * centres[fall + slope[fall:].argmin()]
    variance = bands * np.gradient(centres)
    return bool(
        variance[beyond].sum() > AFTER_FILTER_SHARE * variance[: fall + 1].sum()
        and bands[beyond].max() > WHITE_RATIO * bands[beyond].min()
    )


def _changes(stretches: list[Floats], lag: int) -> Floats:
    every = np.concatenate([s[lag:] - s[:-lag] for s in stretches])
    return np.asarray(every[~np.isnan(every)])


def _rise_of_noise(stretches: list[Floats], most: float) -> float:
    """From how much of its full size the noise gains over a short lag, whatever the gating."""
    lag = max(round(most / 3), 1)
    part, full = (core_sd(_changes(stretches, x)) for x in (lag, int(np.ceil(most)) + 1))
    if not 0 < part < 0.9 * full:
        return most
    # A Gaussian filter gives 1.28. Capacitive noise is quicker than its filter, by about a quarter.
    return float(1.6 * lag / np.sqrt(-np.log(1 - (part / full) ** 2)))


def _rise_by_lags(stretches: list[Floats]) -> float:
    """The lag at which the noise stops growing: for a brief record, or a gentle filter."""
    changes = partial(_changes, stretches)
    # Filtered noise grows in proportion to the lag at first, and gating by no more than its root.
    if np.sum(changes(2) ** 2) <= 2.2 * np.sum(changes(1) ** 2):
        return 1.0
    sizes = ((lag, core_sd(changes(lag))) for lag in (1, 2, 3, 4, 6, 8, 12, 16))
    for (lag, size), (longer, larger) in pairwise(sizes):
        if larger <= size * (longer / lag) ** 0.4:
            return float(lag)
    return 1.0


def equalize(samples: Floats, taps: Floats) -> Floats:
    """`samples` through the centred `taps`; NaN within their reach of a gap or an end."""
    reach = len(taps) // 2
    out = np.full(len(samples), np.nan, np.float32)
    samples, taps = (x.astype(np.float32, copy=False) for x in (samples, taps))
    _correlate(samples, taps, out[reach : len(out) - reach])
    return out


@kernel
def _correlate(samples: Floats, taps: Floats, out: Floats) -> None:
    for t in range(len(out)):
        out[t] = 0
    for j in range(len(taps)):
        tap, shifted = taps[j], samples[j : j + len(out)]
        for t in range(len(out)):
            out[t] += tap * shifted[t]


@kernel
def equalize_ends(samples: Floats, taps: Floats, out: Floats) -> None:
    """Fill in what `equalize` left out, by turning the samples about the last one before the gap.

    That keeps the slope, of which a break would be amplified into a spike.
    """
    reach = len(taps) // 2
    for t in range(len(samples)):
        if out[t] == out[t] or samples[t] != samples[t]:
            continue
        first = last = t
        while first > max(t - reach, 0) and samples[first - 1] == samples[first - 1]:
            first -= 1
        while last < min(t + reach, len(samples) - 1) and samples[last + 1] == samples[last + 1]:
            last += 1
        total = 0.0
        for j in range(len(taps)):
            i = t + j - reach
            end = min(max(i, first), last)
            total += taps[j] * (2 * samples[end] - samples[min(max(2 * end - i, first), last)])
        # Between two near gaps there is too little to turn.
        out[t] = total if last - first >= reach else samples[t]


def lagged_products(a: Floats, b: Floats) -> Floats:
    """The sum of `a[t + j] * b[t]`, for each `j` at which `b` fits into `a`."""
    sums = np.zeros(len(a) - len(b) + 1)
    _lagged_products(a, b, sums)
    return sums


@kernel
def _lagged_products(a: Floats, b: Floats, sums: Floats) -> None:
    for start in range(0, len(b), 1024):
        part = b[start : start + 1024]
        for j in range(len(sums)):
            shifted = a[start + j : start + j + len(part)]
            total = np.float32(0)
            for t in range(len(part)):
                total += shifted[t] * part[t]
            sums[j] += total


def _lags(taps: Floats) -> Floats:
    return np.arange(len(taps)) - float(len(taps) // 2)


def log_gain(taps: Floats) -> float:
    """The log Jacobian per sample, which makes likelihoods under different taps comparable."""
    return float(np.mean(np.log(np.abs(np.fft.fft(taps, 256)))))


def improved_taps(
    taps: Floats,
    roughness: Floats,
    correlation: Floats,
    error: float,
    ridge: float,
    cutoff: float,
    damping_cost: float,
    symmetric: bool = True,
) -> tuple[Floats, float]:
    """The taps under which the expected levels are most likely, and the change in squared error.

    This is the M-step of blind deconvolution: it makes the error white and the edges sharp, and
    keeps the gain for a constant at 1. `roughness` is the autocovariance of the samples' first
    differences; `correlation` holds the mean lagged products of the samples with the present
    error, whose mean square is `error`. Three things restrain the taps:

    - They may be kept `symmetric`, as a Bessel filter nearly is. Only edges tell of their phase,
      so with few of those it would wander.
    - Their squared departure from doing nothing counts as `ridge` times so much error. That also
      keeps a chain from trusting noise which they have left coloured.
    - The mean square of what they take from below the `cutoff` costs `damping_cost` nats per
      sample, since whitening noise that rises with frequency would flatten brief events.
    """
    n = len(taps)
    index = np.arange(n)
    # A change that sums to zero acts on differences, so the large slow variance never enters.
    summing = np.tri(n - 1, n)
    curvature = summing.T @ roughness[np.abs(index[:-1, None] - index[:-1])] @ summing
    departure = taps - np.eye(n)[n // 2]
    curvature, correlation = curvature + ridge * np.eye(n), correlation + ridge * departure
    error += (held_back := ridge * float(departure @ departure))
    frequencies = (np.arange(128) + 0.5) / 256
    waves, passband = np.exp(2j * np.pi * np.outer(frequencies, _lags(taps))), frequencies < cutoff

    def extra_error(new: Floats) -> float:
        change = new - taps
        return float(2 * change @ correlation + change @ curvature @ change)

    def variance(new: Floats) -> float:
        return max(error + extra_error(new), 0.01 * error)

    def cost(new: Floats) -> float:
        damping = damping_cost * np.mean(np.minimum(waves.real @ new - 1, 0) ** 2 * passband)
        return float(0.5 * np.log(variance(new)) - np.mean(np.log(np.abs(waves @ new))) + damping)

    new, least = taps, cost(taps)
    system = np.ones((n + 1, n + 1))
    system[n, n] = 0
    # One unknown for each tap or each pair of them, and one for the constraint on their sum.
    pairs = np.eye(n // 2 + 2)[np.r_[np.abs(index - n // 2), n // 2 + 1]]
    free = pairs if symmetric else np.eye(n + 1)
    for _ in range(20):
        relative, v = (waves / (waves @ new)[:, None]).real, variance(new)
        rising, gaining = (correlation + curvature @ (new - taps)) / v, relative.mean(axis=0)
        slope = rising - gaining
        # The Hessian, less its one part that can be negative.
        system[:n, :n] = curvature / v - np.outer(rising, rising) + np.cov(relative.T, bias=True)
        damped = waves.real[passband & (waves.real @ new < 1)]
        slope += 2 * damping_cost / len(waves) * (damped @ new - 1) @ damped
        system[:n, :n] += 2 * damping_cost / len(waves) * damped.T @ damped
        step = free @ np.linalg.lstsq(free.T @ system @ free, free.T @ np.r_[-slope, 0])[0]
        step = step[:n]
        while (tried := cost(new + step)) > least and np.abs(step).max() > 1e-6:
            step = step / 2
        if tried > least - 1e-8:
            break
        new, least = new + step, tried
    return new, extra_error(new) + held_back


def inverse(taps: Floats) -> Floats:
    """The filter that these taps undo, cut to their length."""
    waves = np.exp(2j * np.pi * np.outer(np.fft.rfftfreq(256), _lags(taps)))
    response = np.fft.irfft(1 / (waves @ taps))
    kept = response[-_lags(taps).astype(int)]
    return np.asarray(kept / kept.sum())
