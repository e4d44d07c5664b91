"""A result's main values, as text and as one row of a table.

Neither raises or warns. A figure that cannot be had is replaced by the reason.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import neo
import numpy as np
import quantities as pq

from neo_ai2._core.findings import described, worst_first
from neo_ai2._core.protocol import RESOLVED_MV
from neo_ai2._core.result import Result, ResultFace, record_of, shown_unit, with_face
from neo_ai2._words.numbers import cause_of, counted, figure, time_text
from neo_ai2._words.units import Unit
from neo_ai2.dwells._by_voltage import parts_text
from neo_ai2.dwells._dead_time import dead_time_of, impose_dead_time, in_samples
from neo_ai2.dwells._distributions.bursts import bursts_of, critical_time_of
from neo_ai2.dwells._distributions.exponentials import ExponentialFit, exponentials_of
from neo_ai2.dwells._kinetics import Kinetics, kinetics_of
from neo_ai2.dwells._lengths import require_enough
from neo_ai2.dwells._occupancy import Occupancy, occupancy_of
from neo_ai2.dwells._pooling import command_voltage, stacking_doubts
from neo_ai2.dwells._single_events.amplitudes import is_pore, share_off_level
from neo_ai2.dwells._single_events.blockades import blockade_text, blockades_of, quartiles
from neo_ai2.dwells._sweep_levels import levels_lines, main_levels, placed_levels
from neo_ai2.dwells._time_limits import AUTOMATIC, TimeLimits

T = TypeVar("T")
Value = str | int | float | bool | None


@dataclass(frozen=True)
class BurstMeans:
    """Of the uncensored bursts, with times in seconds."""

    critical_time: float
    n: int
    length: float
    openings: float
    p_open: float
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        return (
            f"{self.n}, at a critical time of {time_text(self.critical_time)}\n"
            f"mean length {time_text(self.length)}, {figure(self.openings)} openings, "
            f"open probability {figure(self.p_open)}"
        )


@dataclass(frozen=True)
class OwnAmplitudes:
    """Only a pore has `blockades`."""

    blockades: neo.Epoch | None
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Analysis:
    """Each part of the dwell-time analysis, or the reason why there is none."""

    occupancy: Occupancy | str
    kinetics: Kinetics | str
    open_fit: ExponentialFit | str
    closed_fit: ExponentialFit | str
    bursts: BurstMeans | str
    amplitudes: OwnAmplitudes

    @property
    def doubts(self) -> list[str]:
        parts = (part for part in vars(self).values() if not isinstance(part, str))
        return list(dict.fromkeys(doubt for part in parts for doubt in part.warnings))

    @property
    def reasons(self) -> list[str]:
        return list(dict.fromkeys(part for part in vars(self).values() if isinstance(part, str)))


# The text, the row and the report all want the same analysis.
_analyses: "WeakKeyDictionary[Result, dict[TimeLimits, Analysis]]" = WeakKeyDictionary()


def analysis_of(result: Result, limits: TimeLimits = AUTOMATIC) -> Analysis:
    if len(result.parts) > 1:
        reason = "the levels change within the sweep, so its dwell times are analysed by part"
        occupancy = attempt(occupancy_of, [result])
        return Analysis(occupancy, reason, reason, reason, reason, OwnAmplitudes(None, ()))
    known = _analyses.setdefault(result, {})
    if limits not in known:
        closed_fit = attempt(exponentials_of, [result], "closed", limits.dead_time)
        known[limits] = Analysis(
            attempt(occupancy_of, [result]),
            attempt(kinetics_within, [result], limits),
            attempt(exponentials_of, [result], "open", limits.dead_time),
            closed_fit,
            attempt(burst_means, [result], closed_fit, limits),
            _own_amplitudes(result),
        )
    return known[limits]


def kinetics_within(results: list[Result], limits: TimeLimits) -> Kinetics:
    """Of the results with the user's dead time imposed, if there is one."""
    if limits.dead is None:
        return kinetics_of(results)
    if all(x.fit.runs.lengths.max() < in_samples(limits.dead, x.source.rate) for x in results):
        raise ValueError(f"the dead time of {time_text(limits.dead)} is longer than every dwell")
    imposed = impose_dead_time([with_face(ResultFace, x) for x in results], limits.dead_time)
    return kinetics_of(list(map(record_of, imposed)))


