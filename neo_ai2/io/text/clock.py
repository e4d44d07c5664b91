"""The sampling interval behind a column of time stamps, which are usually rounded."""

from collections.abc import Callable

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2.io._recording import Unreadable

# Of a sample. A lost sample moves some stamp at least half a sample from the best line.
JITTER = 0.25
# Of the last digit: a half, and a little for the error of the fitted line.
ROUNDING_ERROR = 0.6
# Fewer skipped stamps than this show no rhythm.
ROUNDING_SKIPS = 3
# Beyond these digits, double precision cannot tell whether a number was rounded.
DIGITS = 13


def looks_like_time(values: Floats) -> bool:
    """Whether the values climb throughout, as no current does. Gaps and restarts may occur."""
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rises >= max(2, len(steps) / 20) and falls <= rises / 20)


def interval_of(times: Floats, where: Callable[[int], str]) -> float:
    """The simplest interval that explains the stamps. `where` names a row in messages."""
    if len(times) < 2:
        raise Unreadable("it has only one row of samples; check that the export is complete")
    if len(missing := np.flatnonzero(~np.isfinite(times))):
        raise Unreadable(f"{where(missing[0])} has no time; mend or remove it")
    rounding = _rounding(times)
    times = times.astype(np.float64)
    steps = np.diff(times)
    position = np.arange(len(times)) - (len(times) - 1) / 2
    centred = times - times.mean()
    interval = float(np.sum(position * centred) / np.sum(position**2))
    error = centred - interval * position
    allowed = np.maximum(ROUNDING_ERROR * rounding, JITTER * interval)
    on_a_line = (error - allowed).max() <= (error + allowed).min()
    usual = float(np.median(steps))
    if interval <= 0 or steps.min() < 0 or not on_a_line or _loses_samples(steps, usual):
        raise Unreadable(_fault(times, usual or interval, where))
    uncertainty = np.abs(error).max() / (interval * len(steps)) + 10.0**-DIGITS
    return _simplest(interval, uncertainty)


def _loses_samples(steps: Floats, usual: float) -> bool:
    """Rounding to about a whole interval also skips stamps, but again and again and in rhythm."""
    odd = np.flatnonzero(np.abs(steps - usual) > (1 - JITTER) * usual)
    if not usual or not len(odd):
        return False
    if len(odd) < ROUNDING_SKIPS:
        return True
    rare_skips = len(odd) < len(steps) / 10 and (steps[odd] > usual).all()
    return bool(rare_skips and np.ptp(np.diff(odd)) > 2)


def _rounding(times: Floats) -> Floats:
    """The last digit's worth in each stamp: fixed decimals, significant digits or float32."""
    magnitude = np.abs(times.astype(np.float64))
    leading = 10 ** np.floor(np.log10(np.maximum(magnitude, magnitude.max() * 1e-30 + 1e-300)))
    # Stamps from all along the column tell the number of digits as well as all of them do.
    some = np.random.default_rng(0).integers(len(times), size=2000)
    rounding = np.zeros(len(times))
    for scale in leading, np.broadcast_to(leading.max(), leading.shape):
        for digits in range(DIGITS):
            counts = magnitude[some] / scale[some] * 10**digits
            if np.abs(counts - counts.round()).max() < 10.0 ** (digits - DIGITS - 1):
                rounding = np.maximum(rounding, scale / 10**digits)
                break
    single = magnitude.astype(np.float32)
    if (np.abs(magnitude - single) <= rounding / 2).all():
        rounding += np.spacing(single)
    elif (single[some].astype(str).astype(np.float64) == magnitude[some]).all():
        # Single precision, printed with as few digits as tell it from its neighbours.
        rounding += 2 * np.spacing(single)
    return rounding


def _fault(times: Floats, usual: float, where: Callable[[int], str]) -> str:
    steps = np.diff(times)
    at = int(np.argmin(steps) if steps.min() < 0 else np.argmax(np.abs(steps - usual)))
    move = f"at {where(at + 1)}, from {times[at]:.12g} to {times[at + 1]:.12g}"
    if steps[at] <= 0:
        return (
            f"time {'goes back' if steps[at] else 'stands still'} {move}; give each sample one "
            "row, in order, and each sweep its own column or file"
        )
    if steps[at] > 1.5 * usual:
        return (
            f"there is a gap in time {move} in steps of {usual:.6g}; split the file there, or "
            "fill the gap with rows of NaN"
        )
    return (
        f"its time steps are uneven, most of all {move}; resample it, or remove the time column "
        "and give sampling_rate="
    )


def _simplest(interval: float, uncertainty: float) -> float:
    """Clocks are set to a round interval (15 µs) or a round rate (30 kHz)."""
    for digits in range(DIGITS):
        rounded = float(f"{interval:.{digits}e}"), 1 / float(f"{1 / interval:.{digits}e}")
        nearest = min(rounded, key=lambda candidate: abs(candidate - interval))
        if abs(nearest - interval) <= uncertainty * interval:
            return nearest
    return interval
