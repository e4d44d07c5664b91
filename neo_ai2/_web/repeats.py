"""The report's sections on sweeps that repeat one protocol."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from neo_ai2._core.findings import Finding
from neo_ai2._core.result import Result
from neo_ai2._figures.sweeps import ensemble_current, latency_distribution
from neo_ai2.dwells._pooling import voltages_of
from neo_ai2.dwells._repeats import latency_text, pooled_latency, repeats
from neo_ai2.dwells._time_limits import TimeLimits


@dataclass(frozen=True)
class RepeatSection:
    heading: str
    text: str
    doubts: tuple[Finding, ...]
    pictures: list[Any]


def repeat_sections(
    results: list[Result], limits: TimeLimits, picture: Callable[..., Any]
) -> list[RepeatSection]:
    """One for each protocol that has several sweeps, and an opening in any of them."""
    sections = []
    for sweeps in ([results[i] for i in group] for group in repeats(results)):
        if len(sweeps) < 2 or not any(x.n_openings for x in sweeps):
            continue
        voltages = ", ".join(f"{x:g}" for x in voltages_of(sweeps[0]))
        heading = f"{len(sweeps)} repeated sweeps" + f" at {voltages} mV" * bool(voltages)
        caption = "The ensemble average, blank sweeps included. Excluded samples are left out."
        pictures = [picture(partial(ensemble_current, sweeps), caption)]
        text, doubts = "", tuple[Finding, ...]()
        if found := pooled_latency(sweeps, limits):
            text, doubts = latency_text(found), found.findings
            caption = "The wait for the first opening. Blank sweeps keep the curve below 1."
            pictures.append(picture(partial(latency_distribution, found), caption))
        sections.append(RepeatSection(heading, text, doubts, pictures))
    return sections
