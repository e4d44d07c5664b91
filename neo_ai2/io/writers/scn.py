"""The intervals of DCProgs' SCAN, for HJCFIT and EKDIST."""

from pathlib import Path

import numpy as np
import quantities as pq
from dcio.formats import scn

from neo_ai2._core.findings import doubt
from neo_ai2._core.result import Result
from neo_ai2._core.source import factor
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.dwells._pooling import channels_of_patch
from neo_ai2.io._units import common_unit

LARGEST_AMPLITUDE = np.iinfo(np.int16).max


def write(results: list[Result], path: Path) -> None:
    first = results[0].source
    unit, factors = common_unit([result.source.units for result in results])
    if (to_pa := factor(first.units, pq.pA)) is None:
        cause = f"an .scn file holds amplitudes in pA, but these are {unit}; they are not converted"
        warn(doubt("unit_unknown", cause))
    if (n := channels_of_patch(results)) > 1:
        cause = f"the patch has {n} channels, but HJCFIT takes an .scn file for one channel's"
        advice = "its rates will be wrong unless a critical time parts bursts that do not overlap"
        warn(doubt("several_channels", cause, advice))
    durations, amplitudes, unusable = [], [], []
    for result, scale in zip(results, factors, strict=True):
        runs = result.fit.runs
        durations.append(runs.lengths / result.source.rate)
        amplitudes.append(np.nan_to_num(result.amplitudes) * scale * (to_pa or 1.0))
        unusable.append(runs.censored | (runs.states == EXCLUDED))
    amplitude = np.concatenate(amplitudes)
    # dcio rounds what it is given to integers, and a rounded 0.4 pA would be a shut interval.
    calfac = 10 ** np.ceil(np.log10((np.abs(amplitude).max() or 1.0) / LARGEST_AMPLITUDE))
    scn.write(
        path,
        np.concatenate(durations),
        amplitude / calfac,
        np.concatenate(unusable) * scn.FLAG_UNUSABLE,
        calfac=calfac,
        ffilt=_shared(results, "amplifier_cutoff", pq.Hz) or -1.0,
        Emem=_shared(results, "command_voltage", pq.mV) or 0.0,
        title=(Path(first.file_origin).name or "neo_ai2").encode("ascii", "replace").decode(),
    )


def _shared(results: list[Result], annotation: str, unit: pq.Quantity) -> float | None:
    """The annotation's value, if all results agree on it."""
    given = (result.source.annotations.get(annotation) for result in results)
    values = {factor(value, unit) if isinstance(value, pq.Quantity) else None for value in given}
    return values.pop() if len(values) == 1 else None
