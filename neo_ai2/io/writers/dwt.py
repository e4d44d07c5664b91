"""QuB's dwell times: a header for each segment, then rows of class and milliseconds."""

from pathlib import Path

import numpy as np
import quantities as pq

from neo_ai2._core.result import Result
from neo_ai2._core.source import factor
from neo_ai2._numerics.runs import EXCLUDED


def write(results: list[Result], path: Path) -> None:
    segments: list[str] = []
    for result in (part for sweep in results for part in sweep.parts):
        fit, source = result.fit, result.source
        period = 1000 / source.rate
        classes = np.c_[fit.levels, fit.noise] * (factor(source.units, pq.pA) or 1.0)
        model = " ".join(f"{value:.8g}" for value in np.nan_to_num(classes).ravel())
        states, lengths = fit.runs.states.tolist(), fit.runs.lengths.tolist()
        # The format has no class for "unknown", so an excluded stretch ends a segment.
        breaks = np.flatnonzero(fit.runs.states == EXCLUDED)
        for first, last in zip(np.r_[0, breaks + 1], np.r_[breaks, len(states)], strict=True):
            if first < last:
                start = source.t_start * 1000 + fit.runs.edges[first] * period
                segments.append(
                    f"Segment: {len(segments) + 1} Dwells: {last - first} "
                    f"Sampling(ms): {period:.12g} Start(ms): {start:.12g} "
                    f"ClassCount: {len(classes)} {model}\n"
                    + "".join(
                        f"{states[i]}\t{lengths[i] * period:.12g}\n" for i in range(first, last)
                    )
                )
    # scbursts fails on a blank line between segments.
    path.write_text("".join(segments), encoding="ascii", newline="\r\n")
