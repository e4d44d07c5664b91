"""Whether several results describe one condition, and what their levels stand for."""

import math
from dataclasses import replace

import numpy as np

from neo_ai2._core.protocol import annotated_voltage
from neo_ai2._core.result import Result
from neo_ai2._core.unitary import Ladder, ladders_of
from neo_ai2._numerics.runs import EXCLUDED


def unit_factor(result: Result, like: Result) -> float:
    """What takes an amplitude of `result` to the unit of `like`."""
    own, wanted = result.source.units, like.source.units
    if own.dimensionality == wanted.dimensionality:
        return 1.0
    try:
        return float(own.rescale(wanted.units))
    except ValueError:
        raise ValueError(
            f"the results are in {wanted.dimensionality} and in {own.dimensionality}, which cannot "
            "be compared; analyse them separately"
        ) from None


def top_level(results: list[Result]) -> int:
    return max(len(result.fit.levels) for result in results) - 1


def ladders(results: list[Result]) -> list[Ladder]:
    return ladders_of([result.fit for result in results])


def channels_in(results: list[Result]) -> int:
    """The most channels that are open at once; at least 1."""
    return max(ladder.n_channels for ladder in ladders(results))


def by_channels_open(results: list[Result]) -> list[Result]:
    """With the number of open channels as the state, so that sublevels count as open."""
    counted = []
    for result, ladder in zip(results, ladders(results), strict=True):
        runs = result.fit.runs
        runs = runs.relabelled(np.r_[ladder.n_open, EXCLUDED][runs.states])
        counted.append(replace(result, fit=replace(result.fit, runs=runs)))
    return counted


def stacking_doubts(results: list[Result], what: str) -> list[str]:
    if (n := channels_in(results)) == 1:
        return []
    return [
        f"the levels were taken for {n} channels, so {what} describe the patch and not one "
        "channel; estimate_kinetics gives values per channel"
    ]


def command_voltage(result: Result) -> float | None:
    """In mV; of a sweep with several voltages, that of its test step or longest stretch."""
    return annotated_voltage(result.source.annotations)


def voltages_of(result: Result) -> list[float]:
    """In mV: each that the sweep holds, and the two ends of each ramp, in order."""
    ends = [v for part in result.fit.parts for v in part.voltage if not math.isnan(v)]
    voltage = result.voltage
    return list(dict.fromkeys(ends if voltage is None else [voltage]))


def pooling_doubts(results: list[Result]) -> list[str]:
    analysed = [x for result in results for x in result.parts if x.quality.excluded < 1]
    voltages = {round(v, 1) for result in analysed for v in voltages_of(result)}
    if len(voltages) < 2:
        return []
    span = f"from {min(voltages):g} to {max(voltages):g} mV"
    if any(result.fit.parts for result in results):
        return [
            f"times at different voltages, {span}, were pooled; if gating depends on voltage, pass "
            "the parts at one voltage, from each result's `parts`"
        ]
    return [
        f"sweeps at {len(voltages)} voltages, {span}, were pooled; if gating depends on voltage, "
        "pass the sweeps of one voltage at a time"
    ]
