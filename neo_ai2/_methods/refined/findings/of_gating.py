"""Whether there is a channel, and how much of its gating was seen."""

from collections.abc import Iterator

import numpy as np

from neo_ai2._core.findings import Finding, Severity
from neo_ai2._methods.refined.choice.contest import CLOSE_CALL
from neo_ai2._methods.refined.choice.rivals import SMALL_SHARE
from neo_ai2._methods.refined.final.detection import Limits
from neo_ai2._methods.refined.learning import Learnt
from neo_ai2._methods.refined.numbering import Numbering
from neo_ai2._numerics.runs import EXCLUDED

FEW = 6
# Some brief events are always missed. From the first share of the transitions on that is worth a
# note, and from the second on the detected dwells say little of the true ones.
SOME_MISSED, MANY_MISSED = 0.1, 0.25
# So it is when this share of the detected dwells are barely detectable.
MANY_BRIEF = 0.25
# Likewise for the share of the events that are false.
SOME_FALSE, MANY_FALSE = 0.05, 0.2
# Events that hardly stand out of the noise.
LOW_SNR = 3.0
# Random dwells have quartiles that are further apart than their median. Pulses do not.
REGULAR = 0.15
# Over this many rise times, even an edge that pauses on sublevels covers this share of its step.
EDGE_RISES, ABRUPT = 4, 0.2
SOME_EDGES = 200


def findings(learnt: Learnt, numbering: Numbering, limits: Limits | None) -> Iterator[Finding]:
    model, runs, contest = learnt.model, learnt.runs, learnt.contest
    if not model.step:
        if len(numbering.levels) == 1:
            yield _no_channel(learnt)
        return
    detected = int(np.count_nonzero(np.minimum(runs.states[1:], runs.states[:-1]) != EXCLUDED))
    if detected < FEW and not model.fixed:
        message = (
            f"the levels rest on {detected} transition{'s' * (detected != 1)}, which could also be "
            "jumps of the baseline or artefacts; look at the overlay"
        )
        yield Finding(
            "few_transitions",
            "check",
            message,
            None,
            *runs.edges[[1, -2]][:: 1 if len(runs.edges) > 2 else -1],
        )
    elif 0 < contest.winner.gain < (contest.margin if _faint(learnt) else CLOSE_CALL):
        message = "the gating is barely likelier than noise alone, so there may be no channel"
        yield Finding("doubtful_channel", "check", message, "n_levels=1")
    yield from _creeping(learnt) if detected >= FEW else ()
    if limits and detected >= FEW:
        yield from _limits(learnt, limits, numbering.upward)
    onsets = runs.edges[:-1][
        (numbering.states[runs.states] > 0) & (numbering.states[np.roll(runs.states, 1)] == 0)
    ]
    if len(onsets) > FEW:
        low, middle, high = np.quantile(np.diff(onsets), [0.25, 0.5, 0.75])
        if high - low < REGULAR * middle:
            message = (
                f"the openings come every {1e3 * middle / model.record.rate:.3g} ms, as stimulus "
                "pulses or interference do and no channel does"
            )
            yield Finding("periodic", "check", message, "exclude=", onsets[0], onsets[-1] + middle)


