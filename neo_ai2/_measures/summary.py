"""A result's main values as text. A value that cannot be had is replaced by the reason."""

import math
from collections.abc import Callable
from itertools import zip_longest
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._core.findings import verdict_items
from neo_ai2._core.result import Result, shown_unit
from neo_ai2._measures.analysis import dead_time_in_force
from neo_ai2._measures.columns import CLOSED_TIME, OPEN_TIME, sweep_doubts
from neo_ai2._measures.measure import reasons_in
from neo_ai2._measures.sweep import Sweep
from neo_ai2._words.messages import Audience, Words, worded
from neo_ai2._words.numbers import counted, figure, moment, time_text
from neo_ai2._words.units import Unit
from neo_ai2.dwells._by_voltage import MAX_LISTED
from neo_ai2.dwells._distributions.exponentials import MAX_COMPONENTS
from neo_ai2.dwells._occupancy import Occupancy
from neo_ai2.dwells._single_events.blockades import blockade_text
from neo_ai2.dwells._sweep_levels import levels_lines, main_levels
from neo_ai2.dwells._sweep_voltages import analysed_voltages, voltage_text
from neo_ai2.dwells._time_limits import AUTOMATIC, TimeLimits


def summary_text(
    result: Result, audience: Audience = Audience.PYTHON, limits: TimeLimits = AUTOMATIC
) -> str:
    rows = summary_rows(result, audience, limits)
    width = max(len(name) for name, _ in rows) + 2
    return "\n".join(
        name.ljust(width) + text.replace("\n", "\n" + " " * width) for name, text in rows
    )


def summary_rows(
    result: Result, audience: Audience = Audience.PYTHON, limits: TimeLimits = AUTOMATIC
) -> list[tuple[str, str]]:
    items = [*verdict_items(result.quality.findings), *summary_items(result, limits)]
    return [(name, worded(words, audience)) for name, words in items]


def summary_items(result: Result, limits: TimeLimits = AUTOMATIC) -> list[tuple[str, Words]]:
    """The name and the text, of one line or several, of each entry after the findings."""
    analysis, unit = Sweep(result, limits), shown_unit([result])
    doubts = sweep_doubts(analysis)

    def marked(text: object, *names: str) -> str:
        """The line of each column that is named is marked if that is doubtful."""
        lines = zip_longest(str(text).split("\n"), names[: str(text).count("\n") + 1])
        return "\n".join(line + " (doubtful)" * (name in doubts) for line, name in lines)

    p_open = figure(result.p_open, 4) if math.isfinite(result.p_open) else "none"
    kappa = "" if result.fit.kappa is None else f", kappa {result.fit.kappa:.3g}"
    voltages = [*filter(None, analysed_voltages(result))] if len(result.parts) > 1 else []
    where = ", pooled over" if len(voltages) > 1 else " at"
    where = f"{where} {' and '.join(voltages)} mV" * bool(voltages)
    rows = [
        ("recording", _recording(result)),
        ("method", result.method + kappa),
        ("levels", levels_lines(result, unit)),
        ("openings", f"{result.n_openings}{where}"),
        ("open probability", marked(p_open + where, "p_open")),
    ]
    if analysis.blockades:
        text = marked(blockade_text(analysis.blockades.events), "capture_rate_hz")
        rows.insert(2, ("blockades", text))
    if result.fit.parts:
        rows.append(("parts", _parts(result, unit)))
    several = len(result.fit.levels) > 2 or (result.n_channels or 1) > 1
    if several and analysis.occupancy:
        rows.append(("occupancy", marked(_occupancy(analysis.occupancy), "occupancies", "npo")))
    rows += [
        ("mean open time", marked(_mean(result.mean_dwell(1)), "mean_open_time_ms")),
        ("mean closed time", marked(_mean(result.mean_dwell(0)), "mean_closed_time_ms")),
        ("quality", _quality(result, unit)),
    ]
    if not math.isnan(false_events := result.quality.false_events):
        rows.append(("false events", false_events_text(false_events)))
    if result.n_openings and len(result.parts) == 1:
        dead = dead_time_in_force([result], limits)
        rows += [
            (
                "corrected kinetics",
                marked(analysis.kinetics, OPEN_TIME[0].name, *[CLOSED_TIME[0].name] * 2),
            ),
            ("dead time", f"{time_text(dead)}; what follows is not corrected"),
            ("open times", marked(analysis.open_fit, *["open_taus_ms"] * MAX_COMPONENTS)),
            ("closed times", marked(analysis.closed_fit, *["closed_taus_ms"] * MAX_COMPONENTS)),
            ("bursts", marked(analysis.bursts, "n_bursts", "mean_burst_length_ms")),
        ]
    items: list[tuple[str, Words]] = [(name, str(text)) for name, text in rows]
    return items + [("note", x) for x in reasons_in(doubts)]


