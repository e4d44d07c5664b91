"""Marks that lie outside the recording, and would otherwise be lost without a word."""

from collections.abc import Sequence

import numpy as np

from neo_ai2._core.findings import doubt
from neo_ai2._core.marks import MARKS, Marks
from neo_ai2._core.result import Result
from neo_ai2._words.messages import Option


def with_stray_marks_noted(results: Sequence[Result], marks: Sequence[Marks]) -> list[Result]:
    """With a finding if a time lies in no sweep that it was given for, and so would be lost."""
    spans = np.array([result.times(np.array([0, result.source.n])) for result in results])
    reaches = spans + np.array([-0.5, 0.5]) / results[0].source.rate
    findings = []
    for name in MARKS:
        given, found = set[tuple[float, ...]](), set[tuple[float, ...]]()
        for own, (start, stop) in zip(marks, reaches, strict=True):
            rows = own.stretches(name)
            given.update(map(tuple, rows.tolist()))
            found.update(map(tuple, rows[(start <= rows[:, 1]) & (rows[:, 0] <= stop)].tolist()))
        if stray := given - found:
            span = (
                f", is not in the recording, which runs from {spans.min():g} to {spans.max():g} s"
            )
            cause = f"{min(stray)[0]:g} s, given as ", Option(name), span
            findings.append(doubt("hint_outside", cause, "times are absolute"))
    return [result.noting(*findings) for result in results]
