"""Brief pieces that are known to have one baseline, fitted end to end as one trace."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neo_ai2._core.fit import Fit, Options, Part
from neo_ai2._core.parts import fit_of_part
from neo_ai2._core.trace import Trace
from neo_ai2._protocols.pieces import Method, fit_pieces


def fit_chained(method: Method, traces: Sequence[Trace], options: Options) -> list[Fit]:
    """Apart, each would get a baseline of its own, which a few events can displace."""
    # A missing sample after each keeps a dwell from running on into the next.
    starts = np.cumsum([0, *(trace.n + 1 for trace in traces)]).tolist()
    samples = np.concatenate([np.r_[trace.read(0, trace.n), np.nan] for trace in traces])
    closed = np.concatenate([x.closed + start for x, start in zip(traces, starts, strict=False)])
    whole = replace(Trace.of(samples, traces[0].rate), closed=closed)
    (fit,) = fit_pieces(method, [whole], replace(options, detrend=None))
    part = Part(0, 0, fit.levels, fit.noise, fit.resolution, detection=fit.detection)
    return [
        fit_of_part(fit, replace(part, start=start, stop=start + trace.n))
        for trace, start in zip(traces, starts, strict=False)
    ]
