"""Whether there is a channel, and how much of its gating was seen."""

from collections.abc import Iterator

import numpy as np

from neo_ai2._core.findings import Finding, Severity
from neo_ai2._methods.refined.estimate import Estimate
from neo_ai2._methods.refined.final.detection import Limits
from neo_ai2._methods.refined.findings.of_amplitudes import MUCH_FLICKER
from neo_ai2._methods.refined.numbering import Numbering
from neo_ai2._methods.refined.selection.recurrence import SMALL_SHARE
from neo_ai2._methods.refined.selection.search import CLOSE_CALL
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.messages import Message, Option, Term
from neo_ai2._words.numbers import counted
from neo_ai2._words.units import amount

# Fewer transitions, visits or sweeps than this may be chance, or one disturbance.
FEWEST_CASES = 6
# Some brief events are always missed. From this share of the transitions on, it is noted.
SOME_MISSED = 0.1
# With this share of the transitions missed, the detected dwells say little of the true ones.
MANY_MISSED = 0.25
# If this share of the detected dwells are under the resolution, many more were missed.
MANY_BRIEF = 0.25
# False events are noted from this share of all events on.
SOME_FALSE = 0.05
# False events ask for a check from this share of all events on.
MANY_FALSE = 0.2
# A step of fewer standard deviations hardly stands out of the noise.
LOW_SNR = 3.0
# The abruptness of an edge is measured over this many rise times on each side.
STEP_RISES = 4
# Even an edge that pauses on sublevels covers this share of its step within STEP_RISES.
LEAST_STEP_SHARE = 0.2
# This many edges are enough to tell a current that steps from one that creeps.
SAMPLED_EDGES = 200


def findings(
    estimate: Estimate, numbering: Numbering, limits: Limits | None, unit: str
) -> Iterator[Finding]:
    model, runs, selection = estimate.model, estimate.runs, estimate.selection
    if not model.step:
        # A given baseline says what one level is, but not that there is only one.
        finding = _no_channel(estimate, unit)
        if finding.code != "no_channel" or len(numbering.levels) == 1:
            yield finding
        return
    detected = runs.transitions
    if detected < FEWEST_CASES and not model.fixed:
        message = Message(
            f"the levels rest on {counted(detected, 'transition')}, which could also be jumps of "
            "the baseline or artefacts",
            "look at the overlay",
        )
        yield Finding("few_transitions", "check", message, None, *np.sort(runs.edges[[1, -2]]))
    elif 0 < selection.winner.gain < (selection.margin if _faint(estimate) else CLOSE_CALL):
        cause = "the gating is barely likelier than noise alone, so there may be no channel"
        yield Finding("doubtful_channel", "check", cause)
    yield from _creeping(estimate) if detected >= FEWEST_CASES else ()
    if limits and detected >= FEWEST_CASES:
        yield from _limits(estimate, limits, numbering.upward)


