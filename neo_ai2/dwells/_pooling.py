"""Whether several results describe one condition, and what their levels stand for."""

import math
from dataclasses import replace

import numpy as np

from neo_ai2._channels.ladder import Ladder, ladders_of
from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.protocol import annotated_voltage
from neo_ai2._core.result import Result
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.errors import CannotEstimate
from neo_ai2._words.messages import Option, Term

# In mV. Recorded voltages scatter by less than this about the one that was meant.
SAME_VOLTAGE = 2.0


def unit_factor(result: Result, like: Result) -> float:
    """What takes an amplitude of `result` to the unit of `like`."""
    own, wanted = result.source.units, like.source.units
    if own.dimensionality == wanted.dimensionality:
        return 1.0
    try:
        return float(own.rescale(wanted.units))
    except ValueError:
        raise CannotEstimate(
            f"the results are in {wanted.dimensionality} and in {own.dimensionality}, which "
            "cannot be compared",
            "analyse them separately",
        ) from None


def top_level(results: list[Result]) -> int:
    return max(len(result.fit.levels) for result in results) - 1


def ladders(results: list[Result]) -> list[Ladder]:
    """What the levels stand for: as the transitions show, or as a given number of channels says."""
    shown = ladders_of([result.fit for result in results])
    lone = all(ladder.n_channels == 1 for ladder in shown)
    return [_as_given(ladder, result, lone) for ladder, result in zip(shown, results, strict=True)]


def _as_given(shown: Ladder, result: Result, lone: bool) -> Ladder:
    """`lone` says that no transitions show a second channel, here or in the other results."""
    n, steps = result.n_channels, np.arange(len(shown.n_open))
    if n is None:
        return shown
    if n == 1:
        return Ladder(np.minimum(steps, 1))
    # Each level is one more channel if it was fitted so, or if only the user knows of several.
    ladder = Ladder(steps) if lone or result.is_stack else replace(shown, doubt="")
    if ladder.n_channels > n:
        return replace(ladder, doubt=f"they are more than the {n} that were given")
    if ladder.n_channels > shown.n_channels:
        return replace(ladder, doubt="they look like sublevels")
    return ladder


def channels_in(results: list[Result]) -> int:
    """The most channels that are open at once; at least 1."""
    return max(ladder.n_channels for ladder in ladders(results))


def channels_of_patch(results: list[Result]) -> int:
    """The number that was given, or else the most that are open at once."""
    pairs = zip(results, ladders(results), strict=True)
    return max(result.n_channels or ladder.n_channels for result, ladder in pairs)


def given_channels(results: list[Result]) -> int | None:
    """The one number of channels that these results were given, if any was."""
    given = sorted({result.n_channels for result in results if result.n_channels})
    if len(given) > 1:
        raise CannotEstimate(
            "the results were given different numbers of channels "
            f"({', '.join(map(str, given))}), so they have no values per channel in common",
            ("analyse them separately, or pass one ", Option("n_channels"), " for all"),
        )
    return given[0] if given else None


def by_channels_open(results: list[Result]) -> list[Result]:
    """With the number of open channels as the state, so that sublevels count as open."""
    counted = []
    for result, ladder in zip(results, ladders(results), strict=True):
        runs = result.fit.runs
        runs = runs.relabelled(np.r_[ladder.n_open, EXCLUDED][runs.states])
        counted.append(replace(result, fit=replace(result.fit, runs=runs)))
    return counted


def stacking_doubts(results: list[Result], what: str) -> list[Finding]:
    if (n := channels_of_patch(results)) == 1:
        return []
    given = any(result.n_channels == n for result in results)
    subject = "the patch has" if given else "the levels were taken for"
    cause = f"{subject} {n} channels, so {what} describe the patch and not one channel"
    advice = Term("estimate_kinetics gives", "the corrected times are"), " values per channel"
    return [doubt("several_channels", cause, advice)]


def command_voltage(result: Result) -> float | None:
    """In mV; of a sweep with several voltages, that of its test step or longest stretch."""
    return annotated_voltage(result.source.annotations)


def voltages_of(result: Result) -> list[float]:
    """In mV: each that the sweep holds, and the two ends of each ramp, in order."""
    ends = [v for part in result.fit.parts for v in part.voltage if not math.isnan(v)]
    voltage = result.voltage
    return list(dict.fromkeys(ends if voltage is None else [voltage]))


def pooling_doubts(results: list[Result]) -> list[Finding]:
    analysed = [x for result in results for x in result.parts if x.quality.excluded < 1]
    voltages = {round(v, 1) for result in analysed for v in voltages_of(result)}
    if len(voltages) < 2:
        return []
    span = f"from {min(voltages):g} to {max(voltages):g} mV"
    if any(result.fit.parts for result in results):
        cause = f"times at different voltages, {span}, were pooled"
        advice = Term(
            "if gating depends on voltage, pass the parts at one voltage, from each result's "
            "`parts`"
        )
    else:
        cause = f"sweeps at {len(voltages)} voltages, {span}, were pooled"
        advice = Term("if gating depends on voltage, pass the sweeps of one voltage at a time")
    return [doubt("pooled_voltages", cause, advice)]


def starts_in_turn(results: list[Result]) -> list[float]:
    """In seconds. A sweep that starts before the one before it ends is moved to follow it."""
    starts, end = [], -math.inf
    for result in results:
        starts.append(max(result.source.t_start, end))
        end = starts[-1] + result.source.duration
    return starts


def are_moved(results: list[Result]) -> bool:
    """Whether `starts_in_turn` leaves the recording's own clock."""
    pairs = zip(results, starts_in_turn(results), strict=True)
    return any((start - x.source.t_start) * x.source.rate > 1 for x, start in pairs)
