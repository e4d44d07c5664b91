"""Numbers as a paper prints them."""

import math


def figure(value: float, digits: int = 3) -> str:
    """Rounded to significant digits, with no exponent for the large."""
    return f"{value:.0f}" if abs(value) >= 10**digits - 0.5 else f"{value:.{digits}g}"


def milliseconds(seconds: float) -> str:
    return f"{figure(1e3 * seconds)} ms"


def estimate(value: float, error: float) -> str:
    """A value and its standard error, if there is one. In ASCII, which every console prints."""
    known = math.isfinite(error) and error > 0
    return f"{figure(value)} +- {figure(error, 2)}" if known else figure(value)


def cause_of(message: str | Exception) -> str:
    """Without the remedy, which follows a semicolon."""
    return str(message).partition("; ")[0]
