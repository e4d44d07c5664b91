"""The sampling interval behind a column of time stamps, which are usually rounded."""

from collections.abc import Callable, Iterator

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import Unreadable
from neo_ai2._words.messages import Message, Option, Words

# A stamp may lie a quarter sample off the best line. A lost sample moves one by at least a half.
JITTER = 0.25
# In units of its last digit, rounding moves a stamp by 0.5, and the line's own error adds a little.
ROUNDING_ERROR = 0.6
# Rounding skips stamps in a rhythm. Fewer skips than this show none, and count as lost samples.
MIN_ROUNDING_SKIPS = 3
# Beyond these digits, double precision cannot tell whether a number was rounded.
DIGITS = 13
# Stamps at a time, so that checking a column takes less memory than the column.
PIECE = 2**15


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
    n, middle = len(times), float(times[len(times) // 2])
    # Not a dot product, whose threads take longer to wake on a busy machine than to add.
    moment = sum(float(np.sum(at * (stamps - middle))) for at, stamps in _pieces(times))
    interval = moment / (n * (n**2 - 1) / 12)
    mean = middle + sum(float(np.sum(stamps - middle)) for _, stamps in _pieces(times)) / n

    def errors() -> Iterator[tuple[Floats, Floats]]:
        return ((stamps - mean - interval * at, stamps) for at, stamps in _pieces(times))

    worst = max(float(np.abs(error).max()) for error, _ in errors())
    on_a_line = worst <= JITTER * interval
    if not on_a_line:
        rounding, low, high = _rounding(times), -np.inf, np.inf
        for error, stamps in errors():
            allowed = np.maximum(ROUNDING_ERROR * rounding(stamps), JITTER * interval)
            low, high = max(low, (error - allowed).max()), min(high, (error + allowed).min())
        on_a_line = low <= high
    usual = float(np.median(np.diff(times[:PIECE].astype(np.float64))))
    backward = (times[1:] < times[:-1]).any()
    if interval <= 0 or backward or not on_a_line or _loses_samples(times, usual):
        raise Unreadable(_fault(times, usual or interval, where))
    return _simplest(interval, worst / (interval * (n - 1)) + 10.0**-DIGITS)


def _pieces(times: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Each stamp's position from the middle of the column, and the stamp."""
    for start in range(0, len(times), PIECE):
        stamps = times[start : start + PIECE].astype(np.float64)
        yield np.arange(start, start + len(stamps)) - (len(times) - 1) / 2, stamps


def _loses_samples(times: Floats, usual: float) -> bool:
    """Rounding to about a whole interval also skips stamps, but again and again and in rhythm."""
    if not usual:
        return False
    places, longer = [], True
    for start in range(0, len(times) - 1, PIECE):
        steps = np.diff(times[start : start + PIECE + 1].astype(np.float64))
        found = np.flatnonzero(np.abs(steps - usual) > (1 - JITTER) * usual)
        places.append(start + found)
        longer &= bool((steps[found] > usual).all())
    odd = np.concatenate(places)
    if len(odd) < MIN_ROUNDING_SKIPS:
        return len(odd) > 0
    return bool(len(odd) < (len(times) - 1) / 10 and longer and np.ptp(np.diff(odd)) > 2)


def _rounding(times: Floats) -> Callable[[Floats], Floats]:
    """The last digit's worth in given stamps: fixed decimals, significant digits or float32."""
    largest = max(abs(float(times.min())), abs(float(times.max())))

    def leading(stamps: Floats) -> Floats:
        return 10 ** np.floor(np.log10(np.maximum(np.abs(stamps), largest * 1e-30 + 1e-300)))

    def last_digit(counts: Floats) -> float:
        for digits in range(DIGITS):
            shifted = counts * 10**digits
            if np.abs(shifted - shifted.round()).max() < 10.0 ** (digits - DIGITS - 1):
                return 10.0**-digits
        return 0.0

    # Stamps from all along the column tell the number of digits as well as all of them do.
    some = np.abs(times[np.random.default_rng(0).integers(len(times), size=2000)], dtype=np.float64)
    top = float(leading(np.array([largest]))[0])
    significant, fixed = last_digit(some / leading(some)), top * last_digit(some / top)
    single, spacings = some.astype(np.float32), 0
    if (np.abs(some - single) <= np.maximum(leading(some) * significant, fixed) / 2).all():
        spacings = 1
    elif (single.astype(str).astype(np.float64) == some).all():
        # Single precision, printed with as few digits as tell it from its neighbours.
        spacings = 2
    return lambda stamps: (
        np.maximum(leading(stamps) * significant, fixed)
        + spacings * np.spacing(np.abs(stamps).astype(np.float32))
    )


def _fault(times: Floats, usual: float, where: Callable[[int], str]) -> Words:
    steps = np.diff(times.astype(np.float64, copy=False))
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
    return Message(
        f"its time steps are uneven, most of all {move}",
        ("resample it, or remove the time column and give ", Option("sampling_rate")),
    )


def _simplest(interval: float, uncertainty: float) -> float:
    """Clocks are set to a round interval (15 µs) or a round rate (30 kHz)."""
    for digits in range(DIGITS):
        rounded = float(f"{interval:.{digits}e}"), 1 / float(f"{1 / interval:.{digits}e}")
        nearest = min(rounded, key=lambda candidate: abs(candidate - interval))
        if abs(nearest - interval) <= uncertainty * interval:
            return nearest
    return interval
