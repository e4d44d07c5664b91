"""From sweeps and their voltages to one fit for each: cut, fit what belongs together, and join."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from neo_ai2._core.findings import Finding, Severity
from neo_ai2._core.fit import Fit, Options
from neo_ai2._core.parts import main_part
from neo_ai2._core.trace import Trace
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._protocols.breaks import fit_across_breaks
from neo_ai2._protocols.joining import joined_as_parts, padded, parts_of
from neo_ai2._protocols.pieces import Method, as_notes, free_of_hints, is_active, left_out, without
from neo_ai2._protocols.ramps.bands import fit_ramps
from neo_ai2._protocols.ramps.unitary import Ramp, line_through
from neo_ai2._protocols.settling import settling
from neo_ai2._protocols.sharing import NO_ACTIVITY_CODES
from neo_ai2._protocols.steps.one_voltage import Piece, fit_held
from neo_ai2._protocols.steps.voltages import fit_steps
from neo_ai2._protocols.stretches import Stretch, main_stretch
from neo_ai2._protocols.tails import tails_of
from neo_ai2._words.messages import Option

# In samples: a recorded voltage may lag the current by this, so a part ends this much earlier.
LAG = 2
# Leaving out more than this share of a sweep can change its statistics.
MUCH_UNSTEADY = 0.03
# The samples on each side of a change that show which way the rig's current goes.
CHANGE_SAMPLES = 10
# The remedies that `free_of_hints` keeps from all parts but the main one.
MAIN_PART_OPTIONS = ("polarity", "n_levels", "levels", "baseline")


@dataclass(frozen=True)
class _Cut:
    """Stretch number `order` of a sweep. A method sees it from `skipped` samples on, and less
    the `tail` of the transient, as `trace`."""

    sweep: int
    order: int
    stretch: Stretch
    skipped: int
    trace: Trace
    history: tuple[float, ...] | None
    tail: Curve | None = None


def fit_sweeps(
    method: Method,
    traces: Sequence[Trace],
    protocols: Sequence[Sequence[Stretch]],
    options: Options,
    hinted: bool,
) -> list[Fit]:
    """`protocols` has the stretches of each trace. A `hinted` method takes the user's hints."""
    cuts = _cuts(traces, protocols, options, hinted)
    fit = partial(_fit_cuts, partial(fit_across_breaks, method), cuts, traces, protocols, hinted)
    mains = [main_stretch(sweep) for sweep in protocols]
    unsure = [i for i, sweep in enumerate(protocols) if len(sweep) > 1 and not mains[i].is_test]
    if unsure and options != free_of_hints(options):
        # The hints describe the levels that the user has seen: those of the longest active part.
        free = fit(mains, free_of_hints(options))
        for i in unsure:
            start = main_part(free[i].runs, free[i].parts).start
            mains[i] = next(x for x in protocols[i] if x.start <= start < x.stop)
    return fit(mains, options)


def _fit_cuts(
    method: Method,
    cuts: list[_Cut],
    traces: Sequence[Trace],
    protocols: Sequence[Sequence[Stretch]],
    hinted: bool,
    mains: Sequence[Stretch],
    options: Options,
) -> list[Fit]:
    """The user's hints describe the `mains`, of which each sweep has one."""
    fits: dict[tuple[int, int], Fit] = {}

    def keep(some: list[_Cut], found: list[Fit]) -> None:
        fits.update(((x.sweep, x.order), fit) for x, fit in zip(some, found, strict=True))

    held, unknown = defaultdict(list), defaultdict(list)
    for cut in cuts:
        if cut.stretch.is_constant:
            held[cut.stretch.first].append(cut)
        elif not any(x.is_known for x in protocols[cut.sweep]):
            unknown[len(protocols[cut.sweep]), cut.order].append(cut)
        elif not cut.stretch.is_ramp:
            keep([cut], [_unsteady(cut, protocols[cut.sweep])])
    if held:
        pieces = {voltage: _pieces(some) for voltage, some in held.items()}
        main = {x.first for x in mains if x.is_constant}
        found = fit_steps(method, pieces, options, main, _slope(traces, protocols), hinted)
        for voltage, some in held.items():
            keep(some, found[voltage])
    for some in unknown.values():
        own = options if any(x.stretch is mains[x.sweep] for x in some) else free_of_hints(options)
        keep(some, fit_held(method, _pieces(some), own, hinted))
    if ramps := [cut for cut in cuts if cut.stretch.is_ramp]:
        own = options if any(x.is_ramp for x in mains) else free_of_hints(options)
        keep(ramps, fit_ramps(method, list(map(_ramp, ramps)), own, hinted))
    active, by_sweep = any(map(is_active, fits.values())), defaultdict(list)
    opens_at = {x.stretch.first for x in cuts if is_active(fits[x.sweep, x.order])}
    for cut in cuts:
        fit, holding = fits[cut.sweep, cut.order], protocols[cut.sweep][0].first
        is_holding = cut.stretch.first == cut.stretch.last == holding != mains[cut.sweep].first
        if is_holding and holding not in opens_at:
            # A holding voltage is chosen to keep the channel shut.
            fit = as_notes(fit, "doubtful_channel")
        if cut.history is not None and (active or cut.stretch is not mains[cut.sweep]):
            fit = without(fit, *NO_ACTIVITY_CODES)  # a channel need not open at every voltage
        by_sweep[cut.sweep].append(_as_part(fit, cut, cut.stretch is mains[cut.sweep]))
    return [joined_as_parts(by_sweep[sweep]) for sweep in range(len(traces))]


