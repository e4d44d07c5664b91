"""How the sweeps of one recording are named in figures and messages."""

from collections import defaultdict
from dataclasses import replace

from neo_ai2._core.findings import Finding, described, worst_first
from neo_ai2._core.quality import findings_in_seconds
from neo_ai2._core.result import Result


def sweep_names(results: list[Result]) -> list[str]:
    """The number of each sweep in its file; or in the list, where those would repeat."""
    names = [str(result.source.annotations.get("sweep", i)) for i, result in enumerate(results)]
    return names if len(set(names)) == len(names) else [str(i) for i in range(len(names))]


def findings_by_sweep(results: list[Result]) -> list[Finding]:
    """Each finding once, worst first. Its message names its sweeps, unless those are all."""
    concerned: dict[str, list[tuple[str, Finding]]] = defaultdict(list)
    for name, result in zip(sweep_names(results), results, strict=True):
        for finding in findings_in_seconds(result.fit, result.source):
            concerned[finding.message].append((name, finding))
    merged = []
    for message, cases in concerned.items():
        sweeps = list(dict.fromkeys(name for name, _ in cases))
        if len(sweeps) < len(results):
            message = f"sweep{'s' * (len(sweeps) > 1)} {', '.join(sweeps)}: {message}"
        finding = replace(worst_first(x for _, x in cases)[0], message=message)
        merged.append(finding if len(cases) == 1 else replace(finding, start=None, stop=None))
    return worst_first(merged)


def warnings_by_sweep(results: list[Result]) -> list[str]:
    """The findings that are more than a note, each with its place and remedy."""
    return [described(x) for x in findings_by_sweep(results) if x.severity != "note"]
