"""How far a baseline has crept, told from the current modulo one step.

A channel moves the current by a whole step at once, which leaves that remainder as it was. A
baseline has to pass through every value of it.
"""

import functools
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.jit import kernel
from neo_ai2._numerics.stretches import union, where

# A step is divided into this many cells, of which the baseline crosses up to two in each value.
CELLS = 16
# The cells are followed over so many values at a time, which bounds the memory.
PIECE = 2**16
# In nats: the cost of creeping by one cell.
PER_CELL = 2.0
# In nats: the cost of a jump, as to a sublevel. It is below that of creeping as far in an edge.
PER_JUMP = 14.0
# This share of the values lies anywhere between the levels, as edges and flicker do.
BETWEEN_SHARE = 0.1
# The noise is taken as at least this share of a step, since levels are never spaced exactly.
LEAST_NOISE = 0.1
# With more noise than this share of a step, the remainder says next to nothing.
MAX_NOISE = 0.3
# The noise is measured over so many values at a time, in which most baselines hold still.
CHUNK = 64
# A change of the remainder by this share of a step is a move, and so may be creep.
LEAST_MOVE = 0.45
# Moves are sought over these numbers of values. The ordinary baseline follows what is slower.
MOVE_LENGTHS = (64, 512, 4096)
# A move is slow, unlike an edge, if this many of its values are in transit.
SLOW_VALUES = 10
# A value is in transit this share of a step from both ends of its move; at rest it wobbles less.
TRANSIT_DISTANCE = 0.15
# The gating is compared over up to this share of the record on either side of a move.
SIDE_SHARE = 1 / 16
# In steps: the least by which chance makes the gating differ between the two sides of a move.
LEAST_CHANCE = 0.15
# In nats: the cap on the evidence for a move's size, to which each SLOW_VALUES in transit add 1.
MAX_EVIDENCE = 6.0
# In nats: with this much evidence, a move is creep even if the gating beside it has not shifted.
SURE_EVIDENCE = 3.0
# An experiment may well have this many changes of solution.
FEW_MOVES = 8
# In steps for each value. The remainder cannot be followed where it moves faster, as in a spike.
MAX_SPEED = 0.06
# A move is no creep if its path is this many times its distance, or its misfit the usual one.
MAX_DETOUR = 1.8
# By wobble, a move may end this share of a step short of the part that could be followed.
SHORTFALL = 0.25
# A move that ends within this share of a step of its start is no creep.
LEAST_CREEP = 0.3
# In nats: the odds against a move of other whole steps, as when a valve's spike has hidden some.
HIDDEN_STEPS_ODDS = 4.0
# With weak evidence, the gating beside a move must have shifted by this share of the move.
LEAST_GATING_SHIFT = 0.5


@dataclass(frozen=True)
class Course:
    """The `baseline` at each value, and the part of it that is `creep`: its large, slow moves."""

    baseline: Floats
    creep: Floats

    def by_sweeps(self, count: int, step: float) -> "Course":
        """For so many sweeps end to end. Whole steps of creep do not carry over to the next."""
        baseline, creep = self.baseline.reshape(count, -1), self.creep.reshape(count, -1)
        crept = np.median(creep, axis=1, keepdims=True)
        apart = np.median(baseline, axis=1, keepdims=True) - np.median(baseline[0])
        return Course((baseline - step * np.rint(apart / step)).ravel(), (creep - crept).ravel())


