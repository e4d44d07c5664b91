"""One measure: every patch as a dot beside its group's mean, by group or against a dose."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from neo_ai2._figures.style import PAGE, literal
from neo_ai2._measures.measure import Measure
from neo_ai2._measures.patch import Patch
from neo_ai2._numerics.arrays import Floats
from neo_ai2.study._design.factors import (
    DOSES,
    SERIES,
    Factor,
    Group,
    indices_of,
    label_of,
    without,
)
from neo_ai2.study._figures.style import (
    COLUMN,
    GUIDE_GREY,
    MARKERS,
    Drawn,
    colour,
    dots,
    new_figure,
    plain_log,
    wrapped,
)
from neo_ai2.study._statistics.comparisons import FEWEST_PATCHES, p_text
from neo_ai2.study._statistics.groups import Mean, Sample
from neo_ai2.study._study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SYMBOLS_CAPTION = (
    "Each symbol is a patch, hollow if doubtful, and grey lines join those of one patch. Bars are "
    f"means, from {FEWEST_PATCHES} patches on with their 95 % intervals."
)
# More brackets with p values would bury the dots.
MAX_BRACKETS = 4
# Times and counts that span more than a factor of 30 get a logarithmic axis.
MAX_LINEAR_RATIO = 30


def measure_figures(study: Study) -> Iterator[Drawn]:
    for dose, layer in [(None, study), *study.by_patch.items()]:
        yield from (replace(x, section=section_of(x.section, dose)) for x in _figures(layer))


def section_of(measure: str, dose: Factor | None) -> str:
    """The parameters of curves against two doses may have one name."""
    return f"{measure}-{dose.name}" if dose else measure


def _figures(study: Study) -> Iterator[Drawn]:
    for measure, samples in study.samples.items():
        doses = [
            i
            for i in indices_of(study.factors, *DOSES)
            if len({group[i] for group in study.members} - {None}) >= SERIES
            and any(group[i] is not None for group in samples)
        ]
        yield from (_against_dose(study, measure, i) for i in doses)
        if not doses or any(group[i] is None for group in samples for i in doses):
            yield _by_group(study, measure)


def _by_group(study: Study, measure: str) -> Drawn:
    samples = study.samples[measure]
    width = min(0.9 + 0.7 * len(samples), PAGE)
    ax = (figure := new_figure(width, 2.4)).subplots()
    places = {group: float(i) for i, group in enumerate(samples)}
    across = {x: _spread(samples[x], 0.13) + places[x] - 0.1 for x in samples}
    for group, sample in samples.items():
        style = list(study.members).index(group)
        dots(ax, across[group], list(sample.values()), study.doubtful(measure, group), style)
        _mean(ax, places[group] + 0.22, sample, style)
    _join(ax, samples, across, list(samples))
    crowded = width == PAGE
    labels = [
        wrapped(study.label(x), 30, 1)
        if crowded
        else "\n".join(wrapped(part, 13) for part in study.label(x).split(", "))
        for x in samples
    ]
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    ax.set_xticks(list(places.values()), labels, **slant)  # type: ignore[arg-type]
    telling = [x for i, x in enumerate(study.factors) if len({y[i] for y in samples}) > 1]
    if len(telling) == 1 and not any(x.isalpha() for label in labels for x in label):
        ax.set_xlabel(literal(Factor.quantity(telling[0].name).axis_label))
    ax.set_xlim(-0.55, len(samples) - 0.45)
    _scale(ax, study.measures[measure], samples)
    caption = f"{study.measures[measure].title}. {SYMBOLS_CAPTION}"
    tested = [x for x in study.comparisons[measure] if x.p >= 0]
    if 0 < len(tested) <= MAX_BRACKETS:
        _brackets(
            ax,
            [
                (places[x.first], places[x.second], p_text(x.p) + "?" * bool(x.doubtful))
                for x in tested
            ],
        )
        caption += f" p is of {' or '.join(dict.fromkeys(x.test for x in tested))}"
        caption += ", adjusted by Holm's method." if len(tested) > 1 else "."
        caption += " One with ? is doubtful." * any(x.doubtful for x in tested)
    return Drawn(measure, measure, caption, figure)


def _against_dose(study: Study, measure: str, dose: int) -> Drawn:
    from matplotlib.lines import Line2D

    factor, others = study.factors[dose], [x for i, x in enumerate(study.factors) if i != dose]
    samples = {x: sample for x, sample in study.samples[measure].items() if x[dose] is not None}
    every = list(dict.fromkeys(without(group, dose) for group in study.members))
    shown = [x for x in every if any(without(group, dose) == x for group in samples)]
    ax = (figure := new_figure(COLUMN, 2.4 + 0.14 * (len(shown) // 2))).subplots()
    doses = np.array(sorted({float(x[dose] or 0) for x in study.members if x[dose] is not None}))
    axis = _DoseAxis(doses, factor.kind == "concentration" and measure != "capture_rate_hz")
    for series in shown:
        style, groups = every.index(series), [x for x in samples if without(x, dose) == series]
        across = {}
        for group in groups:
            at, sample = float(group[dose] or 0), samples[group]
            # Each group at a dose has a lane, with its dots on the left of its mean.
            there = [x for x in samples if x[dose] == group[dose]]
            lane = (there.index(group) - (len(there) - 1) / 2) * min(0.04, 0.12 / len(there))
            beside = 0.008 * (len(sample) > 1)
            across[group] = axis.at(at, lane - beside + _spread(sample, beside / 2))
            dots(ax, across[group], list(sample.values()), study.doubtful(measure, group), style)
            _mean(ax, float(axis.at(at, np.array(lane + 1.5 * beside))), sample, style)
        _join(ax, samples, across, groups)
        for curve in study.curves[measure]:
            if curve.at and (curve.dose, curve.series) == (dose, series):
                x = axis.between([float(group[dose] or 0) for group in groups])
                ax.plot(x, curve.at(x), color=colour(style), linewidth=1, zorder=2)
    axis.label(ax, literal(factor.axis_label))
    _scale(ax, study.measures[measure], samples)
    if len(every) > 1:
        styles = [every.index(series) for series in shown]
        handles = [
            Line2D([], [], color=colour(i), marker=MARKERS[i % len(MARKERS)], ms=3.5, ls="")
            for i in styles
        ]
        labels = [" " + wrapped(label_of(others, x, every), 26, 2) for x in shown]
        figure.legend(handles, labels, loc="outside upper center", ncols=2, handletextpad=0)
    models = {x.model for x in study.curves[measure] if x.at and x.dose == dose}
    caption = (
        f"{study.measures[measure].title} against {factor.stem or factor.kind}. {SYMBOLS_CAPTION}"
    )
    caption += " Symbols at one dose are set a little apart."
    caption += "".join(f" Fitted: {model}." for model in models)
    return Drawn(f"{measure}_against_{factor.stem or factor.kind}", measure, caption, figure)


class _DoseAxis:
    """An axis of doses. If it is logarithmic, a concentration of 0 stands apart on the left."""

    def __init__(self, doses: Floats, is_log: bool) -> None:
        self.doses, self.is_log = doses, is_log
        self.low, self.high = doses[doses > 0][[0, -1]] if is_log else doses[[0, -1]]
        self.zero = self.low / max((self.high / self.low) ** 0.25, 2) if is_log else 0.0

    def at(self, dose: float, shift: Floats) -> Floats:
        """The dose, moved by shares of the axis."""
        if not self.is_log:
            return np.asarray(dose + shift * (self.high - self.low))
        return np.asarray((dose or self.zero) * (self.high / self.zero) ** shift)

    def between(self, doses: list[float]) -> Floats:
        if self.is_log:
            return np.geomspace(min(filter(None, doses)) / 1.3, max(doses) * 1.3, 100)
        return np.linspace(min(doses), max(doses), 100)

    def label(self, ax: "Axes", text: str) -> None:
        limits = [float(self.at(self.doses[i], np.array(x))) for i, x in ((0, -0.1), (-1, 0.1))]
        ax.set_xlabel(text)
        if not self.is_log:
            ax.set_xlim(*limits)
            return
        ax.set_xscale("log")
        ax.set_xlim(*limits)
        plain_log(ax.xaxis, self.low, self.high)
        if not self.doses[0]:
            gap = math.sqrt(self.zero * self.low)
            ticks, minor = (
                [x for x in ax.get_xticks(minor=m) if gap < x < limits[1]] for m in (False, True)
            )
            ax.set_xticks([self.zero, *ticks], ["0", *(f"{x:,.10g}" for x in ticks)])
            ax.set_xticks(minor, minor=True)
            cut = {"ha": "center", "va": "center", "bbox": {"color": "white", "pad": 0}}
            ax.text(gap, 0, "//", transform=ax.get_xaxis_transform(), zorder=5, **cut)  # type: ignore[arg-type]


def _spread(sample: Sample, reach: float) -> Floats:
    """By the patches' names, so that one patch has like places in all its groups."""
    ranks = np.argsort(np.argsort(list(sample)))
    return np.asarray((ranks - ranks.mean()) * 2 * reach / max(len(sample) - 1, 2))


