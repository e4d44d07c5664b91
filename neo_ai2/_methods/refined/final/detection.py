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

# The length that is found half the time is first sought among these multiples of a rough
# resolution, with so many pulses each. No pulse is made longer than the last number of samples.
PILOT_LENGTHS, PILOT_PULSES, LONGEST = 2.0 ** np.arange(-2, 4.1, 0.5), 12, 2**14
# The curve is measured at these multiples of that length, where it is steepest.
LENGTHS = np.array([0.2, 0.4, 0.55, 0.7, 0.82, 0.94, 1.06, 1.2, 1.36, 1.55, 1.8, 2.1, 2.5, 3, 4, 6])
PULSES = 100
# The resolution lies where the curve is flat. So it is averaged over the lengths at which these
# shares are found, and more pulses of so many lengths are spent between them.
CLOSE_SHARES, CLOSE_LENGTHS = np.linspace(0.85, 0.95, 11), 6
# So many of each length, for the square of the logarithm of the lengths' range, fix it to 3 %.
# The second number bounds the time that a flat curve takes.
CLOSE_PULSES, MOST_PULSES = 3000, 800
# Of closures and openings, those with under this share of the worse resolution are left at that.
NEARLY_WORST = 0.75
# The shares found at the resolution, and where detection is called complete.
RESOLVED, COMPLETE = 0.9, 0.99
# Lengths are called unbiased when they are off by less than this share on average.
UNBIASED = 0.05
# Detected lengths scatter, so the dead time lies this many standard deviations beyond the length
# that is always found, and unbiased. Nine in ten events of that length then appear briefer.
CLEARANCE = 1.28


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
        return float(np.exp(np.mean(np.log([self.length_at(x) for x in CLOSE_SHARES]))))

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
        return float(sound + CLEARANCE * np.interp(sound, self.lengths, self.spread))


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
    rough = min(test.excerpt.model.resolution, LONGEST / PILOT_LENGTHS[-1])
    wide, curves = [], []
    for upward in (False, True):
        pilot = DetectionCurve.of(test.run(upward, rough * PILOT_LENGTHS, PILOT_PULSES, rough))
        half = float(np.clip(pilot.length_at(0.5), 0.25, LONGEST / LENGTHS[-1]))
        wide.append(test.run(upward, half * LENGTHS, PULSES, 1.5 * half))
        curves.append(DetectionCurve.of(wide[-1]))
    worst = max(curve.resolution for curve in curves)
    for upward, curve in zip((False, True), curves, strict=True):
        if curve.resolution >= NEARLY_WORST * worst:
            low, high = np.array([0.9, 1.1]) * [curve.length_at(x) for x in CLOSE_SHARES[[0, -1]]]
            count = int(min(CLOSE_PULSES * np.log(high / low) ** 2, MOST_PULSES))
            close = test.run(
                upward, np.geomspace(low, high, CLOSE_LENGTHS), count, curve.resolution
            )
            curves[upward] = DetectionCurve.of(wide[upward], close)
    return curves
