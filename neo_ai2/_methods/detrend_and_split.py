"""What the published methods share: the baseline before them, and levels and findings after."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit, KappaSweep, Options
from neo_ai2._core.trace import Trace
from neo_ai2._methods.polarity import opening_direction
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.mixtures.histogram import Span, span_of
from neo_ai2._numerics.mixtures.two_gaussians import GaussianPair
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2._words.errors import BadInput
from neo_ai2._words.messages import USE_REFINED, Message, Option

# Above this S1 the threshold lies within two standard deviations of a level.
MAX_S1 = 0.5
# Above this share, dwells under the resolution bias the mean times beyond their usual error.
MAX_UNRESOLVED_SHARE = 0.2
# The residual is averaged over this many resolutions, so that its noise cancels.
MISFIT_RESOLUTIONS = 8
# An averaged residual above this fraction of a step means that the current is off its level.
MISFIT_STEPS = 0.3
# If the current is off its level for more than this share of the time, the model is wrong.
MAX_MISFIT_SHARE = 0.03
# A level with this many times the noise of another, if large beside the step, may hide gating.
MAX_NOISE_RATIO = 2


@dataclass(frozen=True)
class Split:
    """A detrended trace divided among levels. State `i` lies at `means[i]`, which increase."""

    runs: Runs
    means: Floats
    resolution: float
    findings: tuple[Finding, ...] = ()
    kappa: float | None = None
    sweep: KappaSweep | None = None

    @property
    def brief(self) -> float:
        """The share of the dwells that are shorter than the resolution, at the worst level."""
        whole = ~self.runs.censored & (self.runs.states != EXCLUDED)
        states, short = self.runs.states[whole], self.runs.lengths[whole] < self.resolution
        shares = np.bincount(states, short) / np.maximum(np.bincount(states), 1)
        return float(shares.max(initial=0))


def require_two_levels(method: str, options: Options) -> None:
    if options.n_levels not in (None, 2):
        raise BadInput(
            f"method {method!r} knows two levels, not {options.n_levels}",
            ("leave ", Option("n_levels"), " out, or use ", USE_REFINED),
        )


def above(pieces: Iterable[Floats], threshold: float) -> Runs:
    """State 1 above `threshold`, 0 up to it, and excluded at NaN."""
    parts, start = [], 0
    for values in pieces:
        states = (values > threshold).view(np.int8) - np.isnan(values).view(np.int8)
        parts.append(Runs.of(states, start))
        start += len(values)
    return Runs.joined(parts)


def overlap_findings(mixture: GaussianPair) -> tuple[Finding, ...]:
    if mixture.s1 <= MAX_S1:
        return ()
    message = Message(
        f"the two levels are poorly separated (S1 is {mixture.s1:.2g}), and this method reports "
        "openings even in pure noise",
        ("check the trace, or use ", USE_REFINED),
    )
    return (Finding("levels_overlap", "unreliable", message, USE_REFINED),)


def fit_each(
    traces: Sequence[Trace],
    options: Options,
    split: Callable[[Trace, Span], Split],
    *,
    free_form: bool,
    seed: int = 0,
) -> list[Fit]:
    """Detrend each trace, let `split` divide it, and name its levels.

    `free_form` says what `detrend="auto"` means: a free-form baseline, or else the line.
    """
    fits = []
    for trace in _with_progress(traces) if options.progress else traces:
        # Ties and random draws would depend on the sign, so every trace is first given the same.
        sign = _first_move(trace)
        drift = _drift(_less(trace, sign, Curve.constant(0)), options.detrend, free_form, seed)
        level = _less(trace, sign, drift)
        low, high = span_of(samples for _, samples in level.pieces())
        found = split(level, (low, high if high > low else low + (abs(low) or 1)))
        fits.append(_named(level, found, drift, sign, options))
    return fits


def _with_progress(traces: Sequence[Trace]) -> Iterator[Trace]:
    """The traces, with a bar that shows how far each pass over the present one has come."""
    from tqdm import tqdm

    with tqdm(unit="sample", unit_scale=True, leave=False) as bar:
        for i, trace in enumerate(traces):
            bar.total = trace.n
            bar.set_description(f"reading sweep {i + 1} of {len(traces)}")

            def fetch(start: int, stop: int, trace: Trace = trace) -> Floats:
                if stop < bar.n:
                    bar.reset()
                bar.update(stop - bar.n)
                return trace.fetch(start, stop)

            yield replace(trace, fetch=fetch)


def _first_move(trace: Trace) -> int:
    """The direction in which the trace first leaves its first value."""
    first = np.empty(0)
    for _, samples in trace.pieces():
        values = np.r_[first, samples[~np.isnan(samples)]]
        first = values[:1]
        if (moved := values != first).any():
            return 1 if values[moved.argmax()] > first[0] else -1
    return 1


def _less(trace: Trace, sign: int, drift: Curve) -> Trace:
    """`sign` times the trace, less the drift."""

    def fetch(start: int, stop: int) -> Floats:
        samples: Floats = np.multiply(trace.fetch(start, stop), sign, dtype=np.float64)
        return samples - drift.render(start, stop) if drift.values.any() else samples

    return replace(trace, fetch=fetch)


def _drift(trace: Trace, detrend: str | None, free_form: bool, seed: int) -> Curve:
    """The baseline, up to a constant."""
    if detrend is None:
        return Curve.constant(0)
    if detrend == "auto" and free_form:
        from neo_ai2._methods.refined import free_baseline

        return free_baseline(trace)
    from neo_ai2._methods.linear_drift import drift_slope

    ends = np.array([0.0, trace.n - 1])
    return Curve(ends, drift_slope(trace, seed) * ends)


def _named(level: Trace, split: Split, drift: Curve, sign: int, options: Options) -> Fit:
    """The fit in the recording's own sign, with the closed level first."""
    runs, count = split.runs, len(split.means)
    usable = runs.states != EXCLUDED
    time = np.bincount(runs.states[usable], runs.lengths[usable], count)
    offset = np.median(drift.at(np.linspace(0, level.n, 101)))
    order = np.arange(count)[::sign]
    ends = order[[0, -1]]
    (lowest, highest), shares = sign * (split.means[ends] + offset), time[ends] / time.sum()
    direction, findings = opening_direction(lowest, highest, shares[0], shares[1], options)
    order = order[::direction]
    bias, noise, off_level = _residuals(level, split)
    if count > 1:
        findings += _fit_findings(split, np.hypot(bias, noise), off_level)
    # Filtered edges pull a mixture's means together, so the levels are measured clear of them.
    means = split.means + bias if np.all(np.diff(split.means + bias) > 0) else split.means
    closed = means[order[0]]
    return Fit(
        runs=runs.relabelled(np.r_[np.argsort(order), EXCLUDED][runs.states]),
        levels=sign * (means[order] - closed) + 0.0,
        baseline=Curve(drift.knots, sign * (drift.values + closed)),
        noise=noise[order],
        resolution=split.resolution if count > 1 else np.nan,
        findings=(*split.findings, *(findings if count > 1 else ())),
        kappa=split.kappa,
        sweep=split.sweep,
    )


