"""The noise: its size at each time scale, and its spectrum."""

import functools

import numpy as np

from neo_ai2._numerics.arrays import Floats


def core_sd(values: Floats) -> float:
    """The standard deviation of the central peak of values around zero, whatever lies outside."""
    size = np.sort(np.abs(values[:: len(values) // 20000 + 1]))
    size = size[: np.searchsorted(size, np.inf)].astype(np.float64)
    if not len(size):
        return 0.0
    squares = np.cumsum(size**2)
    # Of a Gaussian, 40 % lies within 0.524 sd, and what lies within `cut` sd has this `rms`.
    # A narrow cut keeps out more of the gating, but needs more values.
    cut, rms = (
        (1.5, 0.7426) if len(size) > 5000 else (2.0, 0.8796) if len(size) > 500 else (2.5, 0.9546)
    )
    sd = size[int(0.4 * len(size))] / 0.524
    for _ in range(10):
        inside = int(size.searchsorted(cut * sd, "right"))
        sd = (squares[inside - 1] / inside) ** 0.5 / rms
    return float(sd)


def median(values: Floats) -> float:
    """The median of a few values that are not NaN, for which numpy's takes ten times as long."""
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


@functools.lru_cache(2)
def hann(length: int) -> Floats:
    """A taper that keeps the strong parts of a spectrum out of the weak."""
    return np.sin(np.linspace(0, np.pi, length + 2, dtype=np.float32)[1:-1]) ** 2


def window_means(samples: Floats, width: int) -> Floats:
    """The mean of each whole window; NaN for one that touches a gap."""
    whole = samples[: len(samples) // width * width]
    if width == 1:
        return whole
    if width > 8:
        return np.asarray(whole.reshape(-1, width).mean(axis=1))
    return np.asarray(sum((whole[i::width] for i in range(1, width)), whole[::width]) / width)


def power_spectrum(stretches: list[Floats], longest: int) -> tuple[Floats, Floats]:
    """Frequencies per sample, and the power at each, from windows that are free of gaps."""
    # With several windows in each stretch, the median also leaves out a transient that all have.
    length = min(longest, 2 ** int(np.log2(max(*map(len, stretches), 4) / 4)))
    while length >= 32:
        windows = np.concatenate([s[: len(s) // length * length] for s in stretches])
        windows = windows.reshape(-1, length)
        windows = windows[np.isfinite(windows.sum(axis=1))]
        if len(windows) >= 8:
            windows = windows[:: len(windows) * length // 2**17 + 1]
            windows = (windows - windows.mean(axis=1, keepdims=True)) * hann(length)
            # The median leaves out the windows with an artefact.
            power = np.median(np.abs(np.fft.rfft(windows)) ** 2, axis=0)
            return np.fft.rfftfreq(length), power + 1e-12 * power.max() + 1e-30
        length //= 2
    return np.empty(0), np.empty(0)


def gaussian_log_likelihood(power: Floats, n: int) -> float:
    """The log-likelihood of `n` samples under the Gaussian noise that fits best, of any colour.

    `power` is their periodogram, to which a smooth spectrum is fitted.
    """
    narrowest = int(np.ceil(4 * max(2 * len(power) / n, 1)))
    starts = [0]
    while (following := max(starts[-1] + narrowest, int(starts[-1] * 1.5))) < 0.8 * len(power):
        starts.append(following)
    widths = np.diff([*starts, len(power)])
    bands = np.add.reduceat(power, starts) / widths + 1e-30
    # Within a wide band the spectrum still slopes, so the model runs through the bands' centres.
    bins = np.arange(1, len(power) + 1)
    centres = np.array(starts) + (widths + 1) / 2
    model = np.exp(np.interp(np.log(bins), np.log(centres), np.log(bands)))
    model *= np.repeat(bands / (np.add.reduceat(model, starts) / widths), widths)
    # Each band's power was fitted to these very samples, which is worth half a nat.
    return float(-0.5 * (n * np.mean(np.log(2 * np.pi * model) + power / model) + len(starts)))
