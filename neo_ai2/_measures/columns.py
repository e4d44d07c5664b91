"""Every measure of summary.csv and patches.csv, in the order of its table.

The tables, the pages, the methods text and the manual's list of columns are all made from these.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import quantities as pq

from neo_ai2._core.findings import Basis, Finding, warned, worst_first
from neo_ai2._measures.analysis import Analysis, dead_time_in_force
from neo_ai2._measures.doubts import span_of
from neo_ai2._measures.measure import (
    OWN_UNIT,
    Doubts,
    Measure,
    Row,
    by_name,
    doubts_of,
    listed,
    ms,
    reasons_in,
    row_of,
)
from neo_ai2._measures.patch import CLUSTER_OPENINGS, Patch
from neo_ai2._measures.sweep import Sweep
from neo_ai2._words.messages import for_command_line
from neo_ai2.dwells._lengths import lengths_of
from neo_ai2.dwells._pooling import command_voltage, voltages_of
from neo_ai2.dwells._repeats import Latency
from neo_ai2.dwells._sweep_levels import placed_levels

Shared = Measure[Analysis]
OfSweep = Measure[Sweep]
OfPatch = Measure[Patch]
OfLatency = Measure[Latency]

ACTIVITY = Basis.ONE_KIND | Basis.STEADY_ACTIVITY
PER_CHANNEL = Basis.CHANNEL_COUNT | Basis.ALL_CHANNELS
TIMES = {
    "open": Basis.ONE_KIND | Basis.STEADY_OPENINGS,
    "closed": Basis.ONE_KIND | Basis.STEADY_CLOSURES,
}
WITHIN_BURSTS = TIMES["open"] | Basis.STEADY_GAPS
BURSTS, CLUSTERS = Basis.BURSTS | WITHIN_BURSTS, Basis.CLUSTERS | WITHIN_BURSTS
SUBLEVELS = Basis.AMPLITUDES | Basis.ONE_KIND | Basis.CHANNEL_COUNT
# The leeways are about the largest differences that the corpus's null studies show between groups.
# An amplitude or a share of the time hardly hangs on the briefest events.
STEADFAST = 0.02
# A mean time does: events near the dead time fall on either side of it by chance.
SENSITIVE = 0.05


def _corrected(state: str) -> Iterator[Measure[Analysis]]:
    """The mean, and the two ends of its interval."""

    def time(x: Analysis, i: int) -> Any:
        mean = f"mean_{state}_time"
        return x.kinetics and ms([getattr(x.kinetics, mean), *getattr(x.kinetics, f"{mean}_ci")][i])

    def span(x: Analysis) -> Any:
        return time(x, 2) / time(x, 1)

    basis = Basis.CORRECTION | TIMES[state] | (PER_CHANNEL if state == "closed" else Basis.NOTHING)
    definitions = {
        "": f"one channel's mean {state} time, corrected for missed events",
        "_low": "the lower end of its 95 % interval",
        "_high": "the upper end",
    }
    for i, (end, text) in enumerate(definitions.items()):
        name, label = f"corrected_{state}_time{end}_ms", f"Corrected {state} time"
        yield Shared(
            name, label, "ms", partial(time, i=i), text, basis, span=span, leeway=SENSITIVE
        )


def _exponentials(state: str) -> Iterator[Measure[Analysis]]:
    def fit_of(x: Analysis) -> Any:
        return x.open_fit if state == "open" else x.closed_fit

    def values(x: Analysis, name: str, unit: str) -> Any:
        return (fit := fit_of(x)) and listed(ms(getattr(fit, name)) if unit else getattr(fit, name))

    def span(x: Analysis) -> float:
        return span_of(float(max(fit_of(x).time_constant_errors / fit_of(x).time_constants)))

    basis = (Basis.OPEN_FIT if state == "open" else Basis.CLOSED_FIT) | TIMES[state]
    for column, name, unit, text in (
        ("taus_ms", "time_constants", "ms", f"the time constants of the {state} times"),
        ("tau_errors_ms", "time_constant_errors", "ms", "their standard errors"),
        ("areas", "areas", "", "their areas"),
    ):
        label, compute = f"{state.title()} time constants", partial(values, name=name, unit=unit)
        yield Shared(f"{state}_{column}", label, unit, compute, text, basis, span=span)


def _apparent(state: str, name: str, definition: str, explicit: str = "") -> Measure[Analysis]:
    def dwells(x: Analysis) -> Any:
        return x.open_times if state == "open" else x.closed_times

    return Shared(
        name,
        f"Apparent {state} time",
        "ms",
        lambda x: dwells(x) and ms(dwells(x).mean),
        definition,
        TIMES[state],
        explicit,
        span=lambda x: span_of(dwells(x).relative_error),
        leeway=SENSITIVE,
    )


def _detected_span(x: Sweep, state: str) -> float:
    return span_of(lengths_of(x.parts, state, 0 * pq.s).relative_error)


def _burst_span(x: Analysis) -> Any:
    return x.bursts and span_of(x.bursts.error)


def _rate_span(x: Analysis) -> Any:
    """That there is no blockade at all is an answer."""
    return x.blockades and x.blockades.n and _rate_limit(x, 1) / (_rate_limit(x, 0) or 1e-9)


def _n_channels(x: Sweep) -> Any:
    gates = len(x.result.fit.levels) > 1
    return x.result.n_channels or (x.occupancy and x.occupancy.n_channels if gates else None)


def _most_channels(x: Analysis) -> float | None:
    return x.channel_range[1] if any(part.n_openings for part in x.parts) else None


def _other_levels(x: Sweep) -> str | None:
    _, *others = placed_levels(x.result)
    return " | ".join(f"{place}: {listed(levels)}" for levels, place in others) or None


def _rate_limit(x: Analysis, end: int) -> Any:
    return x.blockades and float(x.blockades.events.annotations["capture_rate_ci"][end])


# fmt: off
NPO = Shared("npo", "NPo", "", lambda x: x.occupancy and x.occupancy.npo,
    "the mean number of open channels, with no dead time", ACTIVITY, leeway=STEADFAST)
N_BURSTS = Shared("n_bursts", "Bursts", "", lambda x: x.bursts and x.bursts.n,
    "the number of complete bursts", Basis.BURSTS)
BURST_LENGTH = Shared("mean_burst_length_ms", "Burst length", "ms",
    lambda x: x.bursts and ms(x.bursts.length), "the time in bursts over the number that end",
    BURSTS, span=_burst_span, leeway=SENSITIVE)
BURST_OPENINGS = Shared("openings_per_burst", "Openings per burst", "",
    lambda x: x.bursts and x.bursts.openings, "the mean number in a burst", BURSTS,
    span=_burst_span, leeway=SENSITIVE)
N_BLOCKADES = Shared("n_blockades", "Blockades", "", lambda x: x.blockades and x.blockades.n,
    "the number of blockades; a study counts those that outlast its dead time", Basis.CAPTURES)
CAPTURE_RATE = Shared("capture_rate_hz", "Capture rate", "/s",
    lambda x: x.blockades and x.blockades.rate,
    "the number of blockades (in a study, those that outlast the dead time) over the time for "
    "which the pore was free", Basis.CAPTURES | Basis.STEADY_OPENINGS, span=_rate_span,
    leeway=SENSITIVE)
RESIDUAL = Shared("median_residual", "Residual current, I/I₀", "",
    lambda x: x.blockades and x.blockades.residual,
    "the median current in a blockade, over that of the open pore", leeway=STEADFAST)
BLOCKADE_LENGTH = Shared("median_blockade_ms", "Median blockade", "ms",
    lambda x: x.blockades and x.blockades.length, "the Kaplan-Meier median of their lengths",
    leeway=SENSITIVE)
OPEN_TIME, CLOSED_TIME = [*_corrected("open")], [*_corrected("closed")]
APPARENT_OPEN_TIME = _apparent("open", "mean_open_time_ms",
    "the mean of a lone channel's openings, with the dead time imposed", "apparent_open_time_ms")
APPARENT_CLOSED_TIME = _apparent("closed", "mean_closed_time_ms",
    "the mean time for which the whole patch is closed, with the dead time imposed")
MOST_CHANNELS = Shared("n_channels_high", "Most channels", "", _most_channels,
    "the number given, or else the most that the record allows, at 95 %; inf if it sets no bound",
    Basis.NOTHING, is_bound=True)

OF_SWEEP = by_name(
    OfSweep("verdict", "Verdict", "", lambda x: x.result.quality.verdict,
        "good, check or unreliable", Basis.NOTHING),
    OfSweep("findings", "Findings", "",
        lambda x: "; ".join({y.code: y for y in worst_first(warned(x.result.fit.findings))}),
        "the codes of the warnings, worst first", Basis.NOTHING),
    OfSweep("n_openings", "Detected openings", "", lambda x: x.result.n_openings,
        "the number of departures from the closed level, censored ones included",
        explicit="n_detected_openings"),
    OfSweep("p_open", "Open probability, any channel", "", lambda x: x.result.p_open,
        "the share of the analysed time that is not closed", ACTIVITY, "p_any_open",
        is_share=True),
    OfSweep("mean_open_time_ms", "Detected open time", "ms", lambda x: ms(x.result.mean_dwell(1)),
        "the time open over the closings, as detected", TIMES["open"], "detected_open_time_ms",
        span=partial(_detected_span, state="open")),
    OfSweep("mean_closed_time_ms", "Detected closed time", "ms",
        lambda x: ms(x.result.mean_dwell(0)), "the time closed over the openings, as detected",
        TIMES["closed"], span=partial(_detected_span, state="closed")),
    OfSweep("n_levels", "Number of levels", "", lambda x: len(x.levels.amplitudes),
        "the number of levels, closed included"),
    OfSweep("levels", "Levels", OWN_UNIT, lambda x: x.levels,
        "the amplitudes in the test step if it has an opening, or else in the longest part with "
        "one",
        Basis.AMPLITUDES),
    OfSweep("levels_at_mv", "Voltage of the levels", "mV", lambda x: x.levels.voltage,
        "the voltage of those levels; plot them against this one", Basis.NOTHING),
    OfSweep("other_levels", "Other levels", OWN_UNIT, _other_levels,
        "the levels of the other parts with openings", Basis.AMPLITUDES),
    OfSweep("units", "Unit", "", lambda x: x.levels.unit, "the recording's unit", Basis.NOTHING),
    OfSweep("excluded_fraction", "Excluded", "", lambda x: x.result.quality.excluded,
        "the share of the sweep that was left out"),
    OfSweep("occupancies", "Occupancies", "",
        lambda x: x.occupancy and listed(x.occupancy.fractions), "the share of time at each level",
        Basis.STEADY_ACTIVITY),
    OfSweep("n_channels", "Channels", "", _n_channels,
        "the number given, or else the most that are open at once", Basis.CHANNEL_COUNT),
    NPO,
    OfSweep("independent", "Independent", "", lambda x: x.occupancy and x.occupancy.independent,
        "whether the occupancies of several channels are binomial"),
    *OPEN_TIME, *CLOSED_TIME,
    OfSweep("dead_time_ms", "Dead time", "ms", lambda x: ms(dead_time_in_force(x.parts, x.limits)),
        "the time imposed on exponentials and bursts", Basis.NOTHING),
    OfSweep("false_events", "False events", "", lambda x: x.result.quality.false_events,
        "the number of detected events that noise alone is expected to have made"),
    *_exponentials("open"), *_exponentials("closed"),
    OfSweep("critical_time_ms", "Critical time", "ms",
        lambda x: x.bursts and ms(x.bursts.critical_time), "the briefest closure that ends a burst",
        Basis.BURSTS),
    N_BURSTS, BURST_LENGTH, BURST_OPENINGS,
    OfSweep("p_open_in_bursts", "Open probability in bursts", "",
        lambda x: x.bursts and x.bursts.p_open, "the time open over the time in bursts",
        BURSTS, is_share=True),
    N_BLOCKADES, CAPTURE_RATE,
    OfSweep("capture_rate_low_hz", "Capture rate", "/s", lambda x: _rate_limit(x, 0),
        "the lower end of its 95 % interval", CAPTURE_RATE.basis, span=_rate_span),
    OfSweep("capture_rate_high_hz", "Capture rate", "/s", lambda x: _rate_limit(x, 1),
        "the upper end", CAPTURE_RATE.basis, span=_rate_span),
    RESIDUAL, BLOCKADE_LENGTH,
    OfSweep("method", "Method", "", lambda x: x.result.method, "the method", Basis.NOTHING),
    OfSweep("t_start_s", "Start", "s", lambda x: x.result.source.t_start,
        "the time of the first sample", Basis.NOTHING),
    OfSweep("duration_s", "Duration", "s", lambda x: x.result.source.duration,
        "the length of the sweep", Basis.NOTHING),
    OfSweep("sampling_rate_hz", "Sampling rate", "Hz", lambda x: x.result.source.rate,
        "the sampling rate", Basis.NOTHING),
    OfSweep("command_voltage_mv", "Voltage", "mV", lambda x: command_voltage(x.result),
        "that of the test step, or else of the longest stretch", Basis.NOTHING),
    OfSweep("snr", "SNR", "", lambda x: x.result.quality.snr, "the smallest step over the noise"),
    OfSweep("noise", "Noise", OWN_UNIT, lambda x: float(x.result.quality.noise),
        "the standard deviation at the closed level"),
    OfSweep("drift", "Drift", OWN_UNIT, lambda x: float(x.result.quality.drift),
        "the baseline's largest range at one voltage, from 0.1 s after a step"),
    OfSweep("hum", "Hum", OWN_UNIT, lambda x: float(x.result.quality.hum),
        "the root mean square of the hum taken out"),
    OfSweep("hum_frequency_hz", "Hum frequency", "Hz",
        lambda x: float(x.result.quality.hum_frequency), "its frequency"),
    OfSweep("resolution_ms", "Resolution", "ms", lambda x: ms(x.result.quality.resolution),
        "the length of an event that is detected nine times in ten"),
    OfSweep("kappa", "κ", "", lambda x: x.result.fit.kappa, "the chosen κ", Basis.NOTHING),
    OfSweep("n_edits", "Edits", "", lambda x: x.result.n_edits, "the number of edits",
        Basis.NOTHING),
)
OF_PARTS = by_name(
    OfSweep("n_parts", "Parts", "", lambda x: len(x.result.parts),
        "the number of stretches with levels of their own", Basis.NOTHING),
    OfSweep("voltages_mv", "Voltages", "mV",
        lambda x: "; ".join(f"{v:g}" for v in voltages_of(x.result)) or None, "their voltages",
        Basis.NOTHING),
)
# With `doubtful`, these end the table, so that the released columns keep their places.
OF_TRUST: dict[str, Measure[Sweep]] = by_name(
    MOST_CHANNELS,
    OfSweep("missed_fraction", "Missed openings", "", lambda x: x.kinetics and x.kinetics.missed,
        "the estimated share of the openings that was missed or joined to another", Basis.NOTHING),
    OfSweep("n_modes", "Steady stretches", "", lambda x: x.stretches and len(x.stretches.start),
        "the number of stretches between changes of activity", Basis.NOTHING),
    OfSweep("kind", "Kind", "", lambda x: x.kind, "channel or pore, as given or else guessed",
        Basis.NOTHING),
)
OF_LATENCY = by_name(
    OfLatency("first_latency_ms", "First latency", "ms", lambda x: round(1e3 * x.wait, 9),
        "the wait for the first opening", Basis.LATENCIES),
    OfLatency("blank", "Blank", "", lambda x: x.blank, "whether there is none", Basis.LATENCIES),
    OfLatency("latency_censored", "Censored", "", lambda x: x.censored,
        "whether an earlier one may be hidden", Basis.LATENCIES),
    OfLatency("latency_from_s", "Stimulus", "s", lambda x: round(x.start, 9),
        "the start of the test step, or else of the sweep", Basis.NOTHING),
    OfLatency("blind_time_ms", "Blind time", "ms", lambda x: round(1e3 * x.blind, 9),
        "the time that is excluded after that", Basis.NOTHING),
)

# Noise can hide a sublevel altogether, so the leeway is the whole value.
OF_SUBLEVELS = by_name(
    OfPatch("sublevel_share", "Share of open time at sublevels", "", lambda x: x.sublevel_share,
        "the share of a lone channel's open time below its highest level that is not rare",
        SUBLEVELS, is_share=True, leeway=1.0),
    OfPatch("sublevel_amplitude", "Sublevel amplitude", "pA", lambda x: x.sublevel_amplitude,
        "the time-weighted mean of the dwells at those sublevels", SUBLEVELS, leeway=SENSITIVE),
)
# The measures that a study compares, in the order of its figures.
COMPARED: dict[str, Measure[Patch]] = by_name(
    CAPTURE_RATE, RESIDUAL, BLOCKADE_LENGTH,
    OfPatch("block", "Share of the current blocked", "", lambda x: x.block,
        "one less the mean channel current over that of the same patch without the substance",
        ACTIVITY, is_share=True, leeway=STEADFAST),
    OfPatch("cluster_p_open", "Open probability in clusters", "",
        lambda x: x.clusters and x.clusters.p_open, "the time open over the time within clusters",
        CLUSTERS, is_share=True, leeway=STEADFAST),
    NPO,
    OfPatch("p_open", "Open probability per channel", "",
        lambda x: x.occupancy and x.occupancy.npo / x.n_channels, "NPo over the number of channels",
        ACTIVITY | PER_CHANNEL, "p_open_per_channel", is_share=True, leeway=STEADFAST),
    OfPatch("amplitude", "Amplitude", "pA", lambda x: x.amplitude,
        "the time-weighted mean of the openings to the usual level",
        Basis.AMPLITUDES | Basis.ONE_KIND, leeway=STEADFAST),
    *OF_SUBLEVELS.values(),
    OPEN_TIME[0], CLOSED_TIME[0], APPARENT_OPEN_TIME, BURST_LENGTH, BURST_OPENINGS,
)
COUNTS: dict[str, Measure[Patch]] = by_name(
    OfPatch("n_channels", "Channels", "", lambda x: x.n_channels,
        "the number given, or else the most that are open at once in any row of the patch",
        Basis.CHANNEL_COUNT),
    OfPatch("n_openings", "Resolved openings", "", lambda x: x.n_openings,
        "the number of openings, with the dead time imposed", explicit="n_resolved_openings"),
    N_BURSTS,
    OfPatch("n_clusters", "Clusters", "", lambda x: x.clusters and x.clusters.n,
        f"the number of bursts of {CLUSTER_OPENINGS} openings or more", Basis.CLUSTERS),
    N_BLOCKADES, MOST_CHANNELS,
)
# fmt: on


def summary_row(
    sweep: Sweep, name: str = "", warnings: Iterable[Finding] = (), latency: Latency | None = None
) -> Row:
    """`name` is that of its result files, and `warnings` are those from reading the recording."""
    doubts = sweep_doubts(sweep)
    if latency and latency.findings:
        doubts |= {name: [*latency.findings] for name in ("first_latency_ms", "blank")}
    notes = [*reasons_in(doubts), *sweep.notes]
    return {
        **row_of(OF_SWEEP, sweep),
        "warnings": " | ".join(
            map(for_command_line, [*warnings, *warned(sweep.result.fit.findings)])
        ),
        "notes": " | ".join(map(for_command_line, notes)),
        "outputs": name,
        **row_of(OF_PARTS, sweep),
        **(row_of(OF_LATENCY, latency) if latency else dict.fromkeys(OF_LATENCY)),
        **row_of(OF_TRUST, sweep),
        "doubtful": list(doubts),
    }


def sweep_doubts(sweep: Sweep) -> Doubts:
    return doubts_of(OF_SWEEP.values(), sweep)


def patch_values(patch: Patch) -> dict[str, float]:
    """Those that could be had. Of a pore that shows no blockade, only their absence is known."""
    row = row_of(COMPARED | COUNTS if patch.gates else by_name(CAPTURE_RATE, N_BLOCKADES), patch)
    return {name: value for name, value in row.items() if value is not None}
