"""Whether the levels are the right ones, rightly numbered."""

from collections.abc import Iterator

import numpy as np

from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Options
from neo_ai2._methods.polarity import doubt_of_direction
from neo_ai2._methods.refined.estimate import Estimate
from neo_ai2._methods.refined.findings.of_gating import FEWEST_CASES
from neo_ai2._methods.refined.model.dwells import SURE_RESOLUTIONS
from neo_ai2._methods.refined.numbering import Numbering
from neo_ai2._methods.refined.selection import penalties
from neo_ai2._methods.refined.selection.recurrence import OUTLIER_SHARE
from neo_ai2._methods.refined.selection.score import Candidate
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2._numerics.stretches import high_stretches
from neo_ai2._words.messages import Message, Option
from neo_ai2._words.numbers import counted

# In nats: the direction of an opening is sure from odds of about 12 to 1.
SURE_DIRECTION = 2.5
# Run-down or growth of the step by more than this share is noted.
SOME_GROWTH = 0.05
# With a change of this share, the record's ends are over a tenth from the reported step.
MUCH_GROWTH = 0.25
# Two candidates disagree if one has this share of the time closed that the other has open.
DISAGREEING_SHARE = 0.05
# In nats. Within this of each other, two numbers of levels are tied.
TIED_COUNTS = 5.0
# The penalty of a level is a rough prior. One that earns this share of it may well be real.
NEARLY_EARNED = 0.7
# Transition rates that differ by this factor show a change of activity, not of the baseline.
ACTIVITY_RATIO = 1.6
# A level is transient if its visits span under this share of the time with gating.
CONFINED = 0.25
# More visits than this would, by chance, span nearly all the time with gating.
MANY_VISITS = 20
# A level with MANY_VISITS is transient if they span under this share of the time with gating.
CONFINED_MANY = 0.65


def findings(estimate: Estimate, numbering: Numbering, options: Options) -> Iterator[Finding]:
    model, dwells = estimate.model, estimate.dwells
    order = np.argsort(np.abs(dwells.levels - numbering.levels[0]))
    if numbering.odds < SURE_DIRECTION:
        ends = dwells.levels[order[[0, -1]]] - model.background.level_of(0)
        closed, opened = ends * model.record.scale
        yield doubt_of_direction(closed, opened, options.unit)
    if abs(model.growth) > SOME_GROWTH:
        message = Message(
            f"the steps {'grow' if model.growth > 0 else 'run down'} by {abs(model.growth):.0%} "
            "over the record",
            "the levels are their mean",
        )
        yield Finding("run_down", "check" if abs(model.growth) > MUCH_GROWTH else "note", message)
    yield from _unlike_sweeps(estimate)
    yield from _dropout(estimate)
    never_closed = not dwells.time[numbering.states[:-1] == 0].any()
    if never_closed and options.n_channels and options.baseline is None:
        message = Message(
            f"the {options.n_channels} channels never all close",
            "the closed level was placed by how their time divides among the other levels",
        )
        yield Finding("closed_level", "check", message, Option("baseline"))
    elif not np.isinf(numbering.odds) or len(order) > 2:
        yield from _closed_level(estimate, order) if numbering.states[order[0]] == 0 else ()
    yield from _changes_of_levels(estimate, order)
    # The other candidates say nothing against levels that event amplitudes have since added.
    selection = estimate.selection
    if selection.gating and estimate.supported.count == selection.winner.count:
        yield from _close_runner_up(estimate, order[0] == 0) if not model.fixed else ()
        yield from _other_count(estimate) if not model.fixed and not options.n_levels else ()


def _dropout(estimate: Estimate) -> Iterator[Finding]:
    loser = estimate.selection.dropout
    if not loser or loser.count <= estimate.supported.count:
        return
    message = Message(
        "a level with far less noise than the others was taken for a dropout, and excluded",
        "if it is the closed level, every level is numbered one too low",
    )
    place = loser.iterate.runs.longest(loser.recurrence.dropout or 0) * loser.model.record.span
    yield Finding("dropout", "check", message, Option("n_levels", loser.count), *place)


