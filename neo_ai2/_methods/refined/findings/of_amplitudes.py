"""Whether the levels describe the amplitudes at which the current rests."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from neo_ai2._core.findings import Finding, Severity
from neo_ai2._core.fit import Options
from neo_ai2._methods.refined.estimate import Estimate
from neo_ai2._methods.refined.model.dwells import Dwells
from neo_ai2._methods.refined.numbering import Numbering
from neo_ai2._words.messages import Message, Option
from neo_ai2._words.units import amount

# Dwell means that scatter by more than this share of a step leave the levels in doubt.
WIDE_SCATTER = 0.14
# With a scatter of this share of a step, uniformly spread amplitudes would fit as well.
UNIFORM_SCATTER = 0.22
# Flicker that adds noise of this share of the step lowers the mean current by over 2 %, and by far
# more if the filter damps it.
FLICKER_NOISE = 0.15
# Flicker gets a note if it makes one level this many times as noisy as the other.
SOME_FLICKER = 1.25
# At this ratio of the two levels' noise, most of it is the channel's own; ask for a check.
MUCH_FLICKER = 2.0
# With fewer dwells than this (weighted by length), baseline wander limits the amplitude.
FEW_EFFECTIVE_DWELLS = 7
# Baseline wander is measured between neighbours among this many parts of the record.
WANDER_PARTS = 8
# An amplitude with a standard error above this share of the step is reported as uncertain.
MAX_STEP_ERROR = 0.02


def findings(estimate: Estimate, numbering: Numbering, options: Options) -> Iterator[Finding]:
    model, dwells = estimate.model, estimate.dwells
    step = np.diff(dwells.levels).max()
    scatter = np.sqrt(dwells.time @ dwells.scatter**2 / dwells.time.sum()) / step
    if scatter > WIDE_SCATTER:
        message = Message(
            f"the fit is poor: the dwells scatter by {scatter:.0%} of a step about their levels",
            "check that this is a single-channel current, and look at the overlay",
        )
        yield Finding("poor_fit", "unreliable" if scatter > UNIFORM_SCATTER else "check", message)
    if estimate.supported.continuum:
        message = Message(
            "the amplitudes of the events have no peaks at the levels, as with a failing seal, "
            "or gating or block that is too fast for the filter",
            "look at their histogram",
        )
        yield Finding("no_peak", "check", message)
    elif dwells.measured[dwells.commonest].all():
        yield from _flicker(dwells)
    if not dwells.measured[dwells.commonest].all() and not model.fixed:
        cause = (
            "too few dwells outlast the filter and the noise, so the amplitude rests on the model"
        )
        yield Finding("amplitude_unresolved", "check", cause, Option("levels"))
    elif not model.fixed:
        yield from _few_long_dwells(estimate)
    yield from _unexplained_peak(estimate, numbering, options.unit) if not options.n_levels else ()
    pulse_test = estimate.pulse_test if len(numbering.levels) > 2 else None
    if pulse_test and replace(pulse_test, closed=numbering.sources[0]).has_minor_steps:
        message = Message(
            "the resolution and the dead time are those of openings and closures",
            "brief visits from one open level to a close one are missed more often",
        )
        yield Finding("close_levels", "note", message)


def _few_long_dwells(estimate: Estimate) -> Iterator[Finding]:
    """A few dwells cannot average out a wandering baseline, which may hold part of the step."""
    dwells, iterate = estimate.dwells, estimate.selection.winner.iterate
    sizes = [dwells.size[dwells.level == level].astype(np.float64) for level in dwells.commonest]
    count = sum(x.sum() ** 2 / (x @ x) for x in sizes)
    course = iterate.model.background.centres + iterate.residual.means
    course = course[~np.isnan(course)]
    if count >= FEW_EFFECTIVE_DWELLS or len(course) < WANDER_PARTS:
        return
    moves = np.diff([x.mean() for x in np.array_split(course, WANDER_PARTS)])
    # Steady drift is followed. Each edge between long dwells measures the step anew.
    error = moves.std(ddof=1) / np.sqrt(count - 1) / np.ptp(dwells.levels[dwells.commonest])
    if error > MAX_STEP_ERROR:
        message = Message(
            "the amplitude rests on a few long dwells, under which the baseline wanders",
            f"it is uncertain by about {2 * error:.0%}",
        )
        yield Finding("amplitude_unresolved", "check", message, Option("levels"))


def _flicker(dwells: Dwells) -> Iterator[Finding]:
    quiet, noisy = np.sort(dwells.fast_noise[dwells.commonest])
    added = np.sqrt(noisy**2 - quiet**2) / np.ptp(dwells.levels[dwells.commonest])
    if added > FLICKER_NOISE and noisy > SOME_FLICKER * quiet:
        message = Message(
            f"one level has added noise of {added:.0%} of the step, as block or flicker that is "
            "too fast for the filter makes",
            "its amplitude is then a mean over that flicker, and the true step is larger",
        )
        yield Finding("fast_block", "check" if noisy > MUCH_FLICKER * quiet else "note", message)


def _unexplained_peak(estimate: Estimate, numbering: Numbering, unit: str) -> Iterator[Finding]:
    for peak in estimate.supported.peaks[:1]:
        amplitude = (peak.place - numbering.levels[0]) * estimate.model.record.scale
        cause = (
            "they are too few, or too close together in time, to be sure of a level"
            if peak.sharp
            else "they scatter too widely for a level"
        )
        message = Message(
            f"the amplitudes of the events have a peak at {amount(unit, amplitude)} that no level "
            f"explains, with {peak.share:.1%} of the time",
            cause,
        )
        place = peak.longest * estimate.selection.winner.model.record.span
        severity: Severity = "check" if peak.sharp else "note"
        remedy = Option("n_levels", estimate.supported.count + 1)
        yield Finding("unexplained_peak", severity, message, remedy, *place)