def _recording(result: Result) -> str:
    source, voltage = result.source, result.voltage
    parts = [
        source.name,
        f"{figure(source.duration, 4)} s at {source.rate / 1e3:.5g} kHz",
        f"{voltage:.4g} mV" if voltage is not None else "",
        f"{len(result.parts)} parts taken together" if len(result.parts) > 1 else "",
        f"{figure(100 * share, 2)} % excluded" if (share := result.quality.excluded) else "",
        counted(result.n_edits, "edit") if result.n_edits else "",
    ]
    return ", ".join(filter(None, parts))


def _parts(result: Result, unit: Unit) -> str:
    """A line for each, with its times on the recording's clock."""
    lines = []
    for part in result.parts:
        span = f"{moment(part.source.t_start)} to {moment(part.source.t_stop)} s"
        voltage, found = voltage_text(part), "excluded"
        if part.quality.excluded < 1:
            found = (
                f"levels {unit.text(*part.fit.levels)}, {counted(part.n_openings, 'opening')}, "
                f"open probability {figure(part.p_open)}"
            )
        lines.append(f"{span}{f' at {voltage} mV' * bool(voltage)}: {found}")
    if len(lines) > MAX_LISTED:
        lines[MAX_LISTED - 1 :] = [f"and {len(lines) - MAX_LISTED + 1} more"]
    return "\n".join(lines)


def _occupancy(occupancy: Occupancy) -> str:
    shares = ", ".join(map(figure, occupancy.fractions))
    if occupancy.n_channels == 1:
        return shares
    verdict = {True: "binomial", False: "not binomial", None: "too few events for a binomial check"}
    count = (
        f"{occupancy.n_channels}{' or more' * (occupancy.n_channels_high > occupancy.n_channels)}"
    )
    return (
        f"{shares}\nNPo {figure(occupancy.npo)}: {count} channels at "
        f"{figure(occupancy.p_open)} each, {verdict[occupancy.independent]}"
    )


def _mean(time: pq.Quantity) -> str:
    seconds = float(time)
    return f"{time_text(seconds)} as detected" if seconds > 0 else "no uncensored dwell"


def _quality(result: Result, unit: Unit) -> str:
    quality, voltage = result.quality, main_levels(result)[1]
    # These are of one part, where the drift and the hum are of all.
    at = f" at {voltage:.4g} mV" if len(result.parts) > 1 and voltage is not None else ""
    parts: list[tuple[str, Callable[[float], str], Any]] = [
        ("SNR {}" + at, figure, quality.snr),
        ("noise {}" + at, unit.text, quality.noise),
        ("drift {}", unit.text, quality.drift),
        (f"hum {{}} at {float(quality.hum_frequency):.1f} Hz", unit.text, quality.hum or np.nan),
        ("resolution {}" + at, time_text, quality.resolution),
    ]
    known = [form.format(text(float(x))) for form, text, x in parts if not math.isnan(x)]
    return ", ".join(known) or "nothing was analysed"


def false_events_text(expected: float) -> str:
    count = "under 0.01" if expected < 0.01 else figure(expected, 2)
    return f"{count} expected from noise alone, among all detected openings and closures"