def attempt(analyse: Callable[..., T], *arguments: Any) -> T | str:
    """Its answer, or why there is none."""
    try:
        return analyse(*arguments)
    except ValueError as error:
        return cause_of(error)


def _own_amplitudes(result: Result) -> OwnAmplitudes:
    events, doubts = blockades_of([result]) if is_pore([result]) else (None, [])
    if share := share_off_level([result]):
        doubts.append(
            f"the amplitudes vary: {share:.0%} of the events lie off their level, so take each "
            "one's own from measured_amplitude, or from dwells.blockades"
        )
    return OwnAmplitudes(events, tuple(doubts))


def burst_means(
    results: list[Result], closed_fit: ExponentialFit | str, limits: TimeLimits
) -> BurstMeans | str:
    if limits.critical is not None:
        critical, doubts = limits.critical, stacking_doubts(results, "the bursts")
        if critical <= (dead := dead_time_in_force(results, limits)):
            return (
                f"the critical time of {time_text(critical)} is not above the dead time of "
                f"{time_text(dead)}, so every closure would end a burst"
            )
    elif isinstance(closed_fit, str):
        return closed_fit
    else:
        critical, doubts = critical_time_of(closed_fit)
    bursts = bursts_of(results, critical, limits.dead_time)
    columns = bursts.array_annotations
    whole = ~columns["censored"]
    require_enough(int(whole.sum()), "complete bursts", "average")
    lengths = bursts.durations.magnitude[whole]
    p_open = np.average(columns["p_open"][whole], weights=lengths)
    openings = columns["n_openings"][whole].mean()
    return BurstMeans(critical, len(lengths), lengths.mean(), openings, p_open, tuple(doubts))


def main_figures(result: Result) -> dict[str, Value]:
    """The start of `summary_row`, which needs no dwell-time analysis."""
    source, quality = result.source, result.quality
    warned = [x.code for x in worst_first(quality.findings) if x.severity != "note"]
    (levels, voltage), (_, *others) = main_levels(result), placed_levels(result)
    row = {
        "verdict": quality.verdict,
        "findings": "; ".join(dict.fromkeys(warned)),
        "n_openings": result.n_openings,
        "p_open": result.p_open,
        "mean_open_time_ms": _ms(result.mean_dwell(1)),
        "mean_closed_time_ms": _ms(result.mean_dwell(0)),
        "n_levels": len(levels),
        "levels": _joined(levels),
        "levels_at_mv": voltage,
        "other_levels": " | ".join(f"{place}: {_joined(x)}" for x, place in others) or None,
        "units": str(source.units.dimensionality),
        "excluded_fraction": quality.excluded,
    }
    return {key: _plain(value) for key, value in row.items()}