def _mean(ax: "Axes", x: float, sample: Sample, style: int) -> None:
    mean = Mean.of(sample)
    if mean.n_patches > 1:
        ax.plot(x, mean.mean, "_", color=colour(style), markersize=7, markeredgewidth=1.3, zorder=4)
    if mean.n_patches >= FEWEST_PATCHES:
        ax.plot([x, x], [mean.ci_low, mean.ci_high], color=colour(style), linewidth=0.8, zorder=4)


def _join(
    ax: "Axes", samples: dict[Group, Sample], across: dict[Group, Floats], groups: list[Group]
) -> None:
    tracks: dict[str, list[tuple[float, float]]] = {}
    for group in groups:
        for (patch, value), x in zip(samples[group].items(), across[group], strict=True):
            tracks.setdefault(patch, []).append((x, value))
    for track in (x for x in tracks.values() if len(x) > 1):
        ax.plot(*zip(*track, strict=True), color=GUIDE_GREY, linewidth=0.5, zorder=1)


def _scale(ax: "Axes", measure: Measure[Patch], samples: dict[Group, Sample]) -> None:
    """With 0 in view, so that a small difference looks small."""
    values = np.fromiter(itertools.chain(*(x.values() for x in samples.values())), float)
    low, high = values.min(), values.max()
    ax.set_ylabel(wrapped(measure.title, 34))
    if measure.name.endswith(("_ms", "_per_burst")) and high > MAX_LINEAR_RATIO * low > 0:
        ax.set_yscale("log")
        ax.set_ylim(low / 2, high * 2)
        plain_log(ax.yaxis, low, high)
        return
    bottom, top = ax.get_ylim()
    spare = 0.07 * max(abs(low), abs(high))
    bottom, top = min(bottom, low - spare) * (low < 0), max(top, high + spare) * (high > 0)
    top = min(top, 1.0 if measure.is_share else math.inf)
    ax.set_ylim(bottom, top or float(not bottom))
    if low < 0 < high:
        ax.axhline(0, color=GUIDE_GREY, linewidth=0.5, zorder=0)


def _brackets(ax: "Axes", tests: list[tuple[float, float, str]]) -> None:
    """Above the axes, each in the lowest row in which it meets no other."""
    rows: list[float] = []
    for left, right, text in sorted((min(a, b), max(a, b), text) for a, b, text in tests):
        row = next((i for i, end in enumerate(rows) if end < left), len(rows))
        rows[row : row + 1] = [right]
        y, place = 1.05 + 0.11 * row, ax.get_xaxis_transform()
        ends = [y - 0.02, y, y, y - 0.02]
        ax.plot([left, left, right, right], ends, "k", lw=0.6, transform=place, clip_on=False)
        ax.text((left + right) / 2, y + 0.015, text, transform=place, ha="center", size=7)
