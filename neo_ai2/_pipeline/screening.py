"""What is wrong with a signal before any method sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._core.findings import Finding, Severity
from neo_ai2._core.fit import Fit
from neo_ai2._core.source import MIN_SAMPLES, Source
from neo_ai2._core.trace import Trace
from neo_ai2._numerics.arrays import Ints
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.padding import padding_starts
from neo_ai2._numerics.runs import Runs
from neo_ai2._numerics.stretches import union
from neo_ai2._protocols.pieces import all_excluded
from neo_ai2._words.messages import Message, Option
from neo_ai2._words.numbers import counted

# No noise repeats a value this many times.
FROZEN = 128
# Leaving out more than this share of a sweep can change its statistics.
MUCH_PADDING = 0.03


@dataclass(frozen=True)
class Screened:
    """A sweep whose `trace` has a gap for any padding, which begins at `end`.

    It has a `fit` if it leaves a method nothing to do. It `is_short` if that is only because it
    ends within its first few samples.
    """

    trace: Trace
    end: int
    findings: list[Finding]
    fit: Fit | None = None
    is_short: bool = False


def check_length(sources: Sequence[Source]) -> None:
    """Short sweeps need a longer one, whose levels they take."""
    if (n := max(source.n for source in sources)) < MIN_SAMPLES:
        which = "signal" if len(sources) == 1 else "even the longest sweep"
        size = f"too short ({counted(n, 'sample')})" if n else "empty"
        raise ValueError(f"{which} is {size}; pass at least {MIN_SAMPLES} samples")


def screen(traces: Sequence[Trace], several: bool) -> list[Screened]:
    """Of sweeps that are fitted together. A recording of `several` may have unusable ones."""
    whole = [replace(trace, gaps=trace.gaps[:0]) for trace in traces]
    ends = padding_starts([(x.read, x.n) for x in whole])
    return [_screened(trace, end, several) for trace, end in zip(traces, ends, strict=True)]


def _screened(given: Trace, end: int, several: bool) -> Screened:
    trace, padded = given.without(end, given.n), given.window(end, given.n).count_usable()
    low, high, usable, changing = np.inf, -np.inf, 0, 0
    frozen: dict[int, float] = {}
    for start, samples in trace.window(0, end).pieces():
        usable += len(samples) - int(np.count_nonzero(np.isnan(samples)))
        low, high = np.fmin.reduce(samples, initial=low), np.fmax.reduce(samples, initial=high)
        moves = samples[1:] != samples[:-1]
        blocks = moves[: len(moves) // FROZEN * FROZEN].reshape(-1, FROZEN)
        still = FROZEN * np.flatnonzero(~blocks.any(axis=1))
        frozen.update(zip((start + still).tolist(), samples[still].tolist(), strict=True))
        changing += int(np.count_nonzero(moves & ~np.isnan(samples[1:])))
    findings = [_padding(end, trace.n, padded)] if padded else []
    held = [start for start, value in frozen.items() if low < value < high]
    if held and changing > (usable - FROZEN * len(frozen)) / 2:
        findings.append(_dropout(np.array(held), trace.n))
    if broken := trace.n - usable - padded - int(np.sum(given.gaps[:, 1] - given.gaps[:, 0])):
        cause = f"{broken} samples are NaN or infinite, and were excluded"
        findings.append(Finding("not_finite", "check", cause))
    if usable >= MIN_SAMPLES and low < high:
        return Screened(trace, end, findings)
    if usable >= MIN_SAMPLES:
        message = Message("the signal is constant, so it has no openings", "check the channel")
        findings.append(Finding("constant_signal", "unreliable", message))
        runs = Runs.joined(
            Runs.of(-np.isnan(samples).astype(np.int8), start) for start, samples in trace.pieces()
        )
        fit = Fit(runs, np.zeros(1), Curve.constant(low), np.zeros(1), np.nan)
        return Screened(trace, end, findings, fit)
    problem = f"only {usable} samples are finite and not excluded"
    if not several and padded:
        raise ValueError(f"{problem}, as the rest is padding; at least {MIN_SAMPLES} are needed")
    if not several:
        raise ValueError(f"{problem}; at least {MIN_SAMPLES} are needed, so exclude less")
    finding = Finding("no_samples", "unreliable", f"{problem}, so the whole sweep was excluded")
    is_blank = not end and padded == trace.n
    is_short = is_blank or 0 < usable == trace.window(0, min(end, MIN_SAMPLES)).count_usable()
    fit = replace(all_excluded(trace.n), findings=(finding,))
    return Screened(trace, end, findings, fit, is_short)


def _padding(start: int, n: int, count: int) -> Finding:
    message = Message(
        "the sweep ends in samples that are exactly constant, as when it is aborted and padded, "
        "or the amplifier saturates",
        "they are no data, and were excluded",
    )
    severity: Severity = "check" if count > MUCH_PADDING * n else "note"
    return Finding("padding", severity, message, None, start, n)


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