def summary_row(result: Result, limits: TimeLimits = AUTOMATIC) -> dict[str, Value]:
    """Plain values under the same keys for every result; None where there is no figure.

    Amplitudes are in `units`. Lists are joined by "; ", and sentences by " | ". `findings` has the
    codes of the `warnings`; `notes` has the other findings, and says why values are missing and
    which to doubt.
    """
    source, quality, analysis = result.source, result.quality, analysis_of(result, limits)
    kinetics, bursts, occupancy = analysis.kinetics, analysis.bursts, analysis.occupancy
    notes = [x.message for x in quality.findings if x.severity == "note"]
    row: dict[str, Any] = main_figures(result)
    at, command = row["levels_at_mv"], command_voltage(result)
    if at is not None and command is not None and abs(at - command) >= RESOLVED_MV:
        notes.append(f"the levels are those at {at:g} mV, as no opening is seen at {command:g} mV")
    row |= {
        "occupancies": _joined(_part(occupancy, "fractions", [])),
        "n_channels": result.n_channels
        or (_part(occupancy, "n_channels") if len(result.fit.levels) > 1 else None),
        "npo": _part(occupancy, "npo"),
        "independent": _part(occupancy, "independent"),
    }
    for state in ("open", "closed"):
        low, high = _ms(_part(kinetics, f"mean_{state}_time_ci", [np.nan, np.nan]))
        row[f"corrected_{state}_time_ms"] = _ms(_part(kinetics, f"mean_{state}_time", np.nan))
        row |= {f"corrected_{state}_time_low_ms": low, f"corrected_{state}_time_high_ms": high}
    row |= detection_figures(result, limits)
    for state, fit in (("open", analysis.open_fit), ("closed", analysis.closed_fit)):
        row[f"{state}_taus_ms"] = _joined(_ms(_part(fit, "time_constants", [])))
        row[f"{state}_tau_errors_ms"] = _joined(_ms(_part(fit, "time_constant_errors", [])))
        row[f"{state}_areas"] = _joined(_part(fit, "areas", []))
    row |= {
        "critical_time_ms": _ms(_part(bursts, "critical_time", np.nan)),
        "n_bursts": _part(bursts, "n"),
        "mean_burst_length_ms": _ms(_part(bursts, "length", np.nan)),
        "openings_per_burst": _part(bursts, "openings"),
        "p_open_in_bursts": _part(bursts, "p_open"),
        **_blockade_cells(analysis.amplitudes.blockades),
        "method": result.method,
        "t_start_s": source.t_start,
        "duration_s": source.duration,
        "sampling_rate_hz": source.rate,
        "command_voltage_mv": command_voltage(result),
        "snr": quality.snr,
        "noise": float(quality.noise),
        "drift": float(quality.drift),
        "hum": float(quality.hum),
        "hum_frequency_hz": float(quality.hum_frequency),
        "resolution_ms": _ms(quality.resolution),
        "kappa": result.fit.kappa,
        "n_edits": result.n_edits,
        "warnings": " | ".join(quality.warnings),
        "notes": " | ".join(notes + analysis.doubts + analysis.reasons),
    }
    return {key: _plain(value) for key, value in row.items()}


def detection_figures(result: Result, limits: TimeLimits) -> dict[str, Value]:
    """The cells of `summary_row` on the limits of detection, which need no analysis either."""
    return {
        "dead_time_ms": _plain(_ms(dead_time_in_force([result], limits))),
        "false_events": _plain(result.quality.false_events),
    }


def _blockade_cells(events: neo.Epoch | None) -> dict[str, Any]:
    names = ["n_blockades", "capture_rate_hz", "capture_rate_low_hz", "capture_rate_high_hz"]
    names += ["median_residual", "median_blockade_ms"]
    if events is None:
        return dict.fromkeys(names)
    rates = (events.annotations[name].magnitude for name in ("capture_rate", "capture_rate_ci"))
    residual, length = quartiles(events)[:, 1]
    return dict(zip(names, [len(events), *np.r_[*rates], residual, length], strict=True))


def summary_text(result: Result) -> str:
    items = [("verdict", result.quality.verdict)]
    items += [
        ("note" if finding.severity == "note" else "warning", described(finding))
        for finding in worst_first(result.quality.findings)
    ]
    items += summary_items(result)
    width = max(len(name) for name, _ in items) + 2
    return "\n".join(
        name.ljust(width) + text.replace("\n", "\n" + " " * width) for name, text in items
    )