def _cuts(
    traces: Sequence[Trace], protocols: Sequence[Sequence[Stretch]], options: Options, hinted: bool
) -> list[_Cut]:
    cuts: list[_Cut] = []
    alike = defaultdict(list)
    for sweep, (trace, stretches) in enumerate(zip(traces, protocols, strict=True)):
        for order, stretch in enumerate(stretches):
            history = _history(stretches, order)
            own = trace if history is None else trace.window(stretch.start, stretch.stop)
            if order < len(stretches) - 1:
                own = own.without(own.n - LAG, own.n)
            if order:
                alike[history].append(len(cuts))
            cuts.append(_Cut(sweep, order, stretch, 0, own, history))
    for members in alike.values():
        settled = _settled([cuts[i] for i in members], hinted and options.detrend == "auto")
        for i, cut in zip(members, settled, strict=True):
            cuts[i] = cut
    return cuts


def _settled(cuts: list[_Cut], subtracts: bool) -> list[_Cut]:
    """Pieces with one history, without their transient. They stay in step, as it is common to all.

    Its spike is skipped. So is its tail, unless the baseline may follow that and `subtracts` it.
    """
    waits = [max(x.stretch.settling + LAG, settling(_levelled(x))) for x in cuts]
    cuts = [_later(cut, math.ceil(np.median(waits))) for cut in cuts]
    if not (tails := tails_of([_levelled(cut) for cut in cuts])):
        return cuts
    if not subtracts or cuts[0].stretch.is_ramp:
        return [_later(cut, tails.length) for cut in cuts]
    cuts = [_later(cut, tails.rough) for cut in cuts]
    currents = [replace(x, knots=x.knots - tails.rough) for x in tails.currents]
    return [replace(x, trace=x.trace.less(y), tail=y) for x, y in zip(cuts, currents, strict=True)]


def _later(cut: _Cut, count: int) -> _Cut:
    count = min(count, cut.trace.n - 1)
    return replace(cut, skipped=cut.skipped + count, trace=cut.trace.window(count, cut.trace.n))


def _levelled(cut: _Cut) -> Trace:
    """A ramp's own rise must not be taken for a decay."""
    if not cut.stretch.is_ramp:
        return cut.trace
    samples = cut.trace.read(0, min(cut.trace.n, 2**14))
    later = slice(len(samples) // 8, None)
    times = np.arange(len(samples), dtype=np.float64)
    line = line_through(times[later], samples[later], np.ones(len(times))[later])
    return Trace.of(samples - line(times), cut.trace.rate)


def _history(stretches: Sequence[Stretch], order: int) -> tuple[float, ...] | None:
    if len(stretches) == 1:
        return None
    if not order:
        return ()
    step = stretches[order - 1].last, stretches[order].first, stretches[order].last
    return step if not np.isnan(step).any() else (order,)


def _pieces(cuts: list[_Cut]) -> list[Piece]:
    return [Piece(x.trace, x.sweep, x.history) for x in cuts]


def _ramp(cut: _Cut) -> Ramp:
    slope = (cut.stretch.last - cut.stretch.first) / (cut.stretch.n - 1)
    return Ramp(cut.trace, cut.stretch.first + slope * cut.skipped, slope)


def _slope(traces: Sequence[Trace], protocols: Sequence[Sequence[Stretch]]) -> int:
    """1 if the current jumps with the voltage at nearly every step, -1 if against it, else 0."""
    votes = []
    for trace, stretches in zip(traces, protocols, strict=True):
        for before, after in pairwise(stretches):
            step = after.first - before.last
            if abs(step) > 0 and min(before.n, after.n) > CHANGE_SAMPLES:
                at = after.start
                ends = trace.read(at - CHANGE_SAMPLES - LAG, at + CHANGE_SAMPLES)
                jump = ends[-CHANGE_SAMPLES:].mean() - ends[:CHANGE_SAMPLES].mean()
                votes.append(np.sign(step * jump))
    votes = [vote for vote in votes if not np.isnan(vote)]
    return int(np.sign(sum(votes))) if abs(sum(votes)) > 0.7 * len(votes) else 0


def _unsteady(cut: _Cut, stretches: Sequence[Stretch]) -> Fit:
    """The longest such stretch of a sweep speaks for all."""
    unsteady = [x for x in stretches if not x.is_known]
    share = sum(x.n for x in unsteady) / stretches[-1].stop
    if cut.stretch is not max(unsteady, key=lambda x: x.n):
        return left_out(cut.trace)
    message = "the voltage is neither constant nor a ramp for a while, and that time was excluded"
    severity: Severity = "check" if share > MUCH_UNSTEADY else "note"
    finding = Finding("voltage_unsteady", severity, message, Option("voltage", None))
    return replace(left_out(cut.trace), findings=(finding,))


def _as_part(fit: Fit, cut: _Cut, is_main: bool) -> Fit:
    """With its voltage, which its findings name, and with the samples that were skipped."""
    stretch = cut.stretch
    if cut.history is None and not (fit.parts and stretch.is_known):
        return fit
    if cut.tail:
        fit = replace(fit, baseline=fit.baseline + cut.tail)
    fit = padded(fit, cut.skipped)
    slope = (stretch.last - stretch.first) / (stretch.n - 1 or 1)
    parts = tuple(
        replace(
            x,
            voltage=(stretch.first + slope * x.start, stretch.last - slope * (stretch.n - x.stop)),
            is_test=stretch.is_test,
        )
        for x in parts_of(fit)
    )
    findings = list(fit.findings)
    if cut.history is not None and stretch.is_known:
        where = f"in the {stretch.name}" if stretch.is_ramp else f"at {stretch.name}"
        findings = [x.after(f"{where}, ") for x in findings]
    if not is_main:  # these arguments would change another part
        findings = [
            replace(x, option=None) if x.option and x.option.name in MAIN_PART_OPTIONS else x
            for x in findings
        ]
    return replace(fit, parts=parts, findings=tuple(findings))
