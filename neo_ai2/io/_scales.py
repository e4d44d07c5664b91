"""Settle the rate and the unit of each channel, and refuse values that no amplifier gives."""

import math
from dataclasses import replace

import numpy as np
import quantities as pq

from neo_ai2._core.source import dimensions_of
from neo_ai2.io._lazy import ScaledColumn
from neo_ai2.io._recording import Channel, Request, Unreadable
from neo_ai2.io._units import factor, unit_named

Sweeps = list[list[Channel]]

# A thousand times what the strongest clamps pass, in A and V; and more than any count of a
# digitizer, or any current in fA. Only misread bytes or a wrong unit give such values.
ABSURD = ((pq.A, 1.0), (pq.V, 1e5), (pq.dimensionless, 1e18))
# In Hz: hundreds of times the rate of the fastest amplifiers.
ABSURD_RATE = 1e11
# A fault of scale affects all samples, so it is sought in this many, of this many signals.
GLANCED_SAMPLES, GLANCED_SIGNALS = 256, 64


def with_rate(sweeps: Sweeps, given: float | None, doubts: list[str]) -> Sweeps:
    for own in {channel.rate for sweep in sweeps for channel in sweep}:
        if own is None and given is None:
            raise Unreadable(
                "it has no time column and no sampling rate; give the rate in Hz with "
                "sampling_rate= (--sampling-rate on the command line)"
                + "".join(f"; {doubt}" for doubt in doubts)
            )
        if own is not None and not 1 / ABSURD_RATE < own < ABSURD_RATE:
            raise Unreadable(f"it states a sampling rate of {own:g} Hz; correct that in the file")
        if own and given and not math.isclose(own, given, rel_tol=1e-5):
            doubts.append(
                f"its own sampling rate of {own:g} Hz is used, not the {given:g} Hz given"
            )
    if not all(math.isfinite(channel.t_start) for sweep in sweeps for channel in sweep):
        raise Unreadable("a sweep's start is no finite time, so it is damaged; copy it again")
    return [[replace(channel, rate=channel.rate or given) for channel in sweep] for sweep in sweeps]


def with_units(sweeps: Sweeps, request: Request, doubts: list[str]) -> Sweeps:
    unknown: dict[str, None] = {}
    stated: dict[str, None] = {}
    given, scaling = request.units, (request.gain, request.offset) != (1, 0)

    def settled(channel: Channel) -> Channel:
        text = channel.units if isinstance(channel.units, str) else ""
        unit = unit_named(text) if text else channel.units
        if isinstance(unit, pq.Quantity) and unit.dimensionality:
            stated[unit.dimensionality.string] = None
            return replace(channel, units=unit)
        unknown[f"{_label(channel)} (given as {text!r})" if text else _label(channel)] = None
        if scaling:
            samples = ScaledColumn(channel.samples, request.gain, request.offset)
            channel = replace(channel, samples=samples)
        return replace(channel, units=pq.dimensionless if given is None else given)

    sweeps = [[settled(channel) for channel in sweep] for sweep in sweeps]
    if unknown and given is None:
        listed = ", ".join([*unknown][:4]) + ", …" * (len(unknown) > 4)
        doubts.append(
            f"the unit of {listed} is unknown, so the values are dimensionless; give it with "
            "units= (--units on the command line)"
        )
    elif not unknown and given is not None and given.dimensionality.string not in stated:
        doubts.append(
            f"its own units ({', '.join(stated)}) are used, not the {given.dimensionality} given"
        )
    if scaling and not unknown:
        doubts.append("its own scale is used, not the gain= and offset= given")
    return sweeps


def check_values(sweeps: Sweeps) -> None:
    """Every channel has its unit by now."""
    for sweep in sweeps[:: sum(map(len, sweeps)) // GLANCED_SIGNALS + 1]:
        for channel in sweep[:GLANCED_SIGNALS]:
            sizes = np.abs(channel.samples[:GLANCED_SAMPLES].astype(np.float64))
            # A few samples may mark an overload with any number.
            if len(sizes := np.sort(sizes[~np.isnan(sizes)])):
                check_size(_label(channel), sizes[len(sizes) * 3 // 4], channel.units)


def check_size(label: str, size: float, unit: pq.Quantity) -> None:
    for base, limit in ABSURD:
        if dimensions_of(unit) == dimensions_of(base) and not size < limit * (
            factor(base, unit) or 1.0
        ):
            name = f" {unit.dimensionality}" * bool(unit.dimensionality)
            raise Unreadable(
                f"{label} has values of {size:.3g}{name}, which no amplifier gives; the unit, the "
                "scale or the type of its numbers is wrong, or the file is damaged"
            )


def _label(channel: Channel) -> str:
    return repr(channel.name) if channel.name else "the signal"