def _closed_level(estimate: Estimate, order: Ints) -> Iterator[Finding]:
    model, runs, time = estimate.model, estimate.runs, estimate.dwells.time
    share = time[order[0]] / max(time.sum(), 1)
    at, beside = (np.flatnonzero(runs.states == level) for level in order[:2])
    if not len(at) or model.fixed or len(model.record.closed):
        return
    place = runs.edges[at[0]], runs.edges[at[-1] + 1]
    if len(at) < FEWEST_CASES and share < 0.01:
        message = Message(
            f"the closed level rests on {counted(len(at), 'brief visit')}",
            "if those are artefacts, or if the channels never all close, every level is "
            "misnumbered",
        )
        yield Finding("closed_level", "check", message, None, place[0], runs.edges[at[0] + 1])
    elif len(order) > 2 and _confined(runs, at):
        message = Message(
            "the closed level is seen only for a while",
            "if that is a disturbance or a clog, every level is misnumbered",
        )
        yield Finding("closed_level", "check", message, None, *place)
    elif model.stacked and share < 0.25 and len(at) ** 2 < 9 * len(beside):
        # Visits fall off faster than geometrically: a further level would expect under three.
        message = Message(
            "the level taken as closed is seldom visited, so a channel that never closes "
            "together with the others could go uncounted",
            "then every level is numbered one too low",
        )
        yield Finding("closed_level", "check", message, Option("baseline"))


def _confined(runs: Runs, visits: Ints) -> bool:
    """Whether these dwells keep to one part of the gating, beyond what chance would do."""
    time = np.cumsum(runs.lengths[visits])
    quantiles = np.array([OUTLIER_SHARE, 1 - OUTLIER_SHARE]) * time[-1]
    first, last = visits[np.searchsorted(time, quantiles)]
    share = (runs.edges[last + 1] - runs.edges[first]) / max(np.ptp(runs.edges[1:-1]), 1)
    return bool(share < (CONFINED_MANY if len(visits) > MANY_VISITS else CONFINED))


def _changes_of_levels(estimate: Estimate, order: Ints) -> Iterator[Finding]:
    """Levels that belong to one part of the record alone."""
    model, runs = estimate.model, estimate.runs
    if len(order) < 3:
        return
    lasting = runs.lengths > SURE_RESOLUTIONS * max(model.record.rise, model.resolution)
    starts = [runs.edges[:-1][lasting & (runs.states == level)] for level in order]
    if (change := _changeover(starts[0], starts[-1], 0)) is not None:
        message = (
            "the gating moves to other levels for good, as if the baseline had jumped by a step"
        )
        if not model.stacked or _equally_active(runs, np.array([0, change], np.int64)):
            yield Finding("levels_change", "check", message, Option("breaks"), change)
    elif len(order) == 3 and (change := _changeover(starts[1], starts[2], 0.05)) is not None:
        message = (
            "one open level takes the place of the other, as if the voltage or the solution had "
            "changed"
        )
        yield Finding("levels_change", "check", message, Option("breaks"), change)
    else:
        yield from _transient_levels(runs, starts[1:], model.stacked)


def _transient_levels(runs: Runs, starts: list[Ints], stacked: bool) -> Iterator[Finding]:
    """A jump of the baseline copies a whole ladder. One such level may be a mode of gating."""
    passing = [
        x for x in starts if len(x) > MANY_VISITS and _confined(runs, runs.edges.searchsorted(x))
    ]
    if len(passing) > 1 and (not stacked or _equally_active(runs, passing[0][[0, -1]])):
        message = Message(
            f"{len(passing)} levels are seen only for a while",
            "if the baseline is another there, they are copies of the others",
        )
        yield Finding("levels_change", "check", message, Option("exclude"), *passing[0][[0, -1]])


def _equally_active(runs: Runs, stretch: Ints) -> bool:
    """Whether the gating is as busy within this stretch as outside it. A jump of the baseline
    leaves it so, while channels that wake or fall silent add or take away their transitions."""
    inside, analysed = runs.window(*stretch), runs.states != EXCLUDED
    time = inside.lengths[inside.states != EXCLUDED].sum()
    rest = max(runs.lengths[analysed].sum() - time, 1)
    within = (inside.transitions + 1) / max(time, 1)
    outside = (runs.transitions - inside.transitions + 1) / rest
    return bool(max(within, outside) < ACTIVITY_RATIO * min(within, outside))