def summary_items(result: Result, limits: TimeLimits = AUTOMATIC) -> list[tuple[str, str]]:
    """The name and the text, of one line or several, of each entry after the findings."""
    analysis, unit = analysis_of(result, limits), shown_unit([result])
    kappa = "" if result.fit.kappa is None else f", kappa {result.fit.kappa:.3g}"
    rows = [
        ("recording", _recording(result)),
        ("method", result.method + kappa),
        ("levels", levels_lines(result, unit)),
        ("openings", result.n_openings),
        ("open probability", figure(result.p_open, 4) if math.isfinite(result.p_open) else "none"),
    ]
    if analysis.amplitudes.blockades is not None:
        rows.insert(2, ("blockades", blockade_text(analysis.amplitudes.blockades)))
    if result.fit.parts:
        rows.append(("parts", parts_text(result, unit)))
    several = len(result.fit.levels) > 2 or (result.n_channels or 1) > 1
    if several and isinstance(analysis.occupancy, Occupancy):
        rows.append(("occupancy", _occupancy(analysis.occupancy)))
    rows += [
        ("mean open time", _mean(result.mean_dwell(1))),
        ("mean closed time", _mean(result.mean_dwell(0))),
        ("quality", _quality(result, unit)),
    ]
    if not math.isnan(false_events := result.quality.false_events):
        rows.append(("false events", false_events_text(false_events)))
    if result.n_openings and len(result.parts) == 1:
        dead = dead_time_in_force([result], limits)
        rows += [
            ("corrected kinetics", analysis.kinetics),
            ("dead time", f"{time_text(dead)}; what follows is not corrected"),
            ("open times", analysis.open_fit),
            ("closed times", analysis.closed_fit),
            ("bursts", analysis.bursts),
        ]
    rows += [("note", doubt) for doubt in analysis.doubts]
    return [(name, str(text)) for name, text in rows]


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


def _occupancy(occupancy: Occupancy) -> str:
    shares = ", ".join(map(figure, occupancy.fractions))
    if occupancy.n_channels == 1:
        return shares
    verdict = {True: "binomial", False: "not binomial", None: "too few events for a binomial check"}
    return (
        f"{shares}\nNPo {figure(occupancy.npo)}: {occupancy.n_channels} channels at "
        f"{figure(occupancy.p_open)} each, {verdict[occupancy.independent]}"
    )


def _mean(time: pq.Quantity) -> str:
    seconds = float(time)
    return f"{time_text(seconds)} as detected" if seconds > 0 else "no uncensored dwell"


def _quality(result: Result, unit: Unit) -> str:
    quality = result.quality
    parts: list[tuple[str, Callable[[float], str], Any]] = [
        ("SNR {}", figure, quality.snr),
        ("noise {}", unit.text, quality.noise),
        ("drift {}", unit.text, quality.drift),
        (f"hum {{}} at {float(quality.hum_frequency):.1f} Hz", unit.text, quality.hum or np.nan),
        ("resolution {}", time_text, quality.resolution),
    ]
    known = [form.format(text(float(x))) for form, text, x in parts if not math.isnan(x)]
    return ", ".join(known) or "nothing was analysed"


def dead_time_in_force(results: list[Result], limits: TimeLimits) -> float:
    """In seconds, rounded up to whole samples; NaN if there is no open level."""
    seconds, rate = dead_time_of(results, limits.dead_time), min(x.source.rate for x in results)
    gates = any(len(x.fit.levels) > 1 for x in results)
    return in_samples(seconds, rate) / rate if gates else np.nan


def false_events_text(expected: float) -> str:
    count = "under 0.01" if expected < 0.01 else figure(expected, 2)
    return f"{count} expected from noise alone, among all that were detected"


def _part(part: object, name: str, otherwise: Any = None) -> Any:
    return otherwise if isinstance(part, str) else getattr(part, name)


def _ms(seconds: Any) -> Any:
    return 1e3 * np.asarray(seconds)


def _joined(values: Iterable[float]) -> str | None:
    return "; ".join(f"{value + 0.0:.5g}" for value in values) or None


def _plain(value: Any) -> Value:
    plain: Value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(plain, float) and not math.isfinite(plain) else plain
