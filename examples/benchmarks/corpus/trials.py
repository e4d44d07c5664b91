"""What is tried on each case: the fit, the remedies that it offers, and hints that are true."""

import time
from dataclasses import dataclass, field

import neo
import numpy as np
import quantities as pq

import neo_ai2

# A true hint may change this share of the samples.
HARMLESS = 0.01


@dataclass(frozen=True)
class Outcome:
    """`trials` has a row for each remedy or hint: its name, and whether it gives a right fit."""

    family: str
    name: str
    faults: list
    verdict: str
    codes: list
    seconds: float
    trials: list = field(default_factory=list)

    @property
    def right(self):
        return not self.faults

    @property
    def state(self):
        verdict = "good" if self.verdict == "good" else "flagged"
        return f"{'right' if self.right else 'wrong'}, {verdict}"


def outcome(case, trial=None, pictures=None):
    if (record := case.make(*case.arguments)) is None:
        return None
    start = time.perf_counter()
    result = neo_ai2.idealize(record.signal, **record.options)
    seconds, faults = time.perf_counter() - start, list(record.faults(result, record.truth))
    codes = sorted({x.code for x in result.quality.findings if x.severity != "note"})
    if pictures and faults:
        draw(record, result, f"{case.name}: {'; '.join(faults)} {codes}", pictures, case.name)
    # A trimmed record is judged by the whole one's fit, so any change at all would spoil it.
    trials = list(trial(record, result)) if trial and case.family != "trimmed" else []
    return Outcome(case.family, case.name, faults, result.quality.verdict, codes, seconds, trials)


def remedies(record, result):
    """Each remedy that can be followed with no knowledge of the truth."""
    for finding in result.quality.findings:
        if not finding.option:
            continue
        name = finding.option.name
        if finding.option.value != "":
            given = finding.option.value
        elif name == "breaks":
            given = [float(finding.start)] * pq.s
        elif name in ("exclude", "closed") and finding.start is not None:
            given = stretch(float(finding.start), float(finding.stop))
        else:
            continue
        mended = neo_ai2.idealize(record.signal, **record.options | {name: given})
        yield f"{finding.code}: {name}=", not any(record.faults(mended, record.truth))


def hints(record, result):
    """What a right fit has found, stated. A hint counts as right if it leaves the fit as it is."""
    if any(record.faults(result, record.truth)) or len(result.levels) < 2:
        return
    closed = result.closed_epochs
    start, length = (
        float(x[np.argmax(closed.durations)]) for x in (closed.times, closed.durations)
    )
    true = {
        "closed": stretch(start + length / 4, start + 3 * length / 4),
        "levels": result.levels,
        "n_levels": len(result.levels),
        "polarity": "positive" if result.levels[-1] > 0 else "negative",
        "baseline": np.median(result.baseline.magnitude) * result.levels.units,
    }
    for name, value in true.items():
        again = neo_ai2.idealize(record.signal, **record.options | {name: value})
        yield f"{name}=", bool(np.mean(again.states != result.states) <= HARMLESS)


def stretch(start, stop):
    return neo.Epoch([start] * pq.s, durations=[stop - start] * pq.s)


def draw(record, result, title, folder, name):
    """The whole record, and the fiftieth of it where the result is furthest from the truth."""
    from matplotlib.figure import Figure

    current, fitted = record.signal.magnitude[:, 0], result.idealized.magnitude[:, 0]
    size, truth = max(len(current) // 50, 300), record.truth
    known = (
        fitted if truth is None else truth.levels[truth.states] + result.baseline.magnitude[:, 0]
    )
    misses = np.add.reduceat(
        np.nan_to_num(np.abs(fitted - known)), np.arange(0, len(current), size)
    )
    figure = Figure(figsize=(14, 6), layout="constrained")
    near = slice(misses.argmax() * size, (misses.argmax() + 1) * size)
    for axes, part in zip(figure.subplots(2), (slice(None), near), strict=True):
        for values, colour in ((current, "0.7"), (fitted, "C3"), (result.baseline.magnitude, "C0")):
            axes.plot(record.signal.times[part], values[part], colour, linewidth=0.6)
    figure.suptitle(title)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name.replace('/', ' ')}.png")
