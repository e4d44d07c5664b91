"""What is wrong with a signal before any method sees it."""

import numpy as np
import quantities as pq

from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit
from neo_ai2._core.source import MIN_SAMPLES, Source, dimensions_of
from neo_ai2._core.trace import Trace
from neo_ai2._numerics.arrays import Ints
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2._numerics.stretches import union
from neo_ai2._words.messages import Message, Option

# No noise repeats a value this many times.
FROZEN = 128


def unit_findings(source: Source) -> list[Finding]:
    if dimensions_of(source.units) != dimensions_of(pq.V):
        return []
    message = Message(
        f"the signal is a voltage ({source.units.dimensionality}), not a current",
        "unless it is an amplifier's unscaled output, choose the current's channel",
    )
    return [Finding("not_a_current", "check", message)]


def screen(trace: Trace, several: bool) -> tuple[Fit | None, list[Finding]]:
    """The fit of a trace that leaves a method nothing to do, else None; and its findings."""
    low, high, usable, changing = np.inf, -np.inf, 0, 0
    frozen: dict[int, float] = {}
    for start, samples in trace.pieces():
        usable += len(samples) - int(np.count_nonzero(np.isnan(samples)))
        low, high = np.fmin.reduce(samples, initial=low), np.fmax.reduce(samples, initial=high)
        moves = samples[1:] != samples[:-1]
        blocks = moves[: len(moves) // FROZEN * FROZEN].reshape(-1, FROZEN)
        still = FROZEN * np.flatnonzero(~blocks.any(axis=1))
        frozen.update(zip((start + still).tolist(), samples[still].tolist(), strict=True))
        changing += int(np.count_nonzero(moves & ~np.isnan(samples[1:])))
    findings = []
    held = [start for start, value in frozen.items() if low < value < high]
    if held and changing > (usable - FROZEN * len(frozen)) / 2:
        findings.append(_dropout(np.array(held), trace.n))
    if broken := trace.n - usable - int(np.sum(trace.gaps[:, 1] - trace.gaps[:, 0])):
        cause = f"{broken} samples are NaN or infinite, and were excluded"
        findings.append(Finding("not_finite", "check", cause))
    if usable >= MIN_SAMPLES and low < high:
        return None, findings
    if usable >= MIN_SAMPLES:
        message = Message("the signal is constant, so it has no openings", "check the channel")
        findings.append(Finding("constant_signal", "unreliable", message))
        runs = Runs.joined(
            Runs.of(-np.isnan(samples).astype(np.int8), start) for start, samples in trace.pieces()
        )
        return Fit(runs, np.zeros(1), Curve.constant(low), np.zeros(1), np.nan), findings
    problem = f"only {usable} samples are finite and not excluded"
    if not several:
        raise ValueError(f"{problem}; at least {MIN_SAMPLES} are needed, so exclude less")
    runs = Runs(np.array([0, trace.n]), np.full(1, EXCLUDED, np.int8))
    fit = Fit(runs, np.zeros(1), Curve.constant(np.nan), np.full(1, np.nan), np.nan)
    return fit, [Finding("no_samples", "unreliable", f"{problem}, so the whole sweep was excluded")]


def _dropout(blocks: Ints, n: int) -> Finding:
    """The finding about the constant blocks that begin at these samples, placed at the longest."""
    # A dropout reaches into the blocks on its two sides.
    stretches = union(np.clip(np.c_[blocks - FROZEN, blocks + 2 * FROZEN], 0, n))
    start, stop = stretches[np.diff(stretches).argmax()].tolist()
    message = Message(
        f"about {FROZEN * len(blocks)} samples of this noisy signal are exactly constant, as when "
        "a recording drops out",
        ("they were analysed as they are, so leave them out with ", Option("exclude")),
    )
    return Finding("dropout", "check", message, Option("exclude"), start, stop)
