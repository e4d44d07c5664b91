"""The dwell times and bursts of each group, with those at one dose laid over each other."""

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import quantities as pq

from neo_ai2._figures.style import PAGE
from neo_ai2.dwells._distributions.bursts import lengths_for
from neo_ai2.dwells._distributions.histogram import histogram_of
from neo_ai2.dwells._lengths import MIN_DWELLS
from neo_ai2.study._design.factors import Group, in_order, indices_of, label_of, without
from neo_ai2.study._figures.style import Drawn, colour, in_pages, new_figure, plain_log, wrapped
from neo_ai2.study._study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More rows of histograms would not fit on a journal's page.
ROWS_PER_PAGE = 6
# If more groups than this would share a panel, only the last condition's are laid over each other.
MAX_OVERLAID = 3
# Coarser than for one recording, so that outlines which overlap stay legible.
BINS_PER_DECADE = 6
DASHES = ("-", "--", "-.", ":")
LABELS = {"open": "Open time", "closed": "Closed time", "burst": "Burst length"}
CAPTION = (
    "Dwells above the dead time, pooled over the patches of each group, on a square-root "
    "scale. A curve is the sum of the patches' fitted exponentials, and a dotted line the "
    "critical time. Those of a patch with several channels are the "
    "patch's, and not one channel's."
)


def dwell_figures(study: Study) -> Iterator[Drawn]:
    from matplotlib.lines import Line2D

    conditions = indices_of(study.factors, "condition")
    if len({tuple(group[i] for i in conditions) for group in study.members}) > MAX_OVERLAID:
        conditions = conditions[-1:]
    # The factors that tell the rows of a figure apart.
    others = [i for i in range(len(study.factors)) if i not in conditions]
    by_row: dict[Group, list[Group]] = defaultdict(list)
    for group, members in study.members.items():
        if sum(x.values.get("n_openings", 0) for x in members) >= MIN_DWELLS:
            by_row[without(group, *conditions)].append(group)
    kinds = list(dict.fromkeys(without(group, *others) for group in study.members))
    order = in_order([study.factors[i] for i in others], by_row)
    bursting = ["burst" in study.components[x] for groups in by_row.values() for x in groups]
    states = ["open", "closed"] + ["burst"] * (2 * sum(bursting) >= len(bursting))
    for ending, page in in_pages(order, ROWS_PER_PAGE):
        figure = new_figure(PAGE, 0.7 + (1.15 if len(page) > 1 else 1.7) * len(page))
        grid = figure.subplots(len(page), len(states), sharex="col", squeeze=False)
        handles = {}
        for row, axes in zip(page, grid, strict=True):
            for group in by_row[row]:
                style = kinds.index(kind := without(group, *others))
                handles[kind] = Line2D([], [], **_look(style))
                for state, ax in zip(states, axes, strict=True):
                    _histogram(ax, study, group, state, style)
                for time in {x.limits.critical for x in study.members[group]} - {None}:
                    axes[1].axvline(1e3 * (time or 0), color=colour(0), lw=0.6, linestyle=":")
            if others:
                title = label_of([study.factors[i] for i in others], row, by_row)
                axes[0].set_title(wrapped(title, 50, 1))
            axes[0].set_ylabel("Dwells (%)")
        for state, column in zip(states, grid.T, strict=True):
            for ax in column:
                _scale(ax)
            column[-1].set_xlabel(f"{LABELS[state]} (ms)")
        if len(kinds) > 1:
            factors = [study.factors[i] for i in conditions]
            labels = [" " + wrapped(label_of(factors, x, kinds), 30, 2) for x in handles]
            figure.legend(handles.values(), labels, loc="outside upper center", ncols=4)
        yield Drawn(f"dwell_times{ending}", "Dwell times", CAPTION, figure)


def _look(style: int) -> dict[str, Any]:
    return {"color": colour(style), "linestyle": DASHES[style % len(DASHES)], "linewidth": 0.9}


def _histogram(ax: "Axes", study: Study, group: Group, state: str, style: int) -> None:
    """Bursts are those of the patches that have a fit."""
    fitted = study.components[group].get(state)
    members = study.members[group] if state != "burst" else [*fitted.fits] if fitted else []
    if not members:
        return
    dead = max(x.limits.dead or 0 for x in members) * pq.s
    critical = max(x.limits.critical or 0 for x in members)
    parts = [part for x in members for part in x.patch.parts_for(state) or ()]
    pooled = lengths_for(parts, state, dead, critical)
    found = histogram_of(pooled, None, BINS_PER_DECADE)
    percent = 100 / max(len(pooled.lengths), 1)
    if len(found.counts):
        edges, shares = 1e3 * found.edges.magnitude, percent * found.counts
        ax.stairs(shares, edges, color=colour(style), linewidth=0.5, alpha=0.7)
    if fitted and len(found.counts):
        curves = [histogram_of(pooled, x, BINS_PER_DECADE).curves for x in fitted.fits.values()]
        total = np.average(np.sum(curves, axis=1), 0, [x.n for x in fitted.fits.values()])
        ax.plot(1e3 * found.times.magnitude, percent * total, **_look(style))


def _scale(ax: "Axes") -> None:
    if not ax.has_data():
        ax.text(0.5, 0.5, "too few to fit", transform=ax.transAxes, ha="center", size=7)
    top = 1.15 * max(ax.dataLim.y1, 1)
    ax.set_xscale("log")
    plain_log(ax.xaxis, *ax.get_xlim())
    ax.set_yscale("function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square))
    ax.set_yticks([0, 1, 4, 9, 16] if top < 25 else [0, 4, 16, 36, 64])
    ax.set_ylim(0, top)
