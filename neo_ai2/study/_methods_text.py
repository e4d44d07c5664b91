"""A draft of a paper's methods section, which says what this study did."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from neo_ai2._core.result import IMPORTED, STATED_CHANNELS, Result
from neo_ai2._findings.sweeps import sweeps_text
from neo_ai2._measures.patch import CLUSTER_OPENINGS
from neo_ai2._store.reviews import REJECTED
from neo_ai2._store.settings import Settings
from neo_ai2._version import __version__
from neo_ai2._words.messages import for_command_line
from neo_ai2._words.numbers import counted, figure
from neo_ai2._work.fitting import FROM_PATCHES
from neo_ai2.dwells._time_limits import PORE
from neo_ai2.schemes._doubts import equivalence, naming
from neo_ai2.study._design.factors import indices_of, label_of
from neo_ai2.study._design.sheet import UNUSED
from neo_ai2.study._directions import FROM_VOLTAGE
from neo_ai2.study._observations import omissions
from neo_ai2.study._rates import Fitting
from neo_ai2.study._statistics.comparisons import FEWEST_PATCHES, PAIRED, WELCH
from neo_ai2.study._study import Study

METHODS = {
    "refined": "its default method, which fits the baseline, the mains hum, the filter and the "
    "levels of a hidden Markov chain to each record, and takes no kinetic scheme",
    "paper": "the AI2 method of Sato et al. (arXiv:2302.06792)",
    "threshold": "a threshold on the filtered record",
    "mdl": "segmentation by minimum description length",
}
# Settings that say nothing of the method, or are told in other words.
UNTOLD = ("corrections", "edits", "voltage", "posterior", "n_channels", STATED_CHANNELS)
CORRECTION = (
    "Mean open and closed times were corrected for missed events by fitting mixtures of "
    "exponentials, without a kinetic scheme: to all detected dwells through the record's own "
    "detection curve, or without one to the dwells above the dead time."
)
COMPONENTS = (
    "Time constants and areas are those of mixtures of exponentials, fitted to each patch by "
    "maximum likelihood and not corrected for missed events. The number of components in a group "
    "is the median of those that BIC chose for its patches."
)
CURVES = {
    "Hill": "Concentration-response curves are Hill equations, with a bottom above zero only where "
    "an F test called for one (p < 0.05).",
    "Boltzmann": "Open probability against voltage was fitted with a Boltzmann equation.",
    "sigmoid": "Activity against another quantity was fitted with a Boltzmann equation, with a "
    "bottom above zero only where an F test called for one (p < 0.05).",
    "i-V line": "Conductance and reversal potential are those of a line through the amplitudes.",
    "line": "The capture rate was fitted with a line in the concentration.",
}


@dataclass(frozen=True)
class Methods:
    """A paragraph under each heading."""

    paragraphs: dict[str, str]

    def as_markdown(self) -> str:
        parts = ["# Methods (draft)"]
        for heading, text in self.paragraphs.items():
            parts += [
                f"## {heading}",
                re.sub(r"[\\`*\[\]$~|]|<(?! )|&(?=#?\w+;)|(?<!\w)_|_(?!\w)", r"\\\g<0>", text),
            ]
        return "\n\n".join(parts) + "\n"


def methods_text(study: Study) -> Methods:
    sections = {
        "Idealization": _idealization(study),
        "Patches and events": _numbers(study),
        "Dwell times": [*dead_time_text(study), *critical_time_text(study)],
        "Measures": _measures(study),
        **({"Rate constants": _rates(study, study.fitting)} if study.fitting else {}),
        "Statistics": _statistics(study),
    }
    return Methods({heading: " ".join(sentences) for heading, sentences in sections.items()})


def _values(values: Iterable[float], unit: str) -> str:
    found = [figure(x) for x in sorted(values)]
    return " to ".join(dict.fromkeys([found[0], found[-1]])) + f" {unit}"


def _settings(result: Result) -> str:
    untold = {*UNTOLD, *result.settings.get("corrections", ())}
    untold |= {"polarity" for x in result.fit.findings if x.code == FROM_PATCHES}
    chosen = [
        f"{name.replace('n_levels', 'number of levels')} {result.settings_text(name)}"
        for name, value in result.settings.items()
        # No detrending is a choice. Any other setting is None until one is made.
        if name not in untold and value not in ("auto", [], *[None] * (name != "detrend"))
    ]
    chosen += ["number of channels given"] * ("n_channels" in result.settings)
    return ", ".join(chosen) or "no setting chosen by hand"


def _idealization(study: Study) -> Iterator[str]:
    files = dict.fromkeys(row.path for x in study.measured for row in x.observation.rows)
    firsts = [study.recordings[path].results[0] for path in files]
    kinds = Counter((x.method, x.version, _settings(x)) for x in firsts)
    for (method, version, settings), count in kinds.items():
        were = f"{counted(count, 'recording')} {'was' if count == 1 else 'were'} idealized"
        if method == IMPORTED:
            yield f"{were} with another program, and imported."
        else:
            yield f"{were} with neo_ai2 {version}, by {METHODS.get(method, method)} ({settings})."
    if own := [x.source for x in firsts if x.method != IMPORTED]:
        yield f"Sampling was at {_values((x.rate / 1e3 for x in own), 'kHz')}."
    recordings = [study.recordings[path] for path in files]
    if count := sum(any("corrections" in x.settings for x in own.results) for own in recordings):
        yield f"{counted(count, 'recording')} had corrections from a visual review."
    for code, what in (FROM_VOLTAGE, "the voltage"), (FROM_PATCHES, "other patches"):
        found = ([y.code for x in own.results for y in x.fit.findings] for own in recordings)
        if count := sum(code in codes for codes in found):
            yield f"In {counted(count, 'recording')}, {what} settled the direction of an opening."
    if count := sum(x.n_edits for own in recordings for x in own.results):
        yield f"Single events were changed after the fit, in {counted(count, 'edit')}."
    if count := sum(len(own.decided(REJECTED)) for own in recordings):
        yield f"The review rejected {counted(count, 'sweep')} of the recordings that were kept."
    yield f"The analysis was made with neo_ai2 {__version__}."


def _numbers(study: Study) -> Iterator[str]:
    yield from kind_text(study)
    pores = study.times.given.kind == PORE
    key, noun = ("n_blockades", "blockade") if pores else ("n_openings", "resolved opening")
    counts = {
        group: (len(members), int(sum(x.values.get(key, 0) for x in members)))
        for group, members in study.members.items()
    }
    patches = {x.observation.patch for x in study.measured}
    each = "; ".join(
        f"{study.label(group)}, {counted(n, 'patch')} with {events:,}"
        for group, (n, events) in counts.items()
    )
    total = counted(sum(events for _, events in counts.values()), noun)
    yield f"The study has {counted(len(patches), 'patch')} and {total}" + (
        f" ({each})." if len(counts) > 1 else "."
    )
    if study.is_of_pores and not pores:
        blockades = int(sum(x.values.get("n_blockades", 0) for x in study.measured))
        yield f"Taken as pores, they have {counted(blockades, 'blockade')}."
    if flagged := {x.observation.patch for x in study.measured if x.observation.verdict != "good"}:
        yield f"Flagged for a check, and kept: records of {counted(len(flagged), 'patch')}."
    yield from _analysed(study)
    for what, x in omissions(study.left_out):
        yield f"Left out was {what}, as {for_command_line(x.reason.cause)}."
    for finding in study.design.doubts:
        yield f"In the design, {for_command_line(finding.cause)}."
    if not study.left_out and all(x.code != UNUSED for x in study.design.doubts):
        yield "No recording was left out."


def _analysed(study: Study) -> Iterator[str]:
    rows = [row for x in study.measured for row in x.observation.rows]
    entries = [study.recordings[path].entry for path in dict.fromkeys(row.path for row in rows)]
    runs = (Settings.from_text(x.record.settings) for x in entries if x and x.record.settings)
    for window, count in Counter(filter(None, map(_window, runs))).items():
        yield f"Of {counted(count, 'recording')}, only {window} was analysed."
    times = np.array([x.observation.seconds for x in study.measured])
    (analysed, excluded), worst = times.sum(axis=0), max(times[:, 1] / times.sum(axis=1))
    periods = ", in the periods of the design" * any(x.start or x.stop for x in rows)
    yield (
        f"Each patch gave {_values(times[:, 0], 's')} in each of its groups{periods}, "
        f"{figure(analysed)} s in all."
    )
    if excluded:
        yield (
            f"A further {figure(excluded, 2)} s ({figure(100 * excluded / times.sum(), 2)} % of "
            f"the time, and at most {figure(100 * worst, 2)} % of one patch's) was excluded as "
            "artefacts or by hand."
        )
    else:
        yield "None of that time was excluded."


def _window(settings: Settings) -> str:
    """Empty for a whole recording."""
    sweeps = sweeps_text(settings.sweeps) if settings.sweeps else "each sweep"
    if not settings.start and settings.stop is None:
        return f"the time in {sweeps}" * bool(settings.sweeps)
    stop = "the end" if settings.stop is None else f"{settings.stop:g} s"
    return f"the time from {settings.start:g} s to {stop} of {sweeps}"


def kind_text(study: Study) -> Iterator[str]:
    if study.times.given.kind:
        return
    if study.is_of_pores:
        yield (
            "The records were guessed to be of nanopores, as most rest far from zero current. "
            "Channels in leaky patches look the same, so the measures of both are given."
        )
    else:
        yield "The records were taken for those of ion channels."


def dead_time_text(study: Study) -> Iterator[str]:
    times = study.times
    dead = _values((1e3 * (x.dead or 0) for x in times.limits.values()), "ms")
    yield f"A dead time of {dead} was imposed, by the rule of Colquhoun and Sigworth."
    if times.set_by:
        own = any(x.rows[0].dead for x in times.limits)
        yield (
            f"{'Where the design gives none, it' if own else 'It'} is the length from which "
            f"detection was complete in the least well resolved record, {study.name(times.set_by)}."
        )


def critical_time_text(study: Study) -> Iterator[str]:
    if not any("n_bursts" in x.values for x in study.measured):
        return
    places = indices_of(study.factors, "concentration")
    at: dict[str, list[float]] = {}
    for seen, limits in study.times.limits.items():
        if limits.critical:
            where = label_of(
                [study.factors[i] for i in places], tuple(seen.group[i] for i in places)
            )
            at.setdefault(where, []).append(1e3 * limits.critical)
    every = [time for times in at.values() for time in times]
    times = _values(every, "ms")
    if len(set(every)) > 1 and places:
        times = ", ".join(f"{_values(x, 'ms')} at {where}" for where, x in at.items())
    yield f"A burst ends with a closure of at least the critical time: {times}."
    if study.times.proposed:
        yield (
            "Where none was given, it was found for each patch as the time that misclassifies "
            "equal numbers of closures across the widest gap between the components of its closed "
            "times, and the longest of the groups' medians was taken"
            f"{' at each concentration' * (len(set(every)) > 1)}."
        )
    yield f"A cluster is a burst of at least {CLUSTER_OPENINGS} openings."
    if any(x.values.get("n_channels", 1) > 1 for x in study.measured):
        yield "Bursts in which two channels were open at once were left out."


def _measures(study: Study) -> Iterator[str]:
    seen = [x.observation for x in study.measured]
    given = {x.patch: part.n_channels for x in seen for part in x.parts if part.n_channels}
    rates = study.fitting.parameters if study.fitting else {}
    yield from (study.measures[x].sentence for x in study.samples if x not in rates)
    yield "Means allow for the events that are cut by the ends of a sweep or an excluded stretch."
    most = "the most channels seen open at once in the patch"
    if given:
        span = " to ".join(map(str, sorted({min(given.values()), max(given.values())})))
        others = f", and is otherwise {most}" * any(x.patch not in given for x in seen)
        patches = counted(len(given), "patch")
        yield f"The number of channels was given for {patches} ({span}){others}."
    elif "npo" in study.samples:
        yield f"The number of channels was taken as {most}."
    if unknown := {
        x.observation.patch for x in study.measured if x.patch.channel_range[1] > x.patch.n_channels
    }:
        yield f"There may be more channels in {counted(len(unknown), 'patch')}."
    if "corrected_open_time_ms" in study.samples:
        yield CORRECTION
    if any(study.components.values()):
        yield COMPONENTS


def _rates(study: Study, fitting: Fitting) -> Iterator[str]:
    scheme, fits = fitting.scheme, [fit for x in study.measured if (fit := x.rates.fit)]
    written = "; ".join(str(scheme.without_values()).splitlines())
    yield (
        f"The scheme “{written}” (rates per second, c in M, V in mV) was fitted to "
        f"{len(fits)} of the {counted(len(study.measured), 'record')} (one patch in one group) "
        "by maximizing the likelihood of the sequence of dwells from many starts."
    )
    yield (
        "Missed events were allowed for by the theory of Hawkes, Jalali and Colquhoun, extended to "
        "several levels, with half a sample taken from the dead time."
    )
    if scheme._parameters.cycles.size:
        yield "Cycles obeyed microscopic reversibility."
    if fitting.within:
        yield f"Only the dwells within {fitting.within} were used, each taken to be one channel's."
    elif any(x.records[0].n_channels is None for x in fits):
        yield (
            "Channels were taken to be alike and independent; where their number was not given, it "
            "was chosen by likelihood."
        )
    if count := sum(any(y.code == "misfit" for y in x.findings) for x in fits):
        yield f"The scheme did not describe the dwells of {counted(count, 'record')}."
    if study.series_rates:
        yield (
            "All doses of a group were also fitted together. The 95 % intervals of those rates are "
            "the wider of the profile likelihood's and of a linearized jackknife over the patches, "
            "and allow for the blurring of brief events."
        )
    elif any(equivalence(x._estimate.best.likelihood) for x in fits):
        yield "Schemes that connect the same states in other ways would fit equally well."
    if fits and (named := naming(scheme, fits[0]._estimate.best.point.x)):
        yield f"In the scheme, {for_command_line(named)}."


def _statistics(study: Study) -> Iterator[str]:
    yield (
        "The patch is the unit of replication. Groups are given as means over their patches, with "
        "95 % intervals from the t distribution."
    )
    tests = {x.test for y in study.layers for found in y.comparisons.values() for x in found}
    used = [
        text
        for test, text in (
            (PAIRED, "by the paired t test where they share their patches"),
            (WELCH, "by Welch's t test where their patches differ"),
        )
        if test in tests
    ]
    if used:
        yield (
            f"Groups were compared {', and '.join(used)}. Tests are two-sided, and p is adjusted "
            "by Holm's method over the comparisons of each measure; intervals are not adjusted. "
            "The effect size is Hedges' g, on the mean of the two variances and with its "
            "Satterthwaite degrees of freedom."
        )
    if "none" in tests:
        yield f"Groups with fewer than {FEWEST_PATCHES} patches were not tested."
    models = dict.fromkeys(x.model for curves in study.curves.values() for x in curves if x.at)
    yield from map(CURVES.__getitem__, models)
    if models:
        yield (
            "Fits are by least squares to the values of the patches. Each 95 % interval is the "
            "wider of the usual one and that of a linearized jackknife over the patches."
        )
    if study.by_patch:
        yield (
            "Each patch with enough doses (two for a line, and for a sigmoid one more than it has "
            "parameters) was also fitted alone, and its parameters were treated as measures."
        )
