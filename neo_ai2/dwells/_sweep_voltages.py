"""A sweep with several voltages, taken one voltage at a time."""

import math
from dataclasses import replace

import numpy as np

from neo_ai2._core.parts import with_parts, with_voltage
from neo_ai2._core.result import Result
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._pooling import voltages_of


def voltage_text(part: Result) -> str:
    """In mV, as in "-80", or "-80 to 60" for a ramp; empty if it is unknown."""
    return " to ".join(f"{v:.4g}" for v in voltages_of(part))


def analysed_voltages(result: Result) -> list[str]:
    """The `voltage_text` of the parts that are not wholly excluded, each once."""
    return [*dict.fromkeys(voltage_text(x) for x in result.parts if x.quality.excluded < 1)]


def at_each_voltage(result: Result) -> dict[str, Result]:
    """For each of the `analysed_voltages`, the sweep with all other voltages excluded."""
    fit, runs, found = result.fit, result.fit.runs, {}
    if len(result.parts) == 1:
        return {voltage_text(result): result}
    texts = np.array([voltage_text(part) for part in result.parts])
    part_of_run = np.searchsorted([x.start for x in fit.parts], runs.edges[:-1], "right") - 1
    for text in analysed_voltages(result):
        kept = runs.relabelled(np.where(texts[part_of_run] == text, runs.states, EXCLUDED))
        parts = tuple(x for x, own in zip(fit.parts, texts, strict=True) if own == text)
        alone = replace(with_parts(replace(fit, runs=kept), parts), parts=fit.parts)
        source = with_voltage(result.source, math.nan if parts[0].is_ramp else parts[0].voltage[0])
        found[text] = replace(result, fit=alone, source=source)
    return found or {"": result}
