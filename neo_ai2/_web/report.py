"""One HTML page for a recording, which needs no network and no other file."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import quantities as pq

from neo_ai2._arguments import whole
from neo_ai2._core.findings import Finding, described, verdict_of
from neo_ai2._core.quality import false_events_in
from neo_ai2._core.result import Result, shown_unit
from neo_ai2._figures.amplitudes import amplitude_histogram
from neo_ai2._figures.checks import in_one_unit
from neo_ai2._figures.diagnostics import detection_curve, kappa_sweep, stability
from neo_ai2._figures.dwells import dwell_histogram, quiet_fit
from neo_ai2._figures.events import event_course, event_histogram, event_scatter
from neo_ai2._figures.overview import spread, title_of
from neo_ai2._figures.style import signal_label
from neo_ai2._figures.traces import sweeps
from neo_ai2._findings.sweeps import findings_by_sweep, sweep_names, sweeps_text
from neo_ai2._measures.analysis import dead_time_in_force, kind_of
from neo_ai2._measures.columns import OF_SWEEP
from neo_ai2._measures.headline import Headline, headlines
from neo_ai2._measures.measure import doubts_of, row_of
from neo_ai2._measures.summary import false_events_text, summary_items
from neo_ai2._measures.sweep import Sweep, analysis_of
from neo_ai2._safe_writing import atomic_write
from neo_ai2._web import viewer
from neo_ai2._web.levels import LevelSection, level_section
from neo_ai2._web.pictures import Picture, picture_of
from neo_ai2._web.repeats import repeat_sections
from neo_ai2._web.templates import render, text_of
from neo_ai2._web.voltage import voltage_section
from neo_ai2._words.messages import Words
from neo_ai2._words.numbers import figure as rounded
from neo_ai2._words.numbers import time_text
from neo_ai2._words.units import Unit
from neo_ai2.dwells._arguments import Results
from neo_ai2.dwells._by_voltage import parts_by_voltage
from neo_ai2.dwells._single_events.amplitudes import level_transitions, share_off_level
from neo_ai2.dwells._single_events.blockades import blockade_text, blockades_of
from neo_ai2.dwells._sweep_levels import levels_lines
from neo_ai2.dwells._sweep_voltages import at_each_voltage
from neo_ai2.dwells._time_limits import CHANNEL, PORE, TimeLimits, time_limits

# A page of about 28 MB, which a browser opens in a few seconds.
MAX_SAMPLES = 5_000_000
STACKED_SWEEPS = 20
# Triggers that were recorded as tags must not fill the page.
MAX_LISTED_TAGS = 100
OF_WHOLE_SWEEP = ["verdict", "t_start_s"]
AT_EACH_VOLTAGE = ["command_voltage_mv", "n_openings", "p_open"]
AT_EACH_VOLTAGE += ["mean_open_time_ms", "mean_closed_time_ms", "levels", "snr"]


@dataclass(frozen=True)
class Section:
    pictures: list[Picture]
    transitions: list[list[int]] | None = None
    detection: str = ""
    levels: LevelSection | None = None
    doubts: Sequence[Finding] = ()


@dataclass(frozen=True)
class PoreSection:
    text: str
    doubts: list[Finding]
    pictures: list[Picture]


def report(
    results: Results,
    path: str | os.PathLike[str],
    *,
    dead_time: pq.Quantity | None = None,
    critical_time: pq.Quantity | None = None,
    max_samples: int = MAX_SAMPLES,
    warnings: Iterable[str] = (),
    overwrite: bool = False,
) -> None:
    """Write an HTML page with the verdict, summary, figures and a trace that zooms to one event.

    The page works offline, and each figure on it can be saved as SVG. :ref:`The manual <report:The
    report>` lists what it holds.

    Parameters
    ----------
    results : Idealization or several
        The sweeps of one recording.
    path : str or path-like
        It ends in `.html`.
    dead_time : Quantity, optional
        A time, for the histograms, the exponentials and the bursts. By default the largest
        `quality.dead_time`.
    critical_time : Quantity, optional
        A closure at least this long ends a burst. By default it follows from the closed times.
    max_samples : int, default 5,000,000
        Up to this many in all sweeps together, the page holds every sample. Above, it holds this
        many values, the least and the greatest sample of each bin, and still every transition.
    warnings : iterable of str, optional
        To show beside the results' own; those from reading the file, for instance.
    overwrite : bool, default False
        Whether to replace an existing file.

    Raises
    ------
    TypeError, ValueError
        If a time is no Quantity or is negative, or the critical time is not above the dead time.
    FileExistsError
        If the file exists and `overwrite` is False.

    Examples
    --------
    >>> from neo_ai2 import idealize, plots, simulate
    >>> result = idealize(simulate.recording(100, 200, duration=1).signal)
    >>> plots.report(result, "patch.html")
    """
    results = in_one_unit(results)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"cannot write a report to {path}; end the name with .html")
    max_samples = whole("max_samples", max_samples, 1000)
    limits = time_limits(dead_time, critical_time)
    warnings = [warnings] if isinstance(warnings, str) else warnings
    with atomic_write(Path(path).expanduser(), overwrite=overwrite) as temporary:
        page = report_page(results, warnings, limits, max_samples)
        temporary.write_text(page, encoding="utf-8", errors="replace")


def report_page(
    results: list[Result],
    warnings: Iterable[Words],
    limits: TimeLimits,
    max_samples: int = MAX_SAMPLES,
) -> str:
    findings = findings_by_sweep(results)
    total = sum(result.source.n for result in results)
    shares = [max(result.source.n * max_samples // total, 2) for result in results]
    groups = parts_by_voltage(results)
    clogs = {name: analysis_of(x, limits).clog_doubts for name, x in groups.items()}
    return render(
        "report.html",
        title=title_of(results),
        first=results[0],
        verdict=verdict_of(findings),
        warnings=list(warnings),
        findings=[(finding.severity, described(finding)) for finding in findings],
        names=sweep_names(results),
        tags=[
            (time, name, text)
            for result, name in zip(results, sweep_names(results), strict=True)
            for time, text in result.source.tags
        ],
        settings=_settings(results),
        max_tags=MAX_LISTED_TAGS,
        summaries=[summary_items(result, limits) for result in results],
        table=_table(results, limits) if len(results) > 1 else {},
        headlines=_headlines(results, limits),
        pores=_pores(results, limits),
        guessed=limits.kind is None,
        by_voltage=voltage_section(results, limits, picture_of),
        repeats=repeat_sections(results, limits, picture_of),
        sections=_sections(results, limits, clogs),
        clogs=clogs,
        total=total,
        max_samples=max_samples,
        plots=viewer.empty_plots(signal_label(results)),
        sweeps=map(partial(viewer.sweep_data, unit=shown_unit(results)), results, shares),
        library=viewer.library(),
        script=text_of("viewer.js"),
    )


def _headlines(results: list[Result], limits: TimeLimits) -> dict[str, list[Headline]]:
    """Of each pool with an opening. Short sweeps seldom have enough each, but together they may."""
    groups, found = parts_by_voltage(results), {}
    for name, group in groups.items():
        sound = [x for x in group if x.quality.verdict != "unreliable"]
        if any(x.n_openings for x in sound):
            pooled = f"{len(sound)} pooled" * (len(sound) > 1)
            without = f"{len(group) - len(sound)} unreliable left out" * (len(sound) < len(group))
            title = ", ".join(filter(None, [name * (len(groups) > 1), pooled, without]))
            found[title] = headlines(analysis_of(sound, limits))
    return found


def _settings(results: list[Result]) -> list[str]:
    """A line for each set of settings, which already include the `corrections`."""
    sweeps: dict[str, list[str]] = {}
    for result, sweep in zip(results, sweep_names(results), strict=True):
        names = (name for name in result.settings if name != "corrections")
        texts = [f"{name.replace('_', '-')} {result.settings_text(name)}" for name in names]
        texts += ["corrected in a review"] * ("corrections" in result.settings)
        sweeps.setdefault("; ".join(texts), []).append(sweep)
    return [f"{sweeps_text(x)}: " * (len(sweeps) > 1) + text for text, x in sweeps.items()]


def _table(results: list[Result], limits: TimeLimits) -> dict[str, list[str]]:
    """The cells of each column. That of a sweep with several voltages has a line for each."""
    unit, rows = shown_unit(results), []
    for result in results:
        sweep, voltages = Sweep(result, limits), at_each_voltage(result).items()
        lines = [_line(Sweep(x, limits), voltage, unit) for voltage, x in voltages]
        rows.append(
            {key: _cell(key, OF_SWEEP[key].of(sweep)) for key in OF_WHOLE_SWEEP}
            | {key: "\n".join(line[key] for line in lines) for key in AT_EACH_VOLTAGE}
        )
    columns = {OF_SWEEP[key].title: [row[key] for row in rows] for key in rows[0]}
    return {title: cells for title, cells in columns.items() if "".join(cells).strip()}


def _line(sweep: Sweep, voltage: str, unit: Unit) -> dict[str, str]:
    shown, result = {key: OF_SWEEP[key] for key in AT_EACH_VOLTAGE}, sweep.result
    levels = unit.text(*result.fit.levels)
    if not voltage:  # then its parts may differ in their levels
        levels = levels_lines(result, unit)
    row = row_of(shown, sweep) | {"command_voltage_mv": voltage, "levels": levels}
    doubts = doubts_of(shown.values(), sweep)
    return {key: _cell(key, x) + "?" * (key in doubts) for key, x in row.items()}


def _cell(key: str, value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.7f}".rstrip("0").rstrip(".") if key == "t_start_s" else rounded(value)
    return "" if value is None else str(value)


def _sections(
    results: list[Result], limits: TimeLimits, clogs: dict[str, list[Finding]]
) -> dict[str, Section]:
    groups = parts_by_voltage(results)
    cut = any(len(result.parts) > 1 for result in results)
    sections = {}
    for name, x in groups.items():
        sections[name] = Section(
            _histograms(x, "parts" if cut else "sweeps", limits) + _detection_curve(x, limits),
            _transitions(x),
            _detection_text(x, limits),
            level_section(x, limits, picture_of),
            clogs[name],
        )
    first = Section([]) if len(groups) > 1 else sections.popitem()[1]
    general = first.pictures
    general.append(
        picture_of(
            partial(stability, results),
            "The activity over time. If it changes at a single voltage, a line gives the mean of "
            "each steady stretch, with the dead time imposed.",
        )
    )
    if swept := [i for i, result in enumerate(results) if result.fit.sweep is not None]:
        of_sweep = f" Sweep {sweep_names(results)[swept[0]]}." if len(results) > 1 else ""
        caption = f"How well each Kalman filter separates two levels; lower is better.{of_sweep}"
        general.append(picture_of(partial(kappa_sweep, results[swept[0]]), caption))
    if len(results) > 1:
        shown = spread(results, STACKED_SWEEPS)
        caption = f"{len(shown)} of the {len(results)} sweeps, less baseline and hum."
        general.append(
            picture_of(partial(sweeps, shown), caption, size=(11, 1.2 + 0.5 * len(shown)))
        )
    return {"Figures": first} | sections


def _pores(results: list[Result], limits: TimeLimits) -> dict[str, PoreSection]:
    groups, pores = parts_by_voltage(results), {}
    for name, group in groups.items():
        if kind_of(group, limits) == PORE:
            events, doubts = blockades_of(group)
            heading = "Blockades" if len(groups) == 1 else f"Blockades: {name[0].lower()}{name[1:]}"
            pores[heading] = PoreSection(blockade_text(events), doubts, _events(group, True))
    return pores


def _events(results: list[Result], blockades: bool) -> list[Picture]:
    what = "The residual current of each blockade" if blockades else "Each dwell's own amplitude"
    captions = {
        event_scatter: f"{what}, against its length. Both are corrected for the filter.",
        event_histogram: f"{what}, counted once however long it lasts.",
        event_course: f"{what} over time.",
    }
    return [
        picture_of(partial(x, results, blockades=blockades), text) for x, text in captions.items()
    ]


def _transitions(results: list[Result]) -> list[list[int]] | None:
    counts = level_transitions(results)
    return counts.tolist() if len(counts) > 2 else None


def _detection_text(results: list[Result], limits: TimeLimits) -> str:
    if math.isnan(dead := dead_time_in_force(results, limits)):
        return ""
    origin = "--dead-time sets another" if limits.dead is None else "as given"
    expected = false_events_in([x.fit for x in results])
    false = "not estimated" if math.isnan(expected) else false_events_text(expected)
    return f"Dead time: {time_text(dead)} ({origin}). False events: {false}."


def _detection_curve(results: list[Result], limits: TimeLimits) -> list[Picture]:
    """That of the result with the longest dead time, which limits the pool."""
    measured = [x for x in results if x.fit.detection and len(x.fit.levels) > 1]
    if not measured:
        return []
    worst = max(measured, key=lambda x: x.fit.dead_time / x.source.rate)
    caption = "Test pulses found in this recording's own noise; nine in ten at the resolution."
    if len(measured) > 1:
        caption += f" Of {len(measured)} curves, that with the longest dead time."
    return [
        picture_of(partial(detection_curve, worst, dead_time_in_force(results, limits)), caption)
    ]


def _histograms(results: list[Result], noun: str, limits: TimeLimits) -> list[Picture]:
    pooled = f" {len(results)} {noun}, pooled." if len(results) > 1 else ""
    caption = f"All samples, with the levels and the noise that were found.{pooled}"
    pictures = [picture_of(partial(amplitude_histogram, results), caption)]
    if any(result.n_openings for result in results):
        for state in ("open", "closed"):
            fit = quiet_fit(results, state, limits)
            draw = partial(
                dwell_histogram, results, state, fit=fit or False, dead_time=limits.dead_time
            )
            about = "with the fitted exponentials" if fit else "too few for a fit"
            caption = f"{state.title()} times above the dead time, {about}.{pooled}"
            pictures.append(picture_of(draw, caption, fit.findings if fit and pooled else ()))
    if kind_of(results, limits) == CHANNEL and share_off_level(results, CHANNEL):
        pictures += _events(results, False)
    return pictures
