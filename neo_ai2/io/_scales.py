"""Settle the rate and the unit of each channel, and refuse values that no amplifier gives."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import quantities as pq

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.source import dimensions_of, factor
from neo_ai2._words.errors import Unreadable
from neo_ai2._words.messages import Message, Option, Words, joined_by
from neo_ai2.io._lazy import ScaledColumn
from neo_ai2.io._recording import CONFIRM_RATE, Channel, Request
from neo_ai2.io._units import quantity_of, unit_named
from neo_ai2.io.text.titles import quantity_named

Sweeps = list[list[Channel]]

# In A and V: a thousand times what the strongest clamps pass. Only misread bytes or a wrong unit
# give more.
ABSURD = {dimensions_of(pq.A): (pq.A, 1.0), dimensions_of(pq.V): (pq.V, 1e5)}
# In any unit, a value too large for a count of 64 bits comes from misread bytes.
ABSURD_NUMBER = 2.0**64
# In Hz: hundreds of times the rate of the fastest amplifiers.
ABSURD_RATE = 1e11
# In A: from below the peaks of any amplifier's noise to above the current of any patch or pore.
LEAST_CURRENT, GREATEST_CURRENT = 5e-14, 1e-6
# In A: a whole oocyte passes up to this, so the file's own unit could still be right.
OOCYTE_CURRENT = 1e-4
# Sweeps of one channel that differ in size by more than this factor are in different units.
WIDEST_SPREAD = 1e6
# A fault of scale affects all samples, so only this many of a signal are checked.
CHECKED_SAMPLES = 256
# About this many signals are checked, spread over the sweeps, since each costs a read.
CHECKED_SIGNALS = 64


def with_rate(sweeps: Sweeps, given: float | None, doubts: list[Finding]) -> Sweeps:
    sweeps = _with_assumed_rates(sweeps, given, doubts)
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


def _with_assumed_rates(sweeps: Sweeps, given: float | None, doubts: list[Finding]) -> Sweeps:
    """The user's rate corrects a variable that was taken for the rate, unless rates differ."""
    assumed = [(x.rate, x.rate_from) for sweep in sweeps for x in sweep if x.rate and x.rate_from]
    if not assumed:
        return sweeps
    (rate, name), rates = assumed[0], {x.rate for sweep in sweeps for x in sweep if x.rate}
    if given is None:
        cause = f"its variable {name} was taken as the sampling rate ({rate:g} Hz)"
        if len(rates) > 1:
            cause += f", among rates of {min(rates):g} to {max(rates):g} Hz"
        doubts.append(doubt("rate_assumed", cause, CONFIRM_RATE))
    elif len(rates) == 1:
        # A power of 1,000 is only a matter of the variable's unit.
        if abs(math.remainder(math.log10(given / rate), 3)) > 1e-5:
            cause = f"the {given:g} Hz given are used, but its variable {name} gives {rate:g} Hz"
            doubts.append(doubt("data_ignored", cause, "check which is right"))
        return [[replace(x, rate=given) if x.rate_from else x for x in sweep] for sweep in sweeps]
    return sweeps


def with_units(sweeps: Sweeps, request: Request, doubts: list[Finding]) -> Sweeps:
    """The user's unit and scale go to the channels that have no unit, or a wrong one."""
    sweeps = [[_with_own_unit(channel) for channel in sweep] for sweep in sweeps]
    given, scaling = request.units, (request.gain, request.offset) != (1, 0)
    kind = "" if given is None else quantity_of(given)
    mends = kind == "current" or (scaling and given is None)
    wrong = _mislabelled(sweeps, request) if mends else {}
    unknown: dict[str, None] = {}
    stated: dict[str, None] = {}
    rescaled: dict[str, None] = {}

    def settled(channel: Channel, sweep: list[Channel]) -> Channel:
        unit = channel.units
        if isinstance(unit, str):
            if kind == "current" and _is_voltage(channel, sweep):
                return replace(channel, units=pq.dimensionless)
            unknown[f"{_label(channel)} (given as {unit!r})" if unit else _label(channel)] = None
            unit = pq.dimensionless if given is None else given
        elif (size := wrong.get(_kind(channel))) and not _is_far_below(channel, size):
            if GREATEST_CURRENT <= size * (factor(unit, pq.A) or 0.0) < OOCYTE_CURRENT:
                rescaled[f"{_label(channel)} in {unit.dimensionality}"] = None
            unit = unit if given is None else given
        else:
            stated[unit.dimensionality.string] = None
            return channel
        samples = ScaledColumn(channel.samples, request.gain, request.offset)
        return replace(channel, samples=samples if scaling else channel.samples, units=unit)

    sweeps = [[settled(channel, sweep) for channel in sweep] for sweep in sweeps]
    if unknown and given is None:
        listed = ", ".join([*unknown][:4]) + ", …" * (len(unknown) > 4)
        cause = f"the unit of {listed} is unknown, so the values are dimensionless"
        doubts.append(doubt("unit_unknown", cause, ("give it with ", Option("units"))))
    if rescaled:
        # One call may serve a mixed folder, in which the scale was meant for other files.
        option = Option("gain" if scaling else "units")
        said = f"its own scale, of {next(iter(rescaled))}, was changed by the ", option, " given"
        doubts.append(Finding("rescaled", "note", Message(said)))
    if unknown or wrong:
        return sweeps
    if given is not None and given.dimensionality.string not in stated:
        in_file = ", ".join(stated)
        cause = f"its own units ({in_file}) are used, not the {given.dimensionality} given"
        doubts.append(doubt("option_unused", cause))
    if scaling:
        unused = "not the ", Option("gain"), " and ", Option("offset"), " given"
        doubts.append(doubt("option_unused", ("its own scale is used, ", unused)))
    return sweeps


