"""What the recording chain makes of the gating: sampling, filter and noise."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import neo
import numpy as np
import quantities as pq

from neo_ai2._core.arguments import magnitudes
from neo_ai2._core.trace import PIECE
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.filters.bessel import convolved
from neo_ai2.simulate._gating import Path


@dataclass(frozen=True)
class Amplifier:
    """Gives `n` samples at `rate` Hz, through the filter `weights` with zero delay at `centre`."""

    n: int
    rate: float
    weights: Floats
    centre: int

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
        # The first stay also holds before time 0.
        firsts = np.ceil(path.onsets[1:] * self.rate) - start
        white = (noise / np.linalg.norm(self.weights)).astype(np.float32)
        current: Floats = rng.standard_normal(stop - start, np.float32)
        for i in range(0, len(current), PIECE):
            part = current[i : i + PIECE]
            first, last = np.searchsorted(firsts, [i, i + len(part)], "right")
            lengths = np.diff(np.r_[i, firsts[first:last], i + len(part)]).astype(np.int64)
            part *= np.repeat(white[path.states[first : last + 1]], lengths)
            if loudness:
                part *= loudness(
                    np.clip(start + i + np.arange(len(part)), 0, self.n - 1) / self.rate
                )
            part += np.repeat(path.currents[first : last + 1], lengths)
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

    def _filtered(self, samples: Floats) -> Floats:
        """Filter in place, which is safe because each sample is made of later ones only."""
        for start in range(0, self.n, PIECE):
            stop = min(start + PIECE, self.n)
            ahead = samples[start : stop + len(self.weights) - 1]
            samples[start:stop] = convolved(ahead, self.weights)
        return samples[: self.n]
