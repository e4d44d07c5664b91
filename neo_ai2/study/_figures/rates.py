"""The fitted scheme of each group, and each patch's histograms under its own fit."""

from collections.abc import Iterator

import numpy as np

from neo_ai2._figures.scheme_layout import layout_of
from neo_ai2._figures.schemes import draw_histograms, draw_scheme, size_for
from neo_ai2._figures.style import PAGE
from neo_ai2.schemes._histograms import histograms_of
from neo_ai2.schemes._scheme import Scheme
from neo_ai2.study._figures.style import Drawn, in_pages, new_figure, wrapped
from neo_ai2.study._study import Study

# More rows or levels than these would not be legible on a journal's page.
ROWS_PER_PAGE, MOST_LEVELS = 6, 4
UNITS = (
    "Rates are per second, with c in M and V in mV; one with ? is doubtful. Open states are grey."
)
HISTOGRAMS = "Apparent dwells of each patch, and the densities that its own fit predicts."


def rate_figures(study: Study) -> Iterator[Drawn]:
    if study.fitting is None:
        return
    places = layout_of(study.fitting.scheme)
    width, height = np.multiply(size_for(places), min(1, PAGE / size_for(places)[0]))
    for label, source, scheme, doubtful in _schemes(study):
        ax = (figure := new_figure(width, height + 0.2)).subplots()
        draw_scheme(ax, scheme, places, doubtful)
        ax.set_title(wrapped(label, 40, 1))
        yield Drawn(f"scheme {label}", "Scheme", f"{source} {UNITS}", figure)
    fits = [
        (x.observation, fit, histograms_of(fit)[0]) for x in study.measured if (fit := x.rates.fit)
    ]
    for ending, page in in_pages(fits, ROWS_PER_PAGE):
        columns = min(1 + max(level for *_, found in page for level in (1, *found)), MOST_LEVELS)
        figure = new_figure(min(2.3 * columns, PAGE), 0.2 + 1.35 * len(page))
        grid = figure.subplots(len(page), columns, squeeze=False)
        for row, (seen, fit, found) in zip(grid, page, strict=True):
            draw_histograms(row, found, fit.n_channels[0])
            row[0].set_title(wrapped(study.name(seen), 50, 1))
        yield Drawn(f"predicted_histograms{ending}", "Predicted histograms", HISTOGRAMS, figure)


def _schemes(study: Study) -> Iterator[tuple[str, str, Scheme, list[str]]]:
    """A label, where the rates come from, the scheme with them, and the doubtful ones."""
    for x in study.series_rates:
        if x.fit:
            doubtful = [y.parameter for y in x.estimates if y.doubts]
            yield x.label(study.factors), "One fit to all doses.", x.fit.scheme, doubtful
    if study.series_rates or not study.fitting:
        return
    names = study.fitting.parameters
    for group in study.members:
        samples = {x: study.samples.get(x, {}).get(group) for x in names}
        means = {names[x]: np.mean([*y.values()]) for x, y in samples.items() if y}
        if len(means) == len(names):
            doubtful = [names[x] for x in names if 2 * np.mean(study.doubtful(x, group)) >= 1]
            scheme = study.fitting.scheme.with_values(means)
            yield study.label(group), "Means over the patches.", scheme, doubtful
