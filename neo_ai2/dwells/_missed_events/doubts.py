"""When the corrected times say more of the correction than of the channel."""

from collections.abc import Iterator

import numpy as np

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.result import Result
from neo_ai2._words.messages import Option, Term
from neo_ai2._words.numbers import time_text
from neo_ai2.dwells._distributions.exponentials import KOLMOGOROV_LIMIT
from neo_ai2.dwells._missed_events.batches import Timeline
from neo_ai2.dwells._missed_events.correction import Correction

# With more of the openings inferred than this, the values say more of the fit than of the data.
TOLERABLE_MISSED = 2 / 3
# A fault that may change the number of events by more than this share deserves a warning.
TOLERABLE_SHARE = 0.2
# A Kolmogorov distance below this hardly changes the correction.
HARMLESS_MISFIT = 0.05
# With a smaller share of the openings missed, the correction is too small for a misfit to matter.
HARMLESS_MISSED = 0.05


def doubts_about(
    correction: Correction, missed: float, results: list[Result], n_channels: int
) -> Iterator[Finding]:
    rate = min(result.source.rate for result in results)
    if missed > TOLERABLE_MISSED or not correction.solved:
        yield doubt(
            "correction",
            f"an estimated {missed:.0%} of the openings were not detected, so the corrected "
            "times rest on extrapolation and cannot be trusted",
            "record with less noise or a wider bandwidth",
        )
    for events, hidden in zip(correction.events, correction.hidden, strict=True):
        if hidden > TOLERABLE_SHARE:
            blind = time_text(events.response.blind / rate)
            yield doubt(
                "correction",
                f"many {events.name} are briefer than {blind}, where only half are found, so "
                "the corrected times may still be too long",
                "record with less noise or a wider bandwidth",
            )
        chance = KOLMOGOROV_LIMIT / np.sqrt(events.count)
        if events.components.misfit > max(chance, HARMLESS_MISFIT) and missed > HARMLESS_MISSED:
            yield doubt(
                "correction",
                f"the lengths of the {events.name} are no mixture of exponentials, so the "
                "correction may expect brief events that do not exist",
                "the detected means may be truer",
            )
    yield from _skipping(Timeline.of(results), n_channels)
    findings = (finding for result in results for finding in result.fit.findings)
    if any(x.code == "poor_fit" or x.severity == "unreliable" for x in findings):
        yield doubt(
            "correction",
            "the idealization fits poorly, which the intervals do not allow for, so the "
            "corrected times may be far off",
            Term("see quality.findings", "see the findings"),
        )
    if any(x.fit.gating and not x.fit.detection for x in results):
        yield doubt(
            "correction",
            "this result was made before version 0.3, whose stated resolution is too fine, so "
            "the corrected times may be too long",
            "idealize the recording again",
        )


def _skipping(line: Timeline, n_channels: int) -> Iterator[Finding]:
    sizes = np.abs(line.n_open(n_channels) - np.minimum(line.before, n_channels))
    if (share := float(np.mean(sizes[sizes > 0] > 1))) > TOLERABLE_SHARE:
        yield doubt(
            "correction",
            f"{share:.0%} of the transitions skip a level, as those of independent channels do "
            "not, so values per channel are unreliable",
            ("for sublevels pass ", Option("n_channels", 1)),
        )
