"""Settle the rate and the unit of each channel, and refuse values that no amplifier gives."""

import math
from dataclasses import replace

import numpy as np
import quantities as pq

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.source import dimensions_of, factor
from neo_ai2._words.errors import Unreadable
from neo_ai2._words.messages import Option, joined_by
from neo_ai2.io._lazy import ScaledColumn
from neo_ai2.io._recording import Channel, Request
from neo_ai2.io._units import unit_named

Sweeps = list[list[Channel]]

# In A and V: a thousand times what the strongest clamps pass. Only misread bytes or a wrong unit
# give more.
ABSURD = {dimensions_of(pq.A): (pq.A, 1.0), dimensions_of(pq.V): (pq.V, 1e5)}
# In any unit, a value too large for a count of 64 bits comes from misread bytes.
ABSURD_NUMBER = 2.0**64
# In Hz: hundreds of times the rate of the fastest amplifiers.
ABSURD_RATE = 1e11
# A fault of scale affects all samples, so only this many of a signal are checked.
CHECKED_SAMPLES = 256
# About this many signals are checked, spread over the sweeps, since each costs a read.
CHECKED_SIGNALS = 64


def with_rate(sweeps: Sweeps, given: float | None, doubts: list[Finding]) -> Sweeps:
    for own in {channel.rate for sweep in sweeps for channel in sweep}:
        if own is None and given is None:
            raise Unreadable(
                "it has no time column and no sampling rate",
                joined_by("; ", [("give the rate in Hz with ", Option("sampling_rate")), *doubts]),
            )
        if own is not None and not 1 / ABSURD_RATE < own < ABSURD_RATE:
            raise Unreadable(f"it states a sampling rate of {own:g} Hz; correct that in the file")
        if own and given and not math.isclose(own, given, rel_tol=1e-5):
            cause = f"its own sampling rate of {own:g} Hz is used, not the {given:g} Hz given"
            doubts.append(doubt("option_unused", cause))
    if not all(math.isfinite(channel.t_start) for sweep in sweeps for channel in sweep):
        raise Unreadable("a sweep's start is no finite time, so it is damaged; copy it again")
    return [[replace(channel, rate=channel.rate or given) for channel in sweep] for sweep in sweeps]


def with_units(sweeps: Sweeps, request: Request, doubts: list[Finding]) -> Sweeps:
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
        cause = f"the unit of {listed} is unknown, so the values are dimensionless"
        doubts.append(doubt("unit_unknown", cause, ("give it with ", Option("units"))))
    elif not unknown and given is not None and given.dimensionality.string not in stated:
        in_file = ", ".join(stated)
        cause = f"its own units ({in_file}) are used, not the {given.dimensionality} given"
        doubts.append(doubt("option_unused", cause))
    if scaling and not unknown:
        unused = "not the ", Option("gain"), " and ", Option("offset"), " given"
        doubts.append(doubt("option_unused", ("its own scale is used, ", unused)))
    return sweeps


def check_values(sweeps: Sweeps) -> None:
    """Every channel has its unit by now.

    Spare inputs often bear a unit that nobody has set, so one believable current will do.
    """
    for sweep in sweeps[:: sum(map(len, sweeps)) // CHECKED_SIGNALS + 1]:
        sized = [(x, size) for x in sweep[:CHECKED_SIGNALS] if (size := _size(x)) is not None]
        believed = {dimensions_of(x.units) for x, size in sized if _is_possible(size, x.units)}
        for channel, size in sized:
            if size >= ABSURD_NUMBER or dimensions_of(channel.units) not in believed:
                check_size(_label(channel), size, channel.units)


def _size(channel: Channel) -> float | None:
    """The upper quartile, since a few samples may mark an overload with any number."""
    sizes = np.abs(channel.samples[:CHECKED_SAMPLES].astype(np.float64))
    sizes = np.sort(sizes[~np.isnan(sizes)])
    return float(sizes[len(sizes) * 3 // 4]) if len(sizes) else None


def _is_possible(size: float, unit: pq.Quantity) -> bool:
    base, limit = ABSURD.get(dimensions_of(unit), (unit, math.inf))
    return size < min(limit * (factor(base, unit) or 1.0), ABSURD_NUMBER)


def check_size(label: str, size: float, unit: pq.Quantity) -> None:
    if not _is_possible(size, unit):
        name = f" {unit.dimensionality}" * bool(unit.dimensionality)
        raise Unreadable(
            f"{label} has values of {size:.3g}{name}, which no amplifier gives; the unit, the "
            "scale or the type of its numbers is wrong, or the file is damaged"
        )


def _label(channel: Channel) -> str:
    return repr(channel.name) if channel.name else "the signal"
