"""What a user should know before trusting a fit: its real cause, its place and its remedy."""

from dataclasses import replace

from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Options
from neo_ai2._methods.refined.estimate import Estimate
from neo_ai2._methods.refined.final.detection import Limits
from neo_ai2._methods.refined.findings import (
    of_amplitudes,
    of_gating,
    of_hints,
    of_levels,
    of_record,
    of_timing,
)
from neo_ai2._methods.refined.numbering import Numbering


def findings_by_sweep(
    estimate: Estimate, numbering: Numbering, options: Options, limits: Limits | None
) -> list[tuple[Finding, ...]]:
    """The modules give places along the whole record. Each sweep gets those in its own samples."""
    record = estimate.model.record
    shared = [
        *of_hints.findings(estimate, numbering, options),
        *of_gating.findings(estimate, numbering, limits, options.unit),
    ]
    if estimate.model.step:
        shared += of_timing.findings(estimate)
        shared += of_levels.findings(estimate, numbering, options)
        shared += of_amplitudes.findings(estimate, numbering, options)

    def placed(finding: Finding, sweep: int) -> Finding:
        if finding.start is None:
            return finding
        origin, n = sweep * record.stride, record.traces[sweep].n
        start, stop = (int(x - origin) * record.step for x in (finding.start, finding.stop))
        if stop < 0 or start >= n:
            return replace(finding, start=None, stop=None, option=None)
        return replace(finding, start=max(start, 0), stop=min(stop, n))

    return [
        tuple(placed(finding, sweep) for finding in (*shared, *own))
        for sweep, own in enumerate(of_record.findings(estimate, options.unit))
    ]