def _creeping(estimate: Estimate) -> Iterator[Finding]:
    """A channel steps both ways. A synaptic current or an oscillation does not."""
    model, runs = estimate.model, estimate.runs
    reach = int(np.ceil(max(STEP_RISES * model.record.rise, model.resolution)))
    long = (runs.lengths > reach) & (runs.states != EXCLUDED)
    index = 1 + np.flatnonzero(long[:-1] & long[1:])
    index = index[:: len(index) // SAMPLED_EDGES + 1]
    steps = model.chain.levels[runs.states[index]] - model.chain.levels[runs.states[index - 1]]
    around = np.array([model.record.read(at - reach, at + reach) for at in runs.edges[index]])
    for way in (steps > 0, steps < 0):
        if way.sum() >= FEWEST_CASES / 2:
            change = around[way, reach:].mean(axis=1) - around[way, :reach].mean(axis=1)
            if np.quantile(change / steps[way], 0.75) < LEAST_STEP_SHARE:
                message = Message(
                    "the fit is poor: the current creeps from one level to another, and does not "
                    "step",
                    "check that this is a single-channel current",
                )
                yield Finding("poor_fit", "unreliable", message, None, runs.edges[index[way][0]])
                return


def _no_channel(estimate: Estimate, unit: str) -> Finding:
    winner, steps = estimate.selection.winner, estimate.selection.steps
    recurrence, artefacts = winner.recurrence, estimate.model.background.artefacts
    step, scale, place = recurrence.main_step, abs(estimate.model.record.scale), np.empty(0)
    lasting = winner.iterate.time[recurrence.ranked[1]] > SMALL_SHARE * winner.iterate.n
    plain = lasting and step > LOW_SNR * winner.model.chain.sd.min()
    if recurrence.occasions.min() > 1 and (plain or -CLOSE_CALL < winner.gain < 0):
        size = amount(unit, step * scale, digits=2)
        sign = f"steps of about {size} recur, though noise alone is likelier"
    elif steps:
        size = amount(unit, steps[0] * scale, digits=2)
        sign = f"steps of about {size} recur, but no levels explain them"
    elif len(artefacts) >= FEWEST_CASES:
        sign, place = f"{len(artefacts)} events that no level explains were excluded", artefacts[0]
    else:
        message = Message(
            "no channel activity was found",
            "one level alone cannot tell a channel that is always closed from one that is always "
            "open",
        )
        return Finding("no_channel", "check", message)
    cause = f"there may be a channel: {sign}, so do not take the open probability for 0"
    return Finding("doubtful_channel", "check", cause, None, *place)


def _faint(estimate: Estimate) -> bool:
    return bool(estimate.model.step < LOW_SNR * estimate.dwells.noise.min())


def _limits(estimate: Estimate, limits: Limits, upward_opens: bool) -> Iterator[Finding]:
    """What the measured resolution and detection curve say of the detected dwells."""
    (resolution, detection), runs = limits, estimate.runs
    record, states = estimate.model.record, runs.states.astype(np.int64)
    lengths, whole = runs.lengths * record.step, ~runs.censored & (states != EXCLUDED)
    entry, odds = np.diff(states, prepend=0) * (1 if upward_opens else -1), 0.0
    for found, way in zip(detection.found, (-1, 1), strict=True):
        own = lengths[whole & (entry * way > 0) & (np.roll(entry, -1) * way < 0)]
        # Were the dwells exponential, the share that outlasts three times the length that is found
        # half the time would be the square of the share that is found.
        longer = np.count_nonzero(own > 3 * np.interp(0.5, found, detection.lengths))
        odds += (np.sqrt((len(own) + 1) / (longer + 1)) - 1) * 2 * len(own) / max(whole.sum(), 1)
    if (missed := odds / (1 + odds)) > SOME_MISSED:
        message = Message(
            f"{missed:.0%} or more of the transitions are too brief to detect, so the detected "
            "dwells are too long",
            Term("see estimate_kinetics", "see the corrected times"),
        )
        # Flicker that is too fast for the filter shows as noise, at one level if not at both.
        quieter, noisier = np.sort(estimate.dwells.noise[estimate.dwells.commonest])
        hidden = missed > MANY_MISSED and estimate.model.step < LOW_SNR * noisier
        hidden |= missed > 2 * MANY_MISSED and noisier > MUCH_FLICKER * quieter
        severity: Severity = "check" if hidden else "note"
        yield Finding("missed_events", severity, message)
    brief = np.mean(lengths[states != EXCLUDED] < max(resolution, record.rise * record.step))
    if brief > MANY_BRIEF:
        message = Message(
            f"about {brief:.0%} of the detected dwells are briefer than the resolution or the "
            "filter's rise time, so many more were missed",
            (
                Term("see estimate_kinetics", "see the corrected times"),
                ", or impose one dead time (",
                Option("dead_time"),
                ") to compare recordings",
            ),
        )
        yield Finding("brief_events", "check" if brief > 2 * MANY_BRIEF else "note", message)
    false = detection.false_rate.sum() * lengths[states != EXCLUDED].sum()
    share = min(2 * false / max(whole.sum(), 1), 1)
    if share > SOME_FALSE and false >= FEWEST_CASES / 2:
        message = Message(
            f"noise alone is expected to have made about {share:.0%} of the events",
            (
                "few of those outlast the dead time, and ",
                Term("estimate_kinetics allows", "the corrected times allow"),
                " for them",
            ),
        )
        yield Finding("false_events", "check" if share > MANY_FALSE else "note", message)
