"""Whether several results describe one condition, and what their levels stand for."""

import numpy as np
import quantities as pq

from neo_ai2._core.result import Result

# The steps of stacked channels, as estimated, differ by less than this share. A sublevel at 40 %
# of the full amplitude gives 0.4.
STEP_TOLERANCE = 0.3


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


def is_stacked(results: list[Result]) -> bool:
    """Whether there are several open levels, evenly spaced like those of identical channels."""
    steps = [np.abs(np.diff(r.fit.levels)) for r in results if len(r.fit.levels) > 2]
    return bool(steps) and all(np.ptp(step) < STEP_TOLERANCE * step.mean() for step in steps)


def stacking_doubts(results: list[Result], what: str) -> list[str]:
    if not is_stacked(results):
        return []
    return [
        f"the levels are evenly spaced, as with {top_level(results)} channels, so {what} describe "
        "the patch and not one channel; estimate_kinetics gives figures per channel"
    ]


def command_voltage(result: Result) -> float | None:
    """In mV; None unless the signal was annotated with one that has a unit of voltage."""
    try:
        return float(result.source.annotations["command_voltage"].rescale(pq.mV))
    except (KeyError, AttributeError, ValueError):
        return None


def pooling_doubts(results: list[Result]) -> list[str]:
    voltages = {round(v, 1) for v in map(command_voltage, results) if v is not None}
    if len(voltages) < 2:
        return []
    return [
        f"sweeps at {len(voltages)} voltages, from {min(voltages):g} to {max(voltages):g} mV, were "
        "pooled; if gating depends on voltage, pass the sweeps of one voltage at a time"
    ]
