"""What the page is told about a recording, as JSON holds it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from neo_ai2._core.findings import Finding, worst_verdict
from neo_ai2._core.result import shown_unit
from neo_ai2._figures.style import signal_label
from neo_ai2._findings.warning import collecting
from neo_ai2._pipeline.edits import without_edits
from neo_ai2._pipeline.plausibility import IMPLAUSIBLE
from neo_ai2._review.labels import listed_corrections, listed_findings
from neo_ai2._review.recording import Reviewed
from neo_ai2._review.session import Session
from neo_ai2._review.values import side_by_side, values_of
from neo_ai2._store.corrections import READING
from neo_ai2._store.names import title_of
from neo_ai2._store.reviews import ACCEPTED, REJECTED
from neo_ai2._store.status import (
    CHANGED,
    OUT_OF_REACH,
    PENDING,
    SweepStatus,
    main_row,
    main_values,
    status_of,
)
from neo_ai2._web.viewer import stretch_data, sweep_data
from neo_ai2._words.messages import Words, for_review, options_in
from neo_ai2._words.numbers import counted
from neo_ai2.io import read

# A sweep is sent whole up to this many samples, which is a minute at 10 kHz.
SWEEP_POINTS = 600_000
# Of a longer sweep, the part in view follows with this many.
STRETCH_POINTS = 60_000


def line(session: Session, recording: Reviewed) -> dict[str, Any]:
    """A recording in the list."""
    session.refresh(recording)
    name = recording.task.name
    title = title_of(name, Path(recording.task.file))
    if recording.failed:
        pending = _is_worth_retrying(recording)
        return {
            "name": title,
            "verdict": "failed",
            "status": PENDING * pending,
            "pending": pending,
            "decided": False,
        }
    entry = session.store.entry(name, recording.record)
    examples = counted(len(entry.examples), "example") * bool(entry.examples)
    words = OUT_OF_REACH * (not recording.reachable), entry.review, examples
    decided = entry.is_wholly(ACCEPTED) or entry.is_wholly(REJECTED)
    return {
        "name": title,
        "verdict": entry.verdict,
        "status": ", ".join(filter(None, words)),
        "pending": entry.pending,
        "decided": decided,
    }


def told(words: Words) -> dict[str, Any]:
    """A message, and whether the dialog on how to read the file may settle it."""
    return {
        "text": for_review(words),
        "of_reading": any(x.name in READING for x in options_in(words)),
    }


def _is_worth_retrying(failed: Reviewed) -> bool:
    try:
        effect = failed.task.review().effect
    except (ValueError, OSError):
        return False
    return bool(effect or failed.undos) if failed.tried is None else effect != failed.tried


def saved(session: Session, recording: Reviewed) -> dict[str, Any]:
    """The file of corrections, as it is on disk."""
    listed, task = line(session, recording), recording.task
    review = task.review()
    return {
        "line": listed,
        "file": task.file,
        "reachable": recording.reachable,
        "corrections": list(listed_corrections(review, recording.unit_name(review))),
        "effect": review.effect,
        "decision": review.decision,
        "accepted": review.accepted_result,
        "decisions": {i: own.decision for i, own in review.sweeps.items()},
        "note": review.note,
        "examples": review.examples,
        "undoable": bool(recording.undos),
        "method": review.corrections.get("method", task.settings.options["method"]),
        "seconds": recording.record.seconds,
    }


def sweep(recording: Reviewed, number: int | None, known_samples: str = "") -> dict[str, Any]:
    """One sweep of the last results, or else the first, and the findings of all.

    The samples are left out if the page has them already.
    """
    fitted = recording.latest()
    number = (
        number if number is not None and number in fitted.sweeps else next(iter(fitted.results))
    )
    results, result = fitted.results, recording.shown(fitted, number)
    alike = fitted.alike(result)
    unit = shown_unit(alike)
    rows = {i: main_row(x) for i, x in results.items()}
    before = next((row for row in recording.record.rows if row["sweep"] == number), {})
    limits = recording.task.settings_with(fitted.review).limits
    now = values_of(result, limits) if number in results else {}
    samples = f"{number} {fitted.keys[number]}" if number in results else ""
    review = recording.task.review()
    return {
        "effect": fitted.review.effect,
        "digest": fitted.digest,
        "main_values": main_values(rows.get(number) or main_row(result)),
        "verdict": worst_verdict(x.quality.verdict for x in results.values()),
        "findings": listed_findings(results),
        "read_warnings": [*map(told, recording.read_warnings)],
        "values": side_by_side(before, now or {"verdict": REJECTED}),
        "sweeps": [
            {
                "number": i,
                "verdict": results[i].quality.verdict if i in results else REJECTED,
                "acceptance": _acceptance(status_of(review, fitted.digest, i, rows.get(i, {}))),
            }
            for i in fitted.sweeps
        ],
        "sweep": number,
        "label": signal_label(alike),
        "samples": samples,
        "data": sweep_data(result, SWEEP_POINTS, unit, not samples or samples != known_samples),
        "unedited": result.fit.unedited and sweep_data(without_edits(result), 1, unit, False),
    }


def stretch(recording: Reviewed, sweep: int, view: str, start: int, stop: int) -> dict[str, Any]:
    fitted = recording.latest()
    result = recording.shown(fitted, sweep)
    if not start < (stop := min(stop, result.source.n)):
        raise ValueError(f"there are no samples from {start} to {stop} in sweep {sweep}")
    return stretch_data(result, view, start, stop, STRETCH_POINTS, shown_unit(fitted.alike(result)))


def channels(recording: Reviewed) -> dict[str, Any]:
    """Those of the first sweep, to choose from. The rate and the unit are only the file's own."""
    doubts: list[Finding] = []
    with collecting(doubts):
        block, added = _with_least_added(recording)
    signals = block.segments[0].analogsignals
    units = [signal.units.dimensionality.string.replace("dimensionless", "") for signal in signals]
    has_rate = "sampling_rate" not in added
    return {
        "channels": [
            {"name": str(x.name or ""), "unit": unit * ("units" not in added)}
            for x, unit in zip(signals, units, strict=True)
        ],
        "sampling_rate": float(signals[0].sampling_rate) if has_rate else None,
        "rate_is_stated": has_rate and not any(x.code == "rate_assumed" for x in doubts),
        "unit_is_stated": all(units) and "units" not in added and not _is_implausible(recording),
    }


def _with_least_added(recording: Reviewed) -> tuple[Any, dict[str, Any]]:
    """A file may be refused for want of a rate, or for a unit that makes its current absurd."""
    reading: Any = recording.task.settings.reading | {"sampling_rate": None, "units": None}
    rate, unit = dict[str, Any](sampling_rate=1), dict[str, Any](units="pA")
    for added in ({}, rate, unit):
        with suppress(ValueError):
            return read(recording.task.path, lazy=True, **reading | added), added
    return read(recording.task.path, lazy=True, **reading | rate | unit), rate | unit


def _is_implausible(recording: Reviewed) -> bool:
    try:
        results = recording.latest().results.values()
    except (ValueError, OSError):
        return False
    return any(x.code == IMPLAUSIBLE for result in results for x in result.fit.findings)


def _acceptance(status: SweepStatus) -> str:
    return ACCEPTED if status.decision == ACCEPTED else CHANGED * status.changed
