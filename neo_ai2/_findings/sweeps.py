"""How the sweeps of one recording are named in figures and messages."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from neo_ai2._core.findings import Finding, described, warned, worst_first
from neo_ai2._core.quality import findings_in_seconds
from neo_ai2._core.result import Result
from neo_ai2._words.messages import Message


def sweep_names(results: list[Result]) -> list[str]:
    """The number of each sweep in its file; or in the list, where those would repeat."""
    names = [str(result.source.annotations.get("sweep", i)) for i, result in enumerate(results)]
    return names if len(set(names)) == len(names) else [str(i) for i in range(len(names))]


def sweeps_text(names: Sequence[int | str]) -> str:
    """As in "sweeps 0, 1, 5 to 56"."""
    rows: list[list[str]] = []
    for name in map(str, names):
        if not (rows and name.isdecimal() and str(int(name) - 1) == rows[-1][-1]):
            rows.append([])
        rows[-1].append(name)
    texts = (f"{row[0]} to {row[-1]}" if len(row) > 3 else ", ".join(row) for row in rows)
    return f"sweep{'s' * (len(names) > 1)} {', '.join(texts)}"


def findings_by_sweep(results: list[Result]) -> list[Finding]:
    """Each finding once, worst first. Its message names its sweeps, unless those are all."""
    concerned: dict[str, list[tuple[str, Finding]]] = defaultdict(list)
    for name, result in zip(sweep_names(results), results, strict=True):
        for finding in findings_in_seconds(result.fit, result.source):
            concerned[finding.message].append((name, finding))
    merged = []
    for cases in concerned.values():
        sweeps = list(dict.fromkeys(name for name, _ in cases))
        finding = worst_first(x for _, x in cases)[0]
        if len(sweeps) < len(results):
            finding = finding.after(f"{sweeps_text(sweeps)}: ")
        merged.append(finding if len(cases) == 1 else replace(finding, start=None, stop=None))
    return worst_first(merged)


def warnings_by_sweep(results: list[Result]) -> list[Message]:
    """The findings that are more than a note, each with its place and remedy."""
    return [described(x) for x in warned(findings_by_sweep(results))]