def _with_own_unit(channel: Channel) -> Channel:
    """Its unit stays a text if it is not known."""
    text = channel.units if isinstance(channel.units, str) else ""
    unit = unit_named(text) if text else channel.units
    return replace(channel, units=unit if getattr(unit, "dimensionality", None) else text)


def _is_voltage(channel: Channel, sweep: list[Channel]) -> bool:
    """Whether it is named so, beside a channel that is the current."""
    others = (quantity_of(x.units) or quantity_named(x.name) for x in sweep)
    return quantity_named(channel.name) == "voltage" and "current" in others


def _is_far_below(channel: Channel, size: float) -> bool:
    return 0 < (_size(channel) or 0) < size / WIDEST_SPREAD


def _kind(channel: Channel) -> tuple[str, str]:
    return channel.name, pq.Quantity(channel.units).dimensionality.string


def _mislabelled(sweeps: Sweeps, request: Request) -> dict[tuple[str, str], float]:
    """The currents that are believable only as the user gives them, and the size of each."""
    currents = defaultdict(list)
    for channel in (x for sweep in sweeps for x in sweep if quantity_of(x.units) == "current"):
        currents[_kind(channel)].append(channel)
    found = {}
    for kind, channels in currents.items():
        own = factor(channels[0].units, pq.A) or 0.0
        given = own if request.units is None else factor(request.units, pq.A) or 0.0
        size = max(_size(x) or 0.0 for x in channels[:: len(channels) // CHECKED_SIGNALS + 1])
        if own and LEAST_CURRENT < size * own < GREATEST_CURRENT:
            if own == given:
                return {}  # this is the current that was meant, and the others are spare inputs
        elif own and LEAST_CURRENT < size * given * abs(request.gain) < GREATEST_CURRENT:
            found[kind] = size
    return found


def check_values(sweeps: Sweeps) -> None:
    """Every channel has its unit by now.

    Spare inputs often bear a unit that nobody has set, so one believable current will do.
    """
    for sweep in sweeps[:: sum(map(len, sweeps)) // CHECKED_SIGNALS + 1]:
        sized = [(x, size) for x in sweep[:CHECKED_SIGNALS] if (size := _size(x)) is not None]
        believed = {dimensions_of(x.units) for x, size in sized if _is_possible(size, x.units)}
        for channel, size in sized:
            if size >= ABSURD_NUMBER or dimensions_of(channel.units) not in believed:
                advice = "if it is the unit, give the right one with ", Option("units")
                is_current = quantity_of(channel.units) == "current" and size < ABSURD_NUMBER
                check_size(_label(channel), size, channel.units, advice if is_current else "")


def _size(channel: Channel) -> float | None:
    """The upper quartile, since a few samples may mark an overload with any number."""
    sizes = np.abs(channel.samples[:CHECKED_SAMPLES].astype(np.float64))
    sizes = np.sort(sizes[~np.isnan(sizes)])
    return float(sizes[len(sizes) * 3 // 4]) if len(sizes) else None


def _is_possible(size: float, unit: pq.Quantity) -> bool:
    base, limit = ABSURD.get(dimensions_of(unit), (unit, math.inf))
    return size < min(limit * (factor(base, unit) or 1.0), ABSURD_NUMBER)


def check_size(label: str, size: float, unit: pq.Quantity, advice: Words = "") -> None:
    if not _is_possible(size, unit):
        name = f" {unit.dimensionality}" * bool(unit.dimensionality)
        raise Unreadable(
            f"{label} has values of {size:.3g}{name}, which no amplifier gives; the unit, the "
            "scale or the type of its numbers is wrong, or the file is damaged",
            advice,
        )


def _label(channel: Channel) -> str:
    return repr(channel.name) if channel.name else "the signal"
