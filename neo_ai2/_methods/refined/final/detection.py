"""The detection curve, the resolution and the dead time, measured with test pulses."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtri

from neo_ai2._core.detection import Detection
from neo_ai2._methods.refined.final.pulses import PulseTest
from neo_ai2._numerics.arrays import Floats

# A pilot run seeks the 50 % detection length among these multiples of a rough resolution.
PILOT_LENGTHS = 2.0 ** np.arange(-2, 4.1, 0.5)
# The test pulses of each length in the pilot run.
PILOT_PULSES = 12
# In samples: the longest test pulse, which bounds the time and memory.
MAX_PULSE_LENGTH = 2**14
# The curve is measured at these multiples of the 50 % detection length, densest where steepest.
LENGTHS = np.array([0.2, 0.4, 0.55, 0.7, 0.82, 0.94, 1.06, 1.2, 1.36, 1.55, 1.8, 2.1, 2.5, 3, 4, 6])
# With this many pulses of each length, a detected share has a standard error of 5 % at most.
PULSES = 100
# The curve is flat near 90 %, so the resolution is averaged over these detected shares.
RESOLUTION_SHARES = np.linspace(0.85, 0.95, 11)
# A refining run tries this many lengths about the resolution.
REFINING_LENGTHS = 6
# Pulses of each length, per squared log range of the lengths, that fix the resolution to 3 %.
REFINING_PULSES = 3000
# The most pulses of each length, which bounds the time that a flat curve takes.
MAX_PULSES = 800
# Openings or closures are refined only if their resolution is this share of the worse one.
NEARLY_WORST = 0.75
# The resolution is the length at which this share of the pulses is detected.
RESOLVED = 0.9
# Detection is called complete where this share of the pulses is detected.
COMPLETE = 0.99
# Lengths are called unbiased when they are off by less than this share on average.
UNBIASED = 0.05
# Detected lengths scatter. Adding this many standard deviations to the shortest length that is
# always found, and unbiased, puts 90 % of such events under the dead time.
DEAD_TIME_SDS = 1.28


class Limits(NamedTuple):
    """In recorded samples. The `resolution` is the worse of those of closures and openings."""

    resolution: float
    detection: Detection


@dataclass(frozen=True)
class DetectionCurve:
    """As one row of a `Detection`, from so many `pulses` of each length."""

    lengths: Floats
    pulses: Floats
    found: Floats
    mean: Floats
    spread: Floats

    @classmethod
    def of(cls, *results: Floats) -> "DetectionCurve":
        """From results of `PulseTest.run`."""
        columns = np.hstack(results)
        lengths, pulses, found, mean, spread = columns[:, columns[0].argsort()]
        return cls(lengths, pulses, isotonic_regression(found, weights=pulses).x, mean, spread)

    def length_at(self, share: float) -> float:
        """The length at which this share is found; twice the longest tried if it never is."""
        found, lengths = [0, *self.found, 1], [0, *self.lengths, 2 * self.lengths[-1]]
        above = bisect_left(found, share)
        return float(np.interp(share, found[above - 1 : above + 1], lengths[above - 1 : above + 1]))

    @cached_property
    def resolution(self) -> float:
        return float(np.exp(np.mean(np.log([self.length_at(x) for x in RESOLUTION_SHARES]))))

    @property
    def dead_time(self) -> float:
        """A dwell that appears this long comes from lengths that are all found, and unbiased."""
        # Few pulses are missed at the last per cent, so it is extrapolated: the score of a pulse
        # grows with the root of its length.
        half, resolved = np.sqrt([self.length_at(0.5), self.resolution])
        complete = (half + (resolved - half) * ndtri(COMPLETE) / ndtri(RESOLVED)) ** 2
        hits = self.found * self.pulses + 1e-6
        excess = np.maximum(np.abs(self.mean - self.lengths) - self.spread / np.sqrt(hits), 0)
        bias = isotonic_regression(excess / self.lengths, weights=hits, increasing=False).x
        sound = max(complete, np.interp(-UNBIASED, -bias, self.lengths))
        return float(sound + DEAD_TIME_SDS * np.interp(sound, self.lengths, self.spread))


def measured(pulse_test: PulseTest, upward_opens: bool) -> Limits:
    order, step = slice(None, None, 1 if upward_opens else -1), pulse_test.excerpt.model.record.step
    gaps = np.arange(len(pulse_test.chain.levels) - 1)
    pulse_test = replace(pulse_test, closed=0 if upward_opens else len(gaps))
    curves, counted = _curves(pulse_test)[order], pulse_test.counted(np.c_[gaps, gaps + 1])
    false, false_samples = (
        x[order] @ counted for x in (pulse_test.false.count, pulse_test.false.samples)
    )
    lengths = np.union1d(*(curve.lengths for curve in curves))
    found = [np.interp(lengths, np.r_[0, x.lengths], np.r_[0, x.found]) for x in curves]
    excess = [np.interp(lengths, x.lengths, x.mean - x.lengths) for x in curves]
    spread = [np.interp(lengths, x.lengths, x.spread) for x in curves]
    analysed = np.count_nonzero(~np.isnan(pulse_test.excerpt.samples.values)) * step
    # A whole number of samples stands for the lengths from half a sample less.
    dead_time = np.ceil(max(x.dead_time for x in curves) * step + 0.5)
    detection = Detection(
        lengths=lengths * step,
        found=np.array(found),
        mean=np.maximum(lengths + np.array(excess), 1) * step,
        spread=np.array(spread) * step,
        false_rate=false / analysed,
        false_length=false_samples / np.maximum(false, 1e-30) * step,
        dead_time=float(dead_time),
    )
    return Limits(max(max(x.resolution for x in curves) * step, 1), detection)


def _curves(test: PulseTest) -> list[DetectionCurve]:
    """For downward pulses, and for upward ones."""
    rough = min(test.excerpt.model.resolution, MAX_PULSE_LENGTH / PILOT_LENGTHS[-1])
    wide, curves = [], []
    for upward in (False, True):
        pilot = DetectionCurve.of(test.run(upward, rough * PILOT_LENGTHS, PILOT_PULSES, rough))
        half = float(np.clip(pilot.length_at(0.5), 0.25, MAX_PULSE_LENGTH / LENGTHS[-1]))
        wide.append(test.run(upward, half * LENGTHS, PULSES, 1.5 * half))
        curves.append(DetectionCurve.of(wide[-1]))
    worst = max(curve.resolution for curve in curves)
    for upward, curve in zip((False, True), curves, strict=True):
        if curve.resolution >= NEARLY_WORST * worst:
            ends = [curve.length_at(x) for x in RESOLUTION_SHARES[[0, -1]]]
            low, high = np.array([0.9, 1.1]) * ends
            count = int(min(REFINING_PULSES * np.log(high / low) ** 2, MAX_PULSES))
            lengths = np.geomspace(low, high, REFINING_LENGTHS)
            close = test.run(upward, lengths, count, curve.resolution)
            curves[upward] = DetectionCurve.of(wide[upward], close)
    return curves
