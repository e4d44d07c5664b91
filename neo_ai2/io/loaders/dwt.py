"""QuB's dwell times. Each segment becomes a result, and class 0 is the closed level."""

import re
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
import quantities as pq

from neo_ai2._core.findings import Finding
from neo_ai2._core.result import Result
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._words.errors import Unreadable
from neo_ai2.io.loaders.intervals import FINE_RATE, imported, runs_of, shortest_dwell
from neo_ai2.io.text.lines import Passage, passages_of, sections

# A state is stored in one signed byte.
MAX_CLASSES = np.iinfo(np.int8).max


class _Segment(NamedTuple):
    """`header` has the numbers after each word of its first line. Times are in ms."""

    header: dict[str, list[float]]
    classes: Ints
    durations: Floats


def load(path: Path) -> list[Result]:
    with closing(passages_of(path)) as passages:
        found = [_segment(*x) for x in sections(passages, r"[ \t]*Segment:") if x[0]]
    if not (segments := [segment for segment in found if len(segment.classes)]):
        raise Unreadable("it has no line 'Segment: 1 Dwells: …' with dwells below; export it again")
    rate = _rate(segments)
    n_classes = max(segment.classes.max() for segment in segments) + 1
    models = [_model(segment, n_classes) for segment in segments]
    # Levels are numbered by their distance from closed, and classes in any order.
    orders = [np.argsort(abs(model[:, 0] - model[0, 0]), kind="stable") for model, _ in models]
    all_runs = [
        runs_of(segment.durations / 1000, np.argsort(order)[segment.classes], rate)
        for segment, order in zip(segments, orders, strict=True)
    ]
    resolution, results = shortest_dwell(all_runs), []
    for i, (model, unit) in enumerate(models):
        (closed, _), (means, noise) = model[0], model[orders[i]].T
        findings = []
        if means.min() < closed < means.max():
            message = "class 0 was taken as closed, but other classes lie on both sides of it"
            findings.append(Finding("closed_class", "check", message))
        results.append(
            imported(
                path,
                all_runs[i],
                rate,
                (means - closed) * unit,
                resolution=resolution,
                t_start=sum(segments[i].header.get("start", [])[:1]) / 1000,
                baseline=closed,
                noise=noise,
                findings=tuple(findings),
                sweep=i,
            )
        )
    return results


def _segment(heading: str, body: Iterable[Passage]) -> _Segment:
    entries = re.findall(r"([a-z]+)(?:\(ms\))?:((?:\s*[-+.\d][-+.,\de]*)*)", heading.lower())
    header = {key: list(map(float, text.replace(",", ".").split())) for key, text in entries}
    rows = []
    for passage in body:
        for number, line in enumerate(passage.lines(), passage.line):
            if cells := line.replace(",", ".").split():
                try:
                    rows.append((range(MAX_CLASSES).index(int(cells[0])), float(cells[1])))
                except (ValueError, IndexError):
                    raise Unreadable(
                        f"line {number}, {line[:40]!r}, is not a class and a duration; mend it"
                    ) from None
    if header.get("dwells", [len(rows)]) != [len(rows)]:
        raise Unreadable(
            f"{len(rows)} dwells follow {heading.strip()[:40]!r}, so the file is truncated or was "
            "edited; copy it again, or correct the count"
        )
    classes, durations = np.reshape(rows, (-1, 2)).T
    return _Segment(header, classes.astype(np.int64), durations)


def _rate(segments: list[_Segment]) -> float:
    """The stated one, if every duration is whole samples, to single precision."""
    (period, *others) = {sum(segment.header.get("sampling", [])) for segment in segments}
    if period > 0 and not others:
        counts = np.concatenate([segment.durations for segment in segments]) / period
        if np.allclose(counts, counts.round(), rtol=1e-5, atol=1e-2):
            return float(f"{1000 / period:.10g}")
    return FINE_RATE


def _model(segment: _Segment, n_classes: int) -> tuple[Floats, pq.Quantity]:
    """The mean and the noise of each class; its number, if the header has no amplitudes."""
    count, *values = segment.header.get("classcount") or [0]
    if len(values) == 2 * count and count > segment.classes.max():
        model = np.reshape(values, (-1, 2))
        if len(np.unique(model[:, 0])) == count:
            return model, pq.pA
    return np.c_[np.arange(n_classes), np.full(n_classes, np.nan)], pq.dimensionless
