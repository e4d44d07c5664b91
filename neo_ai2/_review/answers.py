"""What the page is told about a recording, as JSON holds it."""

from dataclasses import replace
from typing import Any

from neo_ai2._core.findings import described, worst_first, worst_verdict
from neo_ai2._core.result import Result
from neo_ai2._core.sweeps import sweep_names
from neo_ai2._review.python_call import python_call
from neo_ai2._review.recording import Recording, remedy_of
from neo_ai2._review.session import Session
from neo_ai2.batch._corrections import corrected, digest
from neo_ai2.batch._tables import PENDING
from neo_ai2.dwells._summary import detection_figures, main_figures
from neo_ai2.dwells._text import figure
from neo_ai2.plots._pages.index import levels_text
from neo_ai2.plots._pages.viewer import stretch_data, sweep_data
from neo_ai2.plots._style import signal_label

# Values sent at once: a minute at 10 kHz whole. Of a longer sweep, the part in view follows.
SWEEP_POINTS, STRETCH_POINTS = 600_000, 60_000
FIGURES = {
    "verdict": "Verdict",
    "n_openings": "Openings",
    "p_open": "Open probability",
    "levels": "Levels",
    "mean_open_time_ms": "Mean open (ms)",
    "mean_closed_time_ms": "Mean closed (ms)",
    "dead_time_ms": "Dead time (ms)",
    "false_events": "False events expected",
    "excluded_fraction": "Excluded fraction",
}


def line(session: Session, recording: Recording) -> dict[str, Any]:
    """A recording in the list."""
    entry = session.entry(recording)
    pending = entry.review == PENDING
    return {
        "name": entry.name,
        "verdict": entry.verdict,
        "status": entry.review,
        "pending": pending,
    }


def saved(session: Session, recording: Recording) -> dict[str, Any]:
    """The file of corrections, as it is on disk."""
    listed, task = line(session, recording), recording.task
    review = task.review()
    try:
        options = corrected(task.settings.options, review.corrections)
        ignoring = {"voltage": None} if "voltage" in review.corrections else {}
        call = python_call(task.path, task.settings, options | ignoring)
    except ValueError:  # the fit reports it, and the page must still offer to remove it
        options, call = task.settings.options, ""
    return {
        "line": listed,
        "file": task.file,
        "corrections": review.corrections,
        "effect": review.effect,
        "decision": review.decision,
        "accepted": review.accepted_result,
        "note": review.note,
        "undoable": bool(recording.earlier),
        "method": options["method"],
        "call": call,
        "seconds": recording.record.seconds,
        "read_warnings": recording.record.read_warnings,
    }


def fit(recording: Recording, sweep: int) -> dict[str, Any]:
    """One sweep with the saved corrections, and the findings of all."""
    fitted = recording.fitted()
    results, rows = fitted.results, recording.record.rows
    sweep = min(sweep, len(results) - 1)
    result = results[sweep]
    before = rows[sweep] if sweep < len(rows) else {}
    now = main_figures(result)
    now |= detection_figures(result, recording.task.settings.limits)
    return {
        "effect": fitted.effect,
        "digest": digest(results),
        "verdict": worst_verdict(x.quality.verdict for x in results),
        "findings": _findings(results),
        "figures": [[title, _cell(before, key), _cell(now, key)] for key, title in FIGURES.items()],
        "sweeps": sweep_names(results),
        "sweep": sweep,
        "shared_times": sum(_overlap(result, other) for other in results) > 1,
        "label": signal_label(result),
        "data": sweep_data(result, SWEEP_POINTS),
    }


def stretch(recording: Recording, sweep: int, view: str, start: int, stop: int) -> dict[str, Any]:
    results = recording.latest().results
    if not (sweep < len(results) and start < min(stop, results[sweep].source.n)):
        raise ValueError(f"there are no samples from {start} to {stop} in sweep {sweep}")
    result = results[sweep]
    return stretch_data(result, view, start, min(stop, result.source.n), STRETCH_POINTS)


def _findings(results: list[Result]) -> list[dict[str, Any]]:
    """Worst first. One that has no place and holds for all sweeps is given once."""
    sweeps: dict[Any, list[int]] = {}
    for i, result in enumerate(results):
        for finding in result.quality.findings:
            if finding.start is not None:
                finding = replace(finding, start=float(finding.start), stop=float(finding.stop))
            sweeps.setdefault(finding, []).append(i)
    return [
        {
            "severity": finding.severity,
            "text": described(replace(finding, remedy=None)),
            "sweeps": sweeps[finding],
            "place": None if finding.start is None else [finding.start, finding.stop],
            "remedy": finding.remedy,
            "correction": remedy_of(finding),
        }
        for finding in worst_first(sweeps)
    ]


def _overlap(one: Result, other: Result) -> bool:
    a, b = one.source, other.source
    return a.t_start < b.t_start + (b.n - 1) / b.rate and b.t_start < a.t_start + (a.n - 1) / a.rate


def _cell(row: dict[str, Any], key: str) -> str:
    value = row.get(key)
    if key == "levels" and value:
        return levels_text(row)
    return figure(value) if isinstance(value, float) else "" if value is None else str(value)
