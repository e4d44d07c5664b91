"""Numbers as a paper prints them."""

import math


def figure(value: float, digits: int = 3) -> str:
    """Rounded to significant digits, with no exponent for the large."""
    return f"{value:.0f}" if abs(value) >= 10**digits - 0.5 else f"{value:.{digits}g}"


def time_text(seconds: float) -> str:
    """In ms, unless that would take many digits."""
    if 0 < seconds < 1e-5:
        return f"{figure(1e6 * seconds)} µs"
    return f"{figure(seconds)} s" if seconds >= 10 else f"{figure(1e3 * seconds)} ms"


def moment(seconds: float) -> str:
    """A time on the recording's clock, to 0.1 ms however late it is."""
    return f"{round(float(seconds), 4):.10g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{('es' if noun.endswith('ch') else 's') * (count != 1)}"


def estimate(value: float, error: float) -> str:
    """A value and its standard error, if there is one. In ASCII, which every console prints."""
    known = math.isfinite(error) and error > 0
    return f"{figure(value)} +- {figure(error, 2)}" if known else figure(value)


def rate_text(value: float) -> str:
    """To three digits, with an exponent from a million on."""
    text = f"{value:.3g}"
    return text.replace("e+0", "e") if abs(value) >= 1e6 else figure(float(text))


def concentration_text(molar: float) -> str:
    for size, unit in (1, "M"), (1e-3, "mM"), (1e-6, "µM"):
        if molar >= size or not molar:
            return f"{figure(molar / size)} {unit}"
    return f"{figure(1e9 * molar)} nM"
