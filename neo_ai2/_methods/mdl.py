"""Minimum description length segmentation, with the segments grouped into levels."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from neo_ai2._arguments import whole
from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit, Options
from neo_ai2._core.trace import Trace
from neo_ai2._methods.detrend_and_split import Split, fit_each
from neo_ai2._numerics.chains.segmentation import WINDOW, segment
from neo_ai2._numerics.mixtures.histogram import Span
from neo_ai2._numerics.mixtures.segment_levels import clustered_levels, peak_levels, quantiles
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2._words.messages import USE_REFINED, Message, Option

# An event of length L saves L snr² / 2 nats, and its two breakpoints cost about 2.5 ln N.
DETECTION_COST = 5
# With this many segments to a dwell, most breakpoints follow the noise or the baseline.
MAX_SEGMENTS_PER_DWELL = 2
# Segment means seldom cross a threshold that is this many of their standard deviations away.
SAFE_THRESHOLD_SDS = 4.5


def fit(traces: Sequence[Trace], options: Options, *, min_length: int = 5) -> list[Fit]:
    """Idealize each trace by itself. `min_length` is the shortest segment, in samples."""
    least = whole("min_length", min_length, 1, WINDOW // 4)
    split = partial(_split, min_length=least, n_levels=options.n_levels)
    return fit_each(traces, options, split, free_form=True)


def _split(trace: Trace, span: Span, min_length: int, n_levels: int | None) -> Split:
    segments = segment((samples for _, samples in trace.pieces()), span, min_length)
    usable = ~np.isnan(segments.means)
    means, lengths = segments.means[usable], np.diff(segments.edges)[usable]
    noise = float(quantiles(segments.sds[usable], lengths, np.array([0.5]))[0])
    levels = peak_levels(means, lengths, noise, min_length)[:n_levels]
    findings = []
    if n_levels and len(levels) < n_levels:
        message = Message(
            f"the segments show {len(levels)} of the {n_levels} levels asked for, so the others "
            "may be noise",
            ("check the trace, or leave ", Option("n_levels"), " out"),
        )
        findings.append(Finding("level_count", "check", message, Option("n_levels", "auto")))
        levels = clustered_levels(means, lengths, n_levels)
    elif len(levels) == 1:
        message = Message(
            "the segments show one level, which was taken as closed",
            (
                "the channel may as well be always open, or hidden by noise or drift, which ",
                USE_REFINED,
                " handles",
            ),
        )
        findings.append(Finding("no_activity", "check", message, USE_REFINED))
    # Without noise, levels can differ by rounding alone and come out equal.
    levels = np.unique(levels)
    states = np.searchsorted((levels[1:] + levels[:-1]) / 2, segments.means)
    runs = Runs.merged(segments.edges, np.where(usable, states, EXCLUDED))
    step = np.diff(levels).min(initial=np.inf)
    spread = np.sqrt(np.average((means - levels[states[usable]]) ** 2, weights=lengths))
    overcut = len(usable) > MAX_SEGMENTS_PER_DWELL * len(runs.states)
    if overcut and step / 2 < SAFE_THRESHOLD_SDS * spread:
        message = Message(
            "MDL assumes white noise, and has cut this recording's noise into segments, some of "
            "which become false events",
            ("raise ", Option("min_length"), ", or use ", USE_REFINED),
        )
        findings.append(Finding("coloured_noise", "unreliable", message, USE_REFINED))
    detectable = DETECTION_COST * np.log(min(lengths.sum(), WINDOW)) * (noise / step) ** 2
    return Split(runs, levels, float(max(min_length, detectable)), tuple(findings))
