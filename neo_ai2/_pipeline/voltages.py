"""Where each sweep is cut, and what a result records of its voltage."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from neo_ai2._core.findings import Finding
from neo_ai2._core.parts import with_voltage
from neo_ai2._core.protocol import IGNORED, annotated_voltage
from neo_ai2._core.source import MIN_SAMPLES, Source
from neo_ai2._core.trace import Trace
from neo_ai2._protocols.stretches import (
    Stretch,
    main_stretch,
    short_stretch,
    stretches_in,
    with_aborted_completed,
)
from neo_ai2._protocols.unrecorded import unrecorded_changes
from neo_ai2._words.messages import Message, Option, Term

# A recorded voltage may be offset from its command by this much.
OFFSET_MV = 3.0
# A recorded voltage may miss its command by this share of it, through the amplifier's gain.
GAIN_ERROR = 0.05


def stretches_with_findings(
    sources: Sequence[Source], traces: Sequence[Trace], searched: Iterable[int]
) -> tuple[list[list[Stretch]], list[list[Finding]]]:
    """For each sweep. The `searched` sweeps are also cut at changes that are not on record.

    The `sources` end where any padding begins, and the stretches need not cover that.
    """
    long = [i for i, source in enumerate(sources) if source.n >= MIN_SAMPLES]
    found = dict(zip(long, stretches_in([sources[i] for i in long]), strict=True))
    protocols = [found.get(i) or [short_stretch(x)] for i, x in enumerate(sources)]
    findings: list[list[Finding]] = [[] for _ in sources]
    for i, own in found.items():
        doubt = (protocol := sources[i].protocol) and protocol.doubt
        findings[i] = [doubt] if doubt else _mismatch(sources[i]) + _unsteady(sources[i], own)
    for i in searched:
        protocol, trace = sources[i].protocol, traces[i].window(0, sources[i].n)
        if (protocol is None or protocol.nominal) and (changes := unrecorded_changes(trace)):
            protocols[i] = [Stretch(*ends) for ends in pairwise([0, *changes, trace.n])]
            more = f", here and at {len(changes) - 1} more" * (len(changes) > 1)
            message = Message(
                f"the levels change after a capacitive spike{more}, as at a change of voltage "
                "that is not on record, so a new part starts",
                ("give the voltage with ", Option("voltage")),
            )
            findings[i] += [
                Finding("voltage_change", "check", message, Option("voltage", None), changes[0])
            ]
    whole = max(protocols, key=lambda sweep: sweep[-1].stop)
    pairs = zip(protocols, traces, strict=True)
    return [with_aborted_completed(sweep, trace.n, whole) for sweep, trace in pairs], findings


def _unsteady(source: Source, stretches: Sequence[Stretch]) -> list[Finding]:
    protocol = source.protocol
    if protocol is None or protocol is IGNORED or any(x.is_known for x in stretches):
        return []
    message = (
        f"the voltage from {protocol.origin} is never constant or a ramp for long, so the sweep "
        "was idealized as if it did not change"
    )
    return [Finding("voltage_unsteady", "check", message, Option("voltage", None))]


def _mismatch(source: Source) -> list[Finding]:
    """If the voltage that was found never is that of the `command_voltage` annotation."""
    noted, protocol = annotated_voltage(source.annotations), source.protocol
    if noted is None or protocol is None or protocol.given:
        return []
    low, high = np.sort(protocol.rows[:, 2:], axis=1).T
    allowed = OFFSET_MV + GAIN_ERROR * abs(noted)
    if np.any((low - allowed <= noted) & (noted <= high + allowed)):
        return []
    message = Message(
        (
            f"the voltage was taken from {protocol.origin}, which disagrees with ",
            Term("the signal's command_voltage", "the file's command voltage"),
            f" of {noted:g} mV",
        ),
        ("if that is wrong, give the voltage with ", Option("voltage")),
    )
    return [Finding("voltage_mismatch", "check", message)]


def described(source: Source, stretches: Sequence[Stretch]) -> Source:
    """With the voltage of the test step, or else of the longest stretch, as `command_voltage`."""
    if source.protocol is None:
        return source
    main, source = main_stretch(stretches), replace(source, protocol=None)
    voltage = main.first if main.is_constant else math.nan
    noted = annotated_voltage(source.annotations)
    same = noted is not None and round(noted, 1) == voltage
    return source if same else with_voltage(source, voltage)


def recorded_voltage(source: Source) -> dict[str, Any]:
    """For a result's settings."""
    protocol = source.protocol
    return {"voltage": protocol.origin} if protocol and not protocol.nominal else {}
