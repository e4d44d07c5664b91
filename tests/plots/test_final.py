"""Figures for files, against matplotlib's own ticks and against the edges of the page."""

import io
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from neo_ai2._figures.final import FinalFigure
from neo_ai2._figures.style import legend
from neo_ai2._figures.vector import vector_file

SIZE = (4.2, 3.1)


def pixels(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].astype(int)


def plain(ax):
    ax.plot([0, 3], [-20, 110])
    ax.set(xlabel="Time (s)", ylabel="Current (pA)")


def reversed_and_logarithmic(ax):
    ax.set(xscale="log", xlim=(0.02, 700), ylim=(1, 0), xlabel="Length", ylabel="Share")
    ax.xaxis.set_major_formatter("{x:g}")


def twins(ax):
    plain(ax)
    right = ax.twinx()
    right.set(ylim=(0, 3), ylabel="Score")
    right.tick_params(labelcolor="red")


def with_an_offset(ax):
    ax.set(xlim=(0, 3), ylim=(1000.001, 1000.004), ylabel="Current (pA)")


def with_a_grid(ax):
    plain(ax)
    ax.grid()


@pytest.mark.parametrize(
    "draw", [plain, reversed_and_logarithmic, twins, with_an_offset, with_a_grid]
)
def test_axes_look_as_matplotlib_draws_them_in_the_same_place(draw):
    ours, theirs = FinalFigure(SIZE), Figure(SIZE)
    draw(ours.subplots())
    drawn = pixels(ours)
    draw(theirs.add_axes(ours.axes[0].get_position()))
    assert np.abs(drawn - pixels(theirs)).max() <= 2
    assert np.array_equal(drawn, pixels(ours))


def test_powers_of_ten_are_plain_text():
    figure = FinalFigure(SIZE)
    figure.subplots().set(xscale="log", xlim=(1e-3, 10), yscale="log", ylim=(15, 50))
    svg = vector_file(figure, "svg").decode()
    assert all(f">{label}</text>" in svg for label in ("10⁻³", "10⁰", "10¹", "2×10¹"))


@pytest.mark.parametrize("font_size", [10, 14])
def test_long_labels_stay_on_the_page_and_apart(font_size):
    with matplotlib.rc_context({"font.size": font_size}):
        figure = FinalFigure((12, 8))
        texts = [figure.suptitle("A title\nof\nthree lines"), figure.supxlabel("Two\nwarnings")]
        top, bottom = figure.subfigures(2, 1)
        texts.append(bottom.suptitle("At 60 mV"))
        for ax in top.subplots(), *bottom.subplots(1, 3):
            plain(ax)
            ax.set_yticks([0, 100], ["the first sweep", "the last sweep"])
            legend(ax, [ax.axhline(i, label=f"level {i}") for i in range(6)], columns=2)
        image = pixels(figure)
    assert all((edge == 255).all() for edge in (image[[0, -1]], image[:, [0, -1]]))
    boxes = [text.get_window_extent() for text in texts]
    boxes += [ax.get_tightbbox() for ax in figure.axes]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_a_legend_wider_than_the_page_leaves_room_for_the_axes():
    figure = FinalFigure(SIZE)
    legend(ax := figure.subplots(), [ax.axhline(0, label="very " * 60)])
    figure.savefig(io.BytesIO())
    assert ax.get_position().width > 0.25


def test_wide_numbers_on_the_left_leave_room_for_fewer_below():
    figure = FinalFigure(SIZE)
    ax = figure.subplots()
    ax.set(xlim=(-0.68, 1.28), ylim=(0, 14_000), ylabel="Samples per bin")
    pixels(figure)
    boxes = [text.get_window_extent().padded(2) for text in ax.texts]
    assert len(boxes) > 8
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
