"""A small overlay of a recording and its idealization, as the points of SVG shapes."""

import numpy as np

from neo_ai2._core.result import Result
from neo_ai2._figures.decimate import decimate
from neo_ai2._figures.overview import busiest_of, detail_of
from neo_ai2._numerics.arrays import Floats

WIDTH, HEIGHT = 160, 100


def thumbnails(results: list[Result]) -> list[dict[str, str]]:
    """The busiest sweep as a whole and a detail of it, each as the paths "samples" and "fit"."""
    result = busiest_of(results)
    return [_overlay(result, *span) for span in ((0, result.source.n), detail_of(result))]


def _overlay(result: Result, start: int, stop: int) -> dict[str, str]:
    def idealized(first: int, last: int) -> Floats:
        return result.fit.baseline.render(first, last) + result.steps(first, last)

    x, samples = decimate(result.source.trace().read, start, stop, 2 * WIDTH)
    _, fit = decimate(idealized, start, stop, 2 * WIDTH)
    if not np.isfinite(samples).any():
        return {"samples": "", "fit": ""}
    # Spikes and capacitive transients may run off the scale; a level may not.
    low, high = np.nanquantile(samples, [0.02, 0.98])
    levels = np.median(result.fit.baseline.at(x)) + result.fit.levels
    low, high = np.fmin.reduce(levels, initial=low), np.fmax.reduce(levels, initial=high)
    x = (x - start) * WIDTH / (stop - start)
    return {
        name: _path(x, HEIGHT * (0.95 - 0.9 * (y - low) / (high - low or 1)))
        for name, y in (("samples", samples), ("fit", fit))
    }


def _path(x: Floats, y: Floats) -> str:
    """A line that is interrupted at NaN."""
    present = np.isfinite(y)
    moves = np.where(np.r_[False, present[:-1]], " ", "M")
    points = zip(moves[present], x[present], np.clip(y[present], 0, HEIGHT), strict=True)
    return "".join(f"{move}{a:.0f} {b:.0f}" for move, a, b in points)