def _residuals(level: Trace, split: Split) -> tuple[Floats, Floats, float]:
    """The residual's mean and deviation at each level, and the share of the time off the level."""
    runs, count = split.runs, len(split.means)
    # Both are measured clear of the edges, which are slow and may lag, wherever dwells allow that.
    margin = int(np.ceil(2 * split.resolution))
    longest = np.zeros(count + 1, np.int64)
    np.maximum.at(longest, runs.states, runs.lengths)
    trim = np.minimum(margin, longest // 4)[runs.states]
    inner = np.c_[runs.edges[:-1] + trim, runs.edges[1:] - trim]
    inner, owner = (x[inner[:, 0] < inner[:, 1]] for x in (inner, runs.states))
    sums = np.zeros((3, count + 1))
    block = int(np.ceil(MISFIT_RESOLUTIONS * split.resolution))
    distance = MISFIT_STEPS * np.diff(split.means).min(initial=np.inf)
    misfits, blocks = 0, 0
    for start, samples in level.pieces():
        stop = start + len(samples)
        window = runs.window(start, stop)
        residual = samples - np.repeat(split.means[window.states], window.lengths)
        local = residual[: len(residual) // block * block].reshape(-1, block).mean(axis=1)
        misfits += int(np.count_nonzero(np.abs(local) > distance))
        blocks += int(np.count_nonzero(~np.isnan(local)))
        here = slice(
            np.searchsorted(inner[:, 1], start, "right"), np.searchsorted(inner[:, 0], stop)
        )
        bounds = np.clip(inner[here], start, stop) - start
        np.add.at(sums[0], owner[here], bounds[:, 1] - bounds[:, 0])
        padded = np.append(residual, 0)
        for row, values in ((sums[1], padded), (sums[2], padded**2)):
            np.add.at(row, owner[here], np.add.reduceat(values, bounds.ravel())[::2])
    visited = sums[0, :count] > 0
    bias, square = sums[1:, :count] / np.where(visited, sums[0, :count], 1)
    noise = np.sqrt(np.maximum(square - bias**2, 0))
    return bias, np.where(visited, noise, noise.max()), misfits / max(blocks, 1)


def _fit_findings(split: Split, noise: Floats, off_level: float) -> list[Finding]:
    findings = []
    if split.brief > MAX_UNRESOLVED_SHARE:
        message = Message(
            f"{split.brief:.0%} of the dwells at one level are shorter than the resolution, so "
            "many events are false or missed",
            ("do not rely on their times, or use ", USE_REFINED),
        )
        findings.append(Finding("brief_events", "check", message, USE_REFINED))
    if off_level > MAX_MISFIT_SHARE:
        message = Message(
            f"the current lies away from the levels found for {off_level:.0%} of the time",
            (
                "the recording may have more levels, hum or a wandering baseline, which ",
                USE_REFINED,
                " handles",
            ),
        )
        findings.append(Finding("poor_fit", "check", message, USE_REFINED))
    if noise.max() > max(MAX_NOISE_RATIO * noise.min(), MISFIT_STEPS * np.ptp(split.means)):
        message = Message(
            "the current scatters widely about one level, which may consist of bursts of missed "
            "events or of artefacts",
            ("check the trace, and use ", USE_REFINED, " or ", Option("exclude")),
        )
        findings.append(Finding("noisy_level", "check", message, USE_REFINED))
    return findings
