"""What the recording chain makes of the gating: sampling, filter and noise."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import neo
import numpy as np
import quantities as pq

from neo_ai2._arguments import magnitudes
from neo_ai2._core.trace import PIECE
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.filters.bessel import convolved
from neo_ai2.simulate._gating import Path

# Frequencies over which the noise's power is summed: enough for its deviation within 0.01 %.
SPECTRUM_POINTS = 4096


@dataclass(frozen=True)
class Amplifier:
    """Gives `n` samples at `rate` Hz, through the filter `weights` with zero delay at `centre`.

    Before the filter, the noise's spectrum is 1 + (f / `corner`)², with both in Hz; white if None.
    """

    n: int
    rate: float
    weights: Floats
    centre: int
    corner: float | None = None

    def states(self, path: Path) -> Ints:
        """The level at the instant of each sample."""
        firsts = np.minimum(np.ceil(path.onsets * self.rate), self.n).astype(np.int64)
        return np.repeat(path.states, np.diff(np.r_[firsts, self.n]))

    def current(
        self,
        path: Path,
        noise: Floats,
        loudness: Callable[[Floats], Floats] | None,
        rng: np.random.Generator,
    ) -> Floats:
        """The filtered gating and noise. `noise` is each level's deviation after the filter."""
        start, stop = self.centre - len(self.weights) + 1, self.n + self.centre
        # The first dwell also holds before time 0.
        firsts = np.ceil(path.onsets[1:] * self.rate) - start
        white = (noise / self._noise_gain()).astype(np.float32)
        current: Floats = rng.standard_normal(stop - start, np.float32)
        for i, part, dwells, lengths in _pieces(current, firsts):
            part *= np.repeat(white[path.states[dwells]], lengths)
            if loudness:
                samples = np.clip(start + i + np.arange(len(part)), 0, self.n - 1)
                part *= loudness(samples / self.rate)
        # Scaling coloured noise by level would leak its high frequencies into the passband at each
        # transition, so the colour comes second.
        current = self._coloured(current)
        for _, part, dwells, lengths in _pieces(current, firsts):
            part += np.repeat(path.currents[dwells], lengths)
        if len(self.weights) > 1:
            # A filter also feels what happens between samples: it gets the mean over each period.
            times = path.onsets[1:] * self.rate
            nearest = np.rint(times).astype(np.int64)
            missing = np.diff(path.currents) * (nearest + 0.5 - times - (times <= nearest))
            np.add.at(current, nearest[nearest < stop] - start, missing[nearest < stop])
        return self._filtered(current)

    def pink_noise(self, rng: np.random.Generator) -> Floats:
        """Filtered 1/f noise with a standard deviation of 1."""
        from scipy import fft

        length = fft.next_fast_len(self.n + len(self.weights), real=True)
        spectrum = rng.standard_normal(2 * (length // 2 + 1), np.float32).view(np.complex64)
        spectrum[1:] /= np.sqrt(np.arange(1, len(spectrum), dtype=np.float32))
        noise = self._filtered(fft.irfft(spectrum, length, norm="forward"))
        noise -= noise.mean()
        noise /= noise.std()
        return noise

    def recorded_noise(self, noise: Any, unit: pq.Quantity, rng: np.random.Generator) -> Floats:
        """A random stretch of the signal `noise`, less its mean."""
        if not isinstance(noise, neo.AnalogSignal):
            raise TypeError(
                f"noise must be a neo.AnalogSignal, not {type(noise).__name__}; "
                "set the size of simulated noise with snr="
            )
        if noise.shape[1] != 1:
            raise ValueError(f"noise has {noise.shape[1]} channels; pass one, as noise[:, 0]")
        rate = float(noise.sampling_rate.rescale(pq.Hz))
        if not np.isclose(rate, self.rate):
            raise ValueError(f"noise is sampled at {rate:g} Hz; pass that as sampling_rate=")
        if len(noise) < self.n:
            raise ValueError(f"noise lasts {len(noise) / rate:g} s; pass at most that as duration=")
        start = rng.integers(len(noise) - self.n + 1)
        stretch = pq.Quantity(noise.magnitude[start : start + self.n, 0], noise.units)
        values = magnitudes("noise", stretch, unit)
        if not np.isfinite(values).all() or values.min() == values.max():
            raise ValueError(
                "noise is constant or has NaN or infinite samples; pass a clean stretch"
            )
        return values - float(values.mean())

    def _noise_gain(self) -> float:
        """The standard deviation of unit white noise, once it is coloured and filtered."""
        if self.corner is None:
            return float(np.linalg.norm(self.weights))
        length = len(self.weights) + SPECTRUM_POINTS
        power = 1 + (np.fft.fftfreq(length, 1 / self.rate) / self.corner) ** 2
        return float(np.sqrt(np.mean(power * np.abs(np.fft.fft(self.weights, length)) ** 2)))

    def _coloured(self, white: Floats) -> Floats:
        if self.corner is None:
            return white
        from scipy import fft

        length = fft.next_fast_len(len(white), real=True)
        spectrum = fft.rfft(white, length)
        ratios = np.arange(len(spectrum), dtype=np.float32) * (self.rate / length / self.corner)
        spectrum *= np.hypot(1, ratios)
        return np.asarray(fft.irfft(spectrum, length)[: len(white)])

    def _filtered(self, samples: Floats) -> Floats:
        """Filter in place, which is safe because each sample is made of later ones only."""
        for start in range(0, self.n, PIECE):
            stop = min(start + PIECE, self.n)
            ahead = samples[start : stop + len(self.weights) - 1]
            samples[start:stop] = convolved(ahead, self.weights)
        return samples[: self.n]


def _pieces(samples: Floats, firsts: Floats) -> Iterator[tuple[int, Floats, slice, Ints]]:
    """Each piece's start and samples, the dwells in it, and how many of its samples each takes.

    `firsts` has the first sample of every dwell but the first.
    """
    for i in range(0, len(samples), PIECE):
        part = samples[i : i + PIECE]
        first, last = np.searchsorted(firsts, [i, i + len(part)], "right")
        lengths = np.diff(np.r_[i, firsts[first:last], i + len(part)]).astype(np.int64)
        yield i, part, slice(first, last + 1), lengths
