"""What happened to each sweep apart from gating: artefacts, noise bursts, jumps and clipping."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from neo_ai2._core.findings import Finding, Severity
from neo_ai2._methods.refined.estimate import Estimate
from neo_ai2._methods.refined.findings.of_gating import FEWEST_CASES
from neo_ai2._methods.refined.model.signal_model import Model
from neo_ai2._methods.refined.selection.recurrence import OUTLIER_SHARE
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import Runs
from neo_ai2._numerics.stretches import where
from neo_ai2._words.messages import Message, Option, Term
from neo_ai2._words.numbers import counted, time_text
from neo_ai2._words.units import amount

# Excluding more than this share of a sweep can change its statistics.
MUCH_EXCLUDED = 0.03
# With more than this share excluded, the model does not describe the recording.
TOO_MUCH_EXCLUDED = 0.35
# Exclusions also matter from this share of the time spent away from the commonest level.
EXCLUDED_OF_GATING = 0.5
# A baseline has jumped if it moves by this share of a step within a few blocks.
JUMP = 1 / 3
# A baseline has shifted if it moves by this share of a step beyond its usual drift.
SHIFT = 0.6
# A shift is sought over a few of this many parts of a sweep, so slower than a jump.
SHIFT_PARTS = 96
# Bursts of noise are worth a note from this share of a sweep on.
MUCH_NOISY = 0.05


def findings(estimate: Estimate, unit: str) -> Iterator[list[Finding]]:
    """The findings of each sweep in turn."""
    model = estimate.model
    record, shared = model.record, list(_shared(model, unit))
    jumps = model.background.jumps(JUMP * model.least_event)
    noisy = record.by_sweep(model.added_variance > model.chain.sd.max() ** 2)
    time = estimate.dwells.time
    rarer = time.sum() - time.max() if model.step else np.inf
    rivals_gating = bool(np.diff(model.background.artefacts).sum() > EXCLUDED_OF_GATING * rarer)
    for sweep in range(len(record.traces)):
        origin = sweep * record.stride
        own = [*shared, *_excluded(model, origin, rivals_gating), *_creep(estimate, sweep)]
        if not any(x.code == "baseline_creep" and x.severity == "check" for x in own):
            sudden = list(_jumps(jumps[jumps[:, 0] // record.stride == sweep]))
            own += sudden or (_shifts(model, sweep) if model.step else ())
        if (share := noisy[sweep].mean()) > MUCH_NOISY:
            place = origin + Runs.of(noisy[sweep].astype(np.int8)).longest(1) * record.block
            message = (
                f"the noise is louder for {share:.0%} of the time, and more brief events are "
                "missed there"
            )
            own.append(Finding("louder_noise", "note", message, None, *place))
        yield own


def _shared(model: Model, unit: str) -> Iterator[Finding]:
    record = model.record
    if model.background.transient is not None and len(record.traces) < FEWEST_CASES:
        cause = (
            f"the common transient was learnt from only {len(record.traces)} sweeps, so openings "
            "that most of them share may have gone into it"
        )
        yield Finding("few_sweeps", "check", cause, Option("detrend", None))
    if record.limits:
        limits = " and ".join(amount(unit, limit, digits=4) for limit in record.limits)
        message = Message(f"the recording is clipped at {limits}", "those samples were excluded")
        yield Finding("clipped", "check", message)


def _excluded(model: Model, origin: int, rivals_gating: bool) -> Iterator[Finding]:
    record = model.record
    stretches = np.clip(model.background.artefacts, origin, origin + record.length)
    lengths = np.diff(stretches).ravel()
    if count := int(np.count_nonzero(lengths)):
        share = lengths.sum() / record.length
        severity: Severity = "check" if rivals_gating or share > MUCH_EXCLUDED else "note"
        poor = "the fit is poor: " * bool(share > TOO_MUCH_EXCLUDED)
        message = Message(
            f"{poor}{counted(count, 'stretch')} ({time_text(lengths.sum() / record.rate)}) that "
            f"no level explains {'were' if count > 1 else 'was'} excluded: spikes, disturbances, "
            "clogs, or events too rare to make a level",
            Term("see excluded_epochs", "they are yellow in the trace"),
        )
        longest = stretches[np.argmax(lengths)]
        yield Finding("excluded", "unreliable" if poor else severity, message, None, *longest)


def _creep(estimate: Estimate, sweep: int) -> Iterator[Finding]:
    """The place is that of the largest move, or of the one that the baseline follows least."""
    model = estimate.model
    record, background = model.record, model.background
    creep = record.by_sweep((np.zeros_like(background.baseline) + background.creep)[:-1])[sweep]
    if not model.step or np.ptp(creep) < JUMP * model.step:
        return
    moves = where(np.abs(np.diff(creep)) > np.abs(np.diff(creep)).max() / 20)
    sizes, left = (
        np.diff(x[moves])[:, 0] / model.step for x in (creep, background.beside_creep[sweep])
    )
    # The baseline may make its move a little earlier or later.
    missed = -left * np.sign(sizes) * background.defies_creep(model.step)
    places = sweep * record.stride + np.r_[0, moves.ravel(), len(creep)] * record.block
    slips = _slips(estimate.runs, places.reshape(-1, 2), len(model.chain.levels))
    missed = np.maximum(missed, slips)
    if missed.max() > SHIFT:
        message = Message(
            f"the current creeps by {abs(sizes[missed.argmax()]):.1f} steps, and was taken to go "
            "to other levels",
            "if it is the baseline that moves, mark a closed stretch on each side",
        )
        place = sweep * record.stride + moves[missed.argmax()] * record.block
        yield Finding("baseline_creep", "check", message, None, *place)
    else:
        message = Message(
            f"the baseline creeps by up to {np.ptp(creep) / model.step:.1f} steps, as at a change "
            "of solution",
            "it was followed",
        )
        place = sweep * record.stride + moves[np.abs(sizes).argmax()] * record.block
        yield Finding("baseline_creep", "note", message, None, *place)


def _slips(runs: Runs, rests: Ints, count: int) -> Floats:
    """By how many levels the whole range of the gating moves between each two of these stretches.
    Channels that wake would mostly move its top alone."""
    ends = np.full((len(rests), 2), np.nan)
    for i, rest in enumerate(rests):
        own = runs.window(*rest)
        if own.transitions >= FEWEST_CASES:
            time = np.cumsum(own.time_in(count))
            ends[i] = time.searchsorted(np.array([OUTLIER_SHARE, 1 - OUTLIER_SHARE]) * time[-1])
    low, high = np.nan_to_num(np.diff(ends, axis=0)).T
    return np.asarray(np.minimum(np.abs(low), np.abs(high)) * (low * high > 0))


def _shifts(model: Model, sweep: int) -> Iterator[Finding]:
    """A baseline that has slipped by a step may take its time over it."""
    record = model.record
    borders = model.background.beside_creep[sweep]
    size = len(borders) // SHIFT_PARTS
    if not size:
        return
    sides = np.median(sliding_window_view(borders[::size], 3), axis=1)
    # The first parts may hold a decay.
    shifts = np.abs(sides[5:] - sides[:-5])[3:]
    if shifts.max() > SHIFT * model.step + 3 * np.median(shifts):
        place = sweep * record.stride + (shifts.argmax() + 6.5) * size * record.block
        message = Message(
            f"the baseline shifts by {shifts.max() / model.step:.1f} steps in a short time",
            "if a channel opens or closes there, every level after it is misnumbered",
        )
        yield Finding("baseline_jump", "check", message, Option("breaks"), place)


def _jumps(jumps: Ints) -> Iterator[Finding]:
    if len(jumps):
        more = f", here and at {len(jumps) - 1} more places" * (len(jumps) > 1)
        message = Message(
            f"the baseline jumps{more}", "it was followed, so check that this is no gating"
        )
        yield Finding("baseline_jump", "check", message, Option("breaks"), jumps[0].mean())
