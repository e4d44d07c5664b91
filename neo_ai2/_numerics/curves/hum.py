"""Mains hum: harmonics of one frequency, each with a slowly changing amplitude and phase."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from neo_ai2._numerics.arrays import Complexes, Floats
from neo_ai2._numerics.jit import kernel
from neo_ai2._numerics.noise import hann, median

# The frequencies of the world's power grids.
MAINS_HZ = (50.0, 60.0)
# Grids hold their frequency to well within this, so a wider search only fits gating.
MAINS_TOLERANCE_HZ = 0.5
# The highest harmonic that is sought, at 5 or 6 kHz.
MAX_HARMONIC = 99
# The lines of two grids are fitted apart only if they differ by this much.
APART_HZ = 8.0
# In fewer cycles, hum cannot be told from an opening.
MIN_CYCLES = 2.5
# The amplitudes are held for this many samples, which turns the sums into short products.
CHUNK = 32


@dataclass(frozen=True)
class Hum:
    """The real part of the sum over `h` of `amplitudes[:, h] * exp(2πi harmonics[h] frequency t)`.

    Time is in samples. The amplitudes are straight between the knots and level beyond them.
    The harmonics are whole numbers, but for those of a second grid.
    """

    frequency: float
    harmonics: Floats
    knots: Floats
    amplitudes: Complexes

    @classmethod
    def silent(cls, frequency: float, harmonics: Floats) -> "Hum":
        return cls(frequency, harmonics, np.zeros(1), np.zeros((1, len(harmonics)), complex))

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(np.sum(np.abs(self.amplitudes) ** 2, axis=1)) / 2))

    def render(self, start: int, stop: int) -> Floats:
        first = start // CHUNK * CHUNK
        chunks = np.arange(first, stop, CHUNK)
        place = np.interp(chunks + (CHUNK - 1) / 2, self.knots, np.arange(len(self.knots)))
        wave = np.zeros((len(chunks), CHUNK), np.float32)
        turns = 2 * np.pi * self.frequency * self.harmonics
        amplitudes = np.ascontiguousarray(self.amplitudes)
        _synthesize(amplitudes, place, *_carriers(turns, first, CHUNK), wave)
        return wave.ravel()[start - first : stop - first]


def _carriers(turns: Floats, first: int, length: int) -> tuple[Floats, Complexes, Complexes]:
    """The cosines and sines within a row of this `length`, the phases at sample `first`, and
    their advance from one row to the next."""
    angles = (turns[:, None] * np.arange(length)).astype(np.float32)
    waves = np.array([np.cos(angles), np.sin(angles)])
    return waves, np.exp(1j * first * turns), np.exp(1j * length * turns)


@kernel
def _synthesize(
    amplitudes: Complexes,
    place: Floats,
    waves: Floats,
    phases: Complexes,
    advances: Complexes,
    wave: Floats,
) -> None:
    for h in range(len(phases)):
        cos, sin, phase = waves[0, h], waves[1, h], phases[h]
        for i in range(len(wave)):
            k = int(place[i])
            a, b = amplitudes[k, h], amplitudes[k + (k + 1 < len(amplitudes)), h]
            now = (a + (place[i] - k) * (b - a)) * phase
            real, imag = np.float32(now.real), np.float32(now.imag)
            for t in range(CHUNK):
                wave[i, t] += real * cos[t] - imag * sin[t]
            phase *= advances[h]


def demodulate(blocks: Floats, turns: Floats, first: int) -> Complexes:
    """Twice the sum of each block times `exp(-i turn t)`; the blocks start at sample `first`."""
    sums = np.empty((len(blocks), len(turns)), np.complex128)
    _demodulate(blocks, *_carriers(-turns, first, blocks.shape[1]), sums)
    return sums


@kernel
def _demodulate(
    blocks: Floats, waves: Floats, phases: Complexes, advances: Complexes, sums: Complexes
) -> None:
    for h in range(len(phases)):
        cos, sin, phase = waves[0, h], waves[1, h], 2 * phases[h]
        for i in range(len(blocks)):
            real, imag = np.float32(0), np.float32(0)
            for t in range(blocks.shape[1]):
                real += blocks[i, t] * cos[t]
                imag += blocks[i, t] * sin[t]
            sums[i, h] = (real + 1j * imag) * phase
            phase *= advances[h]


def find_mains(
    stretches: Floats, rate: float, tentative: bool = False
) -> tuple[float, Floats] | None:
    """The frequency per sample and the harmonics of any hum in these rows of residual.

    A `tentative` search, whose finding will be checked later, needs half the evidence.
    """
    from scipy.fft import rfft

    count, length = stretches.shape
    if length / rate * MAINS_HZ[0] < MIN_CYCLES or rate < 2.2 * MAINS_HZ[1]:
        return None
    # Padding puts several bins within the tolerance, which a long stretch has anyway.
    size = 2 ** int(np.ceil(np.log2(max(length, min(1.9 * length, 8 * rate)))))
    tapered = stretches * hann(length)
    power = np.mean(np.abs(rfft(tapered, size)) ** 2, axis=0) + 1e-30
    per_hz, lobe = size / rate, 2 * size / length
    # Noise alone exceeds this multiple of its mean power in about one band of a million.
    threshold = 1 + (5.5 / np.sqrt(count) + 11 / count) / (1 + tentative)

    def line(hz: float, tolerance: float) -> tuple[float, float, float]:
        """The place of the highest peak near `hz`, and its power over and above its floor."""
        centre, half = hz * per_hz, tolerance * per_hz + 0.5
        low, high = int(np.ceil(centre - half)), int(centre + half) + 1
        near, far = int(half + 0.8 * lobe), int(half + max(2 * per_hz, 12 * lobe))
        far = min(far, int(centre) - int(lobe / 2))
        sides = [
            power[max(int(centre) + a, 1) : int(centre) + b + 1]
            for a, b in ((-far, -near), (near, far))
        ]
        # The geometric mean of the two sides, so that a sloping spectrum is no line.
        floor = np.exp(np.mean([np.log(median(s)) for s in sides if len(s)])) / (1 - 0.31 / count)
        samples = sum(map(len, sides)) / lobe * count
        peak = low + int(np.argmax(power[low:high]))
        left, middle, right = np.log(power[peak - 1 : peak + 2])
        offset = np.clip(0.5 * (right - left) / max(2 * middle - left - right, 1e-9), -0.5, 0.5)
        ratio = power[peak] / floor / (1 + 2 / np.sqrt(samples))
        return (peak + offset) / per_hz, ratio, power[peak] - floor

    # Of the lowest harmonics that stand out, the strongest tells the frequency.
    lines = [
        (excess, hz / h, nominal)
        for nominal, h in product(MAINS_HZ, (1, 2, 3))
        if (nominal + 2) * h * per_hz + 3 < len(power)
        for hz, ratio, excess in [line(nominal * h, MAINS_TOLERANCE_HZ * h)]
        if ratio > threshold
    ]
    found: list[float] = []
    fundamentals: dict[float, float] = {}
    # A device from the other grid adds lines of its own.
    for _, hz, nominal in sorted(lines, reverse=True):
        near = np.clip(hz, nominal - MAINS_TOLERANCE_HZ, nominal + MAINS_TOLERANCE_HZ)
        fundamentals.setdefault(nominal, float(near))
    for hz in fundamentals.values():
        for h in range(1, min(MAX_HARMONIC, int((len(power) - 3) / per_hz / (hz + 0.2)) - 1) + 1):
            _, ratio, excess = line(hz * h, 0.05 * h if h > 3 else MAINS_TOLERANCE_HZ * h)
            # A line with under a thousandth of the power changes no decision.
            matters = ratio > threshold and excess * 0.75 * lobe > 1e-3 * power.sum()
            if matters and all(abs(hz * h - x) > max(APART_HZ, 2 * lobe / per_hz) for x in found):
                found.append(hz * h)
    if not found:
        return None
    hz = next(iter(fundamentals.values()))
    return hz / rate, np.round(np.sort(found) / hz, 9)


def smooth_amplitudes(sums: Complexes, weights: Floats, shortest: float) -> Complexes:
    """Smooth `sums / weights` of shape (sweep, time, harmonic) along time, as far as pays.

    Each harmonic gets the Gaussian window, no narrower than `shortest`, with the least estimated
    error (Mallows' Cp).
    """
    from scipy.fft import fft, ifft, next_fast_len

    n = sums.shape[1]
    size = next_fast_len(2 * n)
    spectrum, weight_spectrum = fft(sums, size, axis=1), fft(weights, size, axis=1)
    lag = np.minimum(np.arange(size), size - np.arange(size))
    held = np.maximum(weights, 1e-9)[..., None]
    raw = sums / held
    changes = np.abs(np.diff(raw, axis=1)) ** 2 / (1 / held[:, 1:] + 1 / held[:, :-1])
    both = (weights[:, 1:] > 0) & (weights[:, :-1] > 0)
    noise = np.median(changes[both], axis=0) / np.log(2) if both.any() else np.zeros(sums.shape[2])
    best, least = np.zeros_like(raw), np.full(sums.shape[2], np.inf)
    width = shortest
    while True:
        window = fft(np.exp(-0.5 * np.minimum(lag / width, 9) ** 2) + 1e-9).real
        mass = ifft(weight_spectrum * window, axis=1)[:, :n, None].real + 1e-9
        smooth = ifft(spectrum * window[:, None], axis=1)[:, :n] / mass
        # Smoothing what is left over once more removes most of the bias at turns and at the ends.
        left = fft(sums - held * smooth, size, axis=1)
        smooth += ifft(left * window[:, None], axis=1)[:, :n] / mass
        freedom = 1.3 * np.sum(held / mass)
        risk = np.sum(held * np.abs(raw - smooth) ** 2, axis=(0, 1)) + 2.5 * noise * freedom
        better = risk < least
        best[..., better], least[better] = smooth[..., better], risk[better]
        if width > n or not better.any():
            return best
        width *= 3