def course_of(values: Floats, step: float) -> Course | None:
    """None if the values, which are NaN at a gap, keep to no ladder of this step."""
    turns = (values / step).astype(np.float32)
    if not (noise := _noise(turns)) < MAX_NOISE:
        return None
    path = _remainder(turns, max(noise, LEAST_NOISE))
    rungs, moves = np.rint(turns - path), _moves(path)
    changes, creep = np.diff(path, prepend=path[0]), np.zeros_like(path)
    rests, wide = np.r_[0, moves.ravel(), len(path)].reshape(-1, 2), int(SIDE_SHARE * len(path))
    misfits = np.nan_to_num(turns - path - rungs) ** 2
    usual_misfit = max(misfits.mean(), LEAST_NOISE**2)
    chance = functools.cache(functools.partial(_chance, rungs, rests))
    for (since, start), (stop, until) in pairwise(rests.tolist()):
        # The ends of a move lie at extremes of any wobble.
        reach, own = 2 * (stop - start), slice(start, stop)
        before, after = path[max(since, start - reach) : start + 1], path[stop:until][:reach]
        ends = np.array([np.median(before), np.median(after)])
        net, away = ends[1] - ends[0], np.abs((path[own, None] - ends + 0.5) % 1 - 0.5)
        in_transit = np.sum((away.min(axis=1) > TRANSIT_DISTANCE) & ~np.isnan(turns[own]))
        evidence = min(in_transit / SLOW_VALUES, MAX_EVIDENCE) - _multiplicity_penalty(len(moves))
        speed = uniform_filter1d(np.abs(changes[own]), SLOW_VALUES, mode="constant")
        approach = ends[1] - path[start + np.flatnonzero(speed >= MAX_SPEED).max(initial=0) : stop]
        calm = approach[first := np.abs(approach).argmax()]
        # Flicker and sublevels go to and fro, and leave the ladder as they do.
        travel = np.abs(np.diff(approach[first :: (len(approach) - first) // 12 + 1])).sum()
        misfit = np.mean(misfits[stop - len(approach) + first : stop])
        if travel > MAX_DETOUR * abs(calm) or misfit > MAX_DETOUR * usual_misfit:
            evidence = min(evidence, 0) - SURE_EVIDENCE
        slips = np.arange(-3, 4) - round(net)
        slip = least = -round(net)
        if slow := in_transit >= SLOW_VALUES and abs(calm) >= LEAST_CREEP:
            # What was too wild to follow has carried the move on, by less than a step.
            beyond = (net + slips - calm) * np.sign(calm) + SHORTFALL
            odds = np.where((beyond >= 0) & (beyond < 1), evidence, -HIDDEN_STEPS_ODDS)
            odds[slips == least] = max(odds[slips == least][0], 0)
            if (size := min(start - since, until - stop, wide)) >= CHUNK:
                size = 2 ** int(np.log2(size))
                misses = (_shift(rungs, start, stop, size) - slips) / chance(size)
                odds -= np.nansum(np.log1p(misses**2 / 4), axis=0) * 2.5  # Student's t
            slip = slips[np.argmax(odds)]
        creeps = slow and (net + slip) * np.sign(calm) >= LEAST_CREEP
        if creeps and evidence < SURE_EVIDENCE and (size := min(start, len(path) - stop, wide)):
            # Creep takes the whole current along. Flicker and disturbances leave it where it was.
            creeps = np.all(_shift(turns, start, stop, size) / (net + slip) > LEAST_GATING_SHIFT)
        changes[start + speed.argmax()] += slip if creeps else least
        if creeps:
            creep[own] = changes[own] + (net + slip - changes[own].sum()) / (stop - start)
    return Course(float(step) * (path[0] + np.cumsum(changes)), float(step) * np.cumsum(creep))


def _multiplicity_penalty(count: int) -> float:
    """In nats, against each of `count` moves. Flicker and sublevels make many that seem slow."""
    return float(4 * np.log(max(count / FEW_MOVES, 1)))


def _shift(values: Floats, start: int, stop: int, size: int) -> Floats:
    """How far the gating lies higher in so many values after a move than before it."""
    return np.diff(_places(np.array([values[start - size : start], values[stop : stop + size]])))


def _moves(path: Floats) -> Ints:
    """Rows of (start, stop). A slow one is no mere surrounding of a quick one."""
    changes, found = np.diff(path, prepend=path[0]), []
    for length in (x for x in MOVE_LENGTHS if x == MOVE_LENGTHS[0] or x < SIDE_SHARE * len(path)):
        rest = np.cumsum(changes)
        moving = np.abs(rest[length:] - rest[:-length]) >= LEAST_MOVE
        found.append(union(where(moving) + np.array([0, length - 1])))
        for start, stop in found[-1]:
            changes[start : stop + 1] = 0
    return union(np.concatenate(found), CHUNK)


def _places(rows: Floats) -> Floats:
    """Where the gating lies in each row of rungs: its mean, and the middle of its range."""
    ordered, count = np.sort(rows), np.count_nonzero(~np.isnan(rows), axis=1)
    ends = np.take_along_axis(ordered, (count[:, None] * [0.05, 0.95]).astype(np.int64), axis=1)
    return np.array([np.nansum(rows, axis=1) / np.where(count, count, np.nan), ends.mean(axis=1)])


def _chance(rungs: Floats, rests: Ints, size: int) -> Floats:
    """By how much those places differ between neighbouring stretches with no move between them."""
    rows = (rungs[start : stop - (stop - start) % size].reshape(-1, size) for start, stop in rests)
    differences = (np.diff(_places(x)) for x in rows if len(x) > 1)
    # Until there are some differences, they are taken to be half a step.
    squares = np.hstack([np.full((2, 1), 0.5), *differences]) ** 2
    return np.asarray(np.sqrt(np.nanmean(squares, axis=1, keepdims=True)).clip(LEAST_CHANCE))


def _noise(turns: Floats) -> float:
    """The noise as a share of the step, from how closely the remainders within a chunk agree."""
    chunks = turns[: len(turns) // CHUNK * CHUNK].reshape(-1, CHUNK)
    chunks = chunks[:: len(chunks) // 512 + 1]
    power = np.abs(np.exp(2j * np.pi * chunks[~np.isnan(chunks.sum(axis=1))]).mean(axis=1)) ** 2
    agreement = np.median(power) - 1 / CHUNK if len(power) else 0
    return float(np.sqrt(-np.log(max(agreement, 1e-9))) / (2 * np.pi))


def _remainder(turns: Floats, noise: float) -> Floats:
    """The likeliest course of the baseline in steps, if it never jumps by over half a step."""
    fine = 4 * CELLS
    offsets = (np.arange(fine) + 0.5)[:, None, None] / fine - np.arange(CELLS)[:, None] / CELLS
    density = np.exp(-0.5 * ((offsets + np.arange(-2, 3)) / noise) ** 2).sum(axis=2)
    density = (1 - BETWEEN_SHARE) * density / (np.sqrt(2 * np.pi) * noise) + BETWEEN_SHARE
    costs = np.r_[-np.log(density), np.zeros((1, CELLS))].astype(np.float32)
    path, last = np.empty(len(turns), np.int64), 0
    totals = np.zeros((min(len(turns), PIECE) + 1, CELLS + 4), np.float32)
    for start in range(0, len(turns), PIECE):
        own, cells = path[start : start + PIECE], np.floor(turns[start : start + PIECE] * fine)
        _track(np.nan_to_num(cells % fine, nan=fine).astype(np.int64), costs, totals, own)
        own -= CELLS * round((own[0] - last) / CELLS) * (start > 0)
        last = own[-1]
    return path.astype(np.float32) / CELLS


@kernel
def _track(rows: Ints, costs: Floats, totals: Floats, path: Ints) -> None:
    """The cheapest path round the circle of cells, in cells that go on counting with each turn.

    A row of `totals` has the cost of reaching each cell, and two cells more at both ends.
    """
    one, two, jump = np.float32(PER_CELL), np.float32(2.5 * PER_CELL), np.float32(PER_JUMP)
    for t in range(len(rows)):
        old, new, cost = totals[t], totals[t + 1], costs[rows[t]]
        least = old[2]
        for j in range(CELLS):
            least = min(least, old[j + 2])
        for j in range(CELLS):
            near = min(min(old[j + 1], old[j + 3]) + one, min(old[j], old[j + 4]) + two)
            new[j + 2] = min(min(old[j + 2], near) - least, jump) + cost[j]
        new[0], new[1], new[CELLS + 2], new[CELLS + 3] = new[CELLS], new[CELLS + 1], new[2], new[3]
    cell = 0
    for j in range(CELLS):
        cell = j if totals[len(rows), j + 2] < totals[len(rows), cell + 2] else cell
    place = cell
    for t in range(len(rows) - 1, -1, -1):
        old, move, best, leader = totals[t], 0, totals[t, cell + 2], 0
        for k in (-2, -1, 1, 2):
            total = old[cell + 2 - k] + (one if abs(k) == 1 else two)
            if total < best:
                move, best = k, total
        for j in range(CELLS):
            leader = j if old[j + 2] < old[leader + 2] else leader
        if old[leader + 2] + jump < best:
            move = (cell - leader + CELLS // 2) % CELLS - CELLS // 2
        path[t], place, cell = place, place - move, (cell - move) % CELLS
