"""Corrections and findings in the words of the page."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from neo_ai2._core.findings import Finding, described, worst_first
from neo_ai2._core.marks import MARKS
from neo_ai2._core.result import Result
from neo_ai2._findings.sweeps import sweeps_text
from neo_ai2._review.steps import change_of
from neo_ai2._store.corrections import SHIFT, Corrections, amended, without
from neo_ai2._store.reviews import Review
from neo_ai2._words.messages import for_review
from neo_ai2._words.numbers import counted, time_text
from neo_ai2._words.units import amount

# What a correction with one of these values does.
CHOICES: dict[tuple[str, Any], str] = {
    ("polarity", "positive"): "openings go up",
    ("polarity", "negative"): "openings go down",
    ("polarity", "auto"): "find the direction",
    ("n_levels", "auto"): "find the number of levels",
    ("n_channels", None): "find the number of channels",
    ("detrend", None): "a level baseline",
    ("detrend", "linear"): "a straight baseline",
    ("detrend", "auto"): "find the baseline",
    ("method", "refined"): "the default method",
    ("refit_all", True): "all sweeps refitted",
    ("voltage", None): "ignore the voltage",
    ("baseline", None): "find the closed level",
    ("levels", None): "find the levels",
    ("closed", None): "no stretch marked closed",
}


def correction_text(name: str, value: Any, unit: str) -> str:
    """`value` is one place of the `MARKS`. `unit` names that of the recording."""
    if not isinstance(value, list) and (name, value) in CHOICES:
        return CHOICES[name, value]
    match name:
        case "exclude" | "closed":
            return f"{name} {value[0]:.7g} to {value[1]:.7g} s"
        case "breaks":
            return f"break at {value:.7g} s"
        case "edits":
            return counted(len(value), "edit")
        case "closed_shift":
            return f"closed moved by {amount(unit, value)}"
        case "levels":
            return f"levels {amount(unit, *value)}"
        case "baseline":
            return f"closed at {amount(unit, value)}"
        case "n_levels" | "n_channels":
            return counted(value, name.removeprefix("n_").removesuffix("s"))
        case "dead_time" | "critical_time":
            return f"{name.replace('_', ' ')} {time_text(value)}"
        case "sampling_rate" if value:
            return f"sampled at {value / 1e3:g} kHz"
    return f"{name.replace('units', 'unit')} {value}"


def listed_corrections(review: Review, unit: str) -> Iterator[dict[str, Any]]:
    """Each place by itself, but the edits of a sweep as one. `sweep` is None for all."""
    for sweep in (None, *review.sweeps):
        own = review.corrections_of(sweep)
        for name, value in without(own, SHIFT).items():
            for one in value if name in MARKS and name != "edits" else [value]:
                change = {} if name == "edits" else change_of(own, name, one)
                text = correction_text(name, one, unit)
                if change.get(SHIFT):
                    text += f", {correction_text(SHIFT, change[SHIFT], unit)}"
                yield {"sweep": sweep, "name": name, "value": one, "text": text, "change": change}


def listed_findings(results: dict[int, Result]) -> list[dict[str, Any]]:
    """Worst first. One that is the same in several sweeps is given once."""
    sweeps: dict[Finding, list[int]] = {}
    for sweep, result in results.items():
        for finding in result.quality.findings:
            if finding.start is not None:
                finding = replace(finding, start=float(finding.start), stop=float(finding.stop))
            sweeps.setdefault(finding, []).append(sweep)
    return [
        {
            "severity": finding.severity,
            "text": for_review(described(replace(finding, option=None))),
            "sweeps": sweeps[finding],
            "which": f"{sweeps_text(sweeps[finding])}: " * (len(sweeps[finding]) < len(results)),
            "place": None if finding.start is None else [finding.start, finding.stop],
            "correction": (correction := _correction_for(finding)),
            "remedy": correction and _remedy_text(correction),
        }
        for finding in worst_first(sweeps)
    ]


def _correction_for(finding: Finding) -> Corrections | None:
    """That which a finding asks for, if it can be made as it stands."""
    if not (option := finding.option):
        return None
    value: Any = option.value
    if value == "" and option.name in MARKS and finding.start is not None:
        place = [round(float(time), 9) for time in (finding.start, finding.stop)]
        value = sorted(set(place)) if option.name == "breaks" else [place]
    try:
        amended({}, correction := {option.name: value})  # for its checks
    except (TypeError, ValueError):
        return None
    return correction


def _remedy_text(correction: Corrections) -> str:
    ((name, value),) = correction.items()
    if name in MARKS and value:
        return f"{name.removesuffix('s')} here"
    return correction_text(name, value, "")