def _creeping(learnt: Learnt) -> Iterator[Finding]:
    """A channel steps both ways. A synaptic current or an oscillation does not."""
    model, runs = learnt.model, learnt.runs
    reach = int(np.ceil(max(EDGE_RISES * model.record.rise, model.resolution)))
    long = (runs.lengths > reach) & (runs.states != EXCLUDED)
    index = 1 + np.flatnonzero(long[:-1] & long[1:])
    index = index[:: len(index) // SOME_EDGES + 1]
    steps = model.chain.levels[runs.states[index]] - model.chain.levels[runs.states[index - 1]]
    around = np.array([model.record.read(at - reach, at + reach) for at in runs.edges[index]])
    for way in (steps > 0, steps < 0):
        if way.sum() >= FEW / 2:
            change = around[way, reach:].mean(axis=1) - around[way, :reach].mean(axis=1)
            if np.quantile(change / steps[way], 0.75) < ABRUPT:
                message = (
                    "the fit is poor: the current creeps from one level to another, and does not "
                    "step; check that this is a single-channel current"
                )
                yield Finding("poor_fit", "unreliable", message, None, runs.edges[index[way][0]])
                return


def _no_channel(learnt: Learnt) -> Finding:
    winner, artefacts = learnt.contest.winner, learnt.model.background.artefacts
    visits = np.count_nonzero(winner.trial.evidence.runs.states == winner.by_standing[1])
    plain = winner.main_step > LOW_SNR * winner.model.chain.sd.min()
    plain &= (
        winner.trial.evidence.time[winner.by_standing[1]] > SMALL_SHARE * winner.trial.evidence.n
    )
    if visits > 1 and (plain or -CLOSE_CALL < winner.gain < 0) and winner.occasions.min() > 1:
        step = winner.main_step * abs(winner.model.record.scale)
        message = (
            f"there may be a channel: steps of about {step:.2g} recur, though noise alone "
            "is likelier, so do not take the open probability for 0"
        )
        return Finding("doubtful_channel", "check", message, "n_levels=2")
    if steps := learnt.contest.steps:
        step = steps[0] * abs(winner.model.record.scale)
        message = (
            f"there may be a channel: steps of about {step:.2g} recur, but no levels explain "
            "them, so do not take the open probability for 0"
        )
        return Finding("doubtful_channel", "check", message, "n_levels=2")
    if len(artefacts) >= FEW:
        message = (
            f"there may be a channel: {len(artefacts)} events that no level explains were "
            "excluded, so do not take the open probability for 0"
        )
        return Finding("doubtful_channel", "check", message, "n_levels=2", *artefacts[0])
    message = (
        "no channel activity was found; one level alone cannot tell a channel that is always "
        "closed from one that is always open"
    )
    return Finding("no_channel", "check", message)


def _faint(learnt: Learnt) -> bool:
    return bool(learnt.model.step < LOW_SNR * learnt.stays.noise.min())


def _limits(learnt: Learnt, limits: Limits, upward_opens: bool) -> Iterator[Finding]:
    """What the measured resolution and detection curve say of the detected dwells."""
    (resolution, detection), runs = limits, learnt.runs
    record, states = learnt.model.record, runs.states.astype(np.int64)
    lengths, whole = runs.lengths * record.step, ~runs.censored & (states != EXCLUDED)
    entry, odds = np.diff(states, prepend=0) * (1 if upward_opens else -1), 0.0
    for found, way in zip(detection.found, (-1, 1), strict=True):
        own = lengths[whole & (entry * way > 0) & (np.roll(entry, -1) * way < 0)]
        # Were the dwells exponential, the share that outlasts three times the length that is found
        # half the time would be the square of the share that is found.
        longer = np.count_nonzero(own > 3 * np.interp(0.5, found, detection.lengths))
        odds += (np.sqrt((len(own) + 1) / (longer + 1)) - 1) * 2 * len(own) / max(whole.sum(), 1)
    if (missed := odds / (1 + odds)) > SOME_MISSED:
        message = (
            f"{missed:.0%} or more of the transitions are too brief to detect, so the detected "
            "dwells are too long; estimate_kinetics corrects for that"
        )
        # Flicker that is too fast for the filter shows as noise, at one level if not at both.
        noisier = learnt.stays.noise[learnt.stays.commonest].max()
        hidden = learnt.model.step < LOW_SNR * noisier
        severity: Severity = "check" if missed > MANY_MISSED and hidden else "note"
        yield Finding("missed_events", severity, message)
    brief = np.mean(lengths[states != EXCLUDED] < max(resolution, record.rise * record.step))
    if brief > MANY_BRIEF:
        message = (
            f"about {brief:.0%} of the detected dwells are briefer than the resolution or the "
            "filter's rise time, so many more were missed; use estimate_kinetics, or impose one "
            "dead time to compare recordings"
        )
        yield Finding("brief_events", "check" if brief > 2 * MANY_BRIEF else "note", message)
    false = detection.false_rate.sum() * lengths[states != EXCLUDED].sum()
    if (share := min(2 * false / max(whole.sum(), 1), 1)) > SOME_FALSE and false >= FEW / 2:
        message = (
            f"noise alone is expected to have made about {share:.0%} of the events; few of those "
            "outlast the dead time, and estimate_kinetics allows for them"
        )
        yield Finding("false_events", "check" if share > MANY_FALSE else "note", message)