def _changeover(one: Ints, other: Ints, strays: float) -> float | None:
    """Between two sets of times, if the earlier ends before the later begins but for `strays`."""
    if min(len(one), len(other)) < FEWEST_CASES:
        return None
    early, late = sorted(tuple(np.quantile(x, [strays, 1 - strays])) for x in (one, other))
    return float(late[0]) if early[1] < late[0] else None


def _close_runner_up(estimate: Estimate, lowest_closed: bool) -> Iterator[Finding]:
    """One that scores about as well as the winner, and has other times closed."""
    selection, end = estimate.selection, 0 if lowest_closed else -1
    winner, record = selection.winner, selection.winner.model.record

    def closed(candidate: Candidate) -> Floats:
        """The share of each block. Levels within half the winner's step are parts of closed."""
        levels, shares = candidate.model.chain.levels, candidate.iterate.shares
        near = np.abs(levels - levels[end]) < winner.model.step / 2
        return np.where(shares.any(axis=1), shares[:, near].sum(axis=1), np.nan)

    for candidate in selection.others[::-1]:
        differs = np.abs(closed(candidate) - closed(winner)) > 0.5
        share = differs.mean()
        score = Candidate.as_stack if winner.model.tied else Candidate.score
        if share > DISAGREEING_SHARE and score(candidate) > score(winner) - selection.margin:
            stretches = high_stretches(differs - 0.25, len(differs) * DISAGREEING_SHARE / 10)
            longest = max(stretches, key=np.ptp, default=np.array([0, len(differs)]))
            counts = f" (with {candidate.count} levels instead of {winner.count})"
            message = Message(
                f"another baseline{counts * (candidate.count != winner.count)} fits about as well, "
                f"and differs in what is closed for {share:.0%} of the time",
                "mark a stretch that you know to be closed",
            )
            place = longest * record.block * record.span
            yield Finding("rival_fit", "check", message, None, *place)
            return


def _other_count(estimate: Estimate) -> Iterator[Finding]:
    """A fit with one level more or less that has only just lost."""
    winner, count = estimate.selection.winner, estimate.supported.count
    for other in (count - 1, count + 1)[count == 2 :]:
        candidates = [x for x in estimate.selection.others if len(x.model.chain.levels) == other]
        if not (rival := max(candidates, key=Candidate.score, default=None)):
            continue
        theirs, ours = (
            penalties.of_levels(x.recurrence) + penalties.of_transitions(x.iterate)
            for x in (rival, winner)
        )
        divides = other > count and not rival.model.stacked
        cost = theirs - ours + divides * penalties.MISFIT_MARGIN * winner.model.record.n
        if abs(winner.lead_over(rival)) < max(TIED_COUNTS, (1 - NEARLY_EARNED) * cost):
            message = Message(
                f"a fit with {other} levels is about as likely as this one with {count}, and has "
                "other dwell times",
                "look at the overlay and the histogram",
            )
            yield Finding("rival_fit", "check", message, Option("n_levels", other))
            return


def _unlike_sweeps(estimate: Estimate) -> Iterator[Finding]:
    """Run-down across sweeps whose order is unknown shows only as a scatter of their steps."""
    dwells, record = estimate.dwells, estimate.model.record
    pair, count = np.sort(dwells.commonest), len(record.traces)
    sweeps = dwells.start // record.stride
    own = [dwells.sure & (dwells.level == level) for level in pair]
    numbers, sums, squares = (
        np.array([np.bincount(sweeps[x], dwells.offset[x] ** power, count) for x in own])
        for power in range(3)
    )
    if (busy := numbers.min(axis=0) >= FEWEST_CASES).sum() < FEWEST_CASES:
        return
    numbers, sums, squares = numbers[:, busy], sums[:, busy], squares[:, busy]
    chance = np.sum((squares / numbers - (sums / numbers) ** 2) / (numbers - 1), axis=0).mean()
    # Steps that change steadily have a range of the root of 12 times their standard deviation.
    variance = max(np.var(np.diff(sums / numbers, axis=0)) - 2 * chance, 0)
    if (spread := np.sqrt(12 * variance) / np.ptp(dwells.levels[pair])) > MUCH_GROWTH:
        message = Message(
            f"the step differs between the sweeps by about {spread:.0%}, as with run-down",
            "the levels are their mean",
        )
        yield Finding("run_down", "check", message)
