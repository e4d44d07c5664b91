"""Example traces: the filter, the scale, the names of the levels and the insets."""

import io
import itertools
from dataclasses import replace

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
import quantities as pq
from study_support import dwells, traces_in
from support import result_of, with_fit, with_samples

from neo_ai2 import plots
from neo_ai2._core.fit import Part
from neo_ai2._core.result import record_of
from neo_ai2._core.trace import PIECE
from neo_ai2._numerics.curves.curve import Curve

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
GATING = dwells(70, 30, repeats=40)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def draw(result, start=0.0, duration=0.1, **options):
    return plots.traces({"a": (result, start * pq.s)}, duration=duration * pq.s, **options)


def above_closed(figure, name="C"):
    """The current of row "a", and the heights of its texts, from the level with this name."""
    heights = {text.get_text(): text.xy[1] for text in figure.axes[0].texts}
    zero = heights[name]
    marks = {x: y - zero for x, y in heights.items() if x[0] in "COS" and len(x) < 4}
    return traces_in(figure.axes[0])["a"] - zero, marks


@pytest.mark.parametrize("hertz", [50, 1000, 5000])
def test_a_wave_at_the_cutoff_loses_3_db_up_to_the_ends_of_the_row(hertz):
    wave = np.cos(2 * np.pi * hertz * np.arange(4000) / 1e4)
    result = with_samples(result_of(np.zeros(4000)), wave)
    figure = draw(result, 0.1, cutoff=hertz * pq.Hz)
    assert above_closed(figure)[0] == pytest.approx(wave[1000:2000] / np.sqrt(2), abs=1e-4)


def test_an_excluded_artefact_is_shown_but_not_spread_and_the_sweeps_ends_keep_their_level():
    states = np.repeat([1, -1, 1], [500, 3, 497])
    figure = draw(
        with_samples(result_of(states), np.where(states < 0, 500.0, 2.0)), cutoff=200 * pq.Hz
    )
    assert above_closed(figure)[0] == pytest.approx(np.where(states < 0, np.nan, 2), nan_ok=True)
    (ax,) = figure.axes
    assert ax.collections[0].get_paths()[0].get_extents().intervalx == pytest.approx([0.05, 0.0503])
    assert sum(np.count_nonzero(line.get_ydata() > 400) for line in ax.lines) == 3
    assert np.ptp(ax.get_ylim()) < 10
    assert any("200 Hz" in x.get_text() and "excluded" in x.get_text() for x in ax.texts)


def test_a_row_that_is_excluded_throughout_still_has_a_height():
    (ax,) = draw(result_of(np.full(500, -1), [0])).axes
    assert ax.collections[0].get_paths()[0].get_extents().height > 4 * 0.2  # the noise is 0.2


def test_rows_in_other_units_and_rates_share_the_scale_that_the_bars_state():
    nano = result_of(GATING, (0, 0.002), noise=0, units="nA", t_start=5 * pq.s)
    pico = result_of(np.repeat(GATING, 5), rate=5e4, noise=0)
    rows = {"a": (nano, 5100 * pq.ms), "b": (pico, 0.1 * pq.s)}
    before = dict(matplotlib.rcParams)
    main, insets = plots.traces(rows, duration=200 * pq.ms).axes
    assert dict(matplotlib.rcParams) == before
    assert [np.ptp(y) for y in traces_in(main).values()] == pytest.approx([0.002] * 2)
    assert [x.get_xdata()[-1] for x in main.lines if x.get_label() in rows] == pytest.approx(
        [0.2, 0.2], rel=0.01
    )
    for ax, units in (main, (pq.s, pq.nA)), (insets, (pq.s,)):
        (bar,) = (x for x in ax.lines if x.get_label() == "scale bar")
        stated = (x.get_text().split() for x in ax.texts if x.get_text()[:1].isdigit())
        sizes = [pq.Quantity(float(x), name) for x, name in stated]
        assert [x.dimensionality.string for x in sizes] == ["ms", "pA"][: len(units)]
        for size, unit, drawn in zip(sizes, units, bar.get_data(), strict=False):
            assert np.ptp(drawn) == pytest.approx(float(size.rescale(unit)))


@pytest.mark.parametrize(
    ("cycle", "levels", "expected"),
    [
        ([0, 1], (0, -2), {"C": 0, "O": -2}),
        ([0, 1, 2, 1], (0, 2, 4), {"C": 0, "O1": 2, "O2": 4}),
        ([0, 2, 0, 2, 1], (0, 2, 4), {"C": 0, "S": 2, "O": 4}),
        ([0], (0,), {"C": 0}),
    ],
)
def test_levels_are_named_by_what_they_stand_for(cycle, levels, expected):
    result = result_of(np.tile(np.repeat(cycle, 50), 40), levels)
    assert above_closed(draw(result))[1] == pytest.approx(expected)


def test_a_pore_has_no_closed_level():
    blocked = result_of(1 - dwells(90, 10, repeats=60), (0, 60), noise=1)
    pore = with_samples(blocked, record_of(blocked).source.samples + 40)
    pore = with_fit(pore, baseline=Curve.constant(40))
    current, marks = above_closed(draw(pore), "O")
    assert (marks, np.median(current)) == ({"O": 0}, pytest.approx(0, abs=0.5))
    assert "C" in above_closed(draw(pore, blockades=False))[1]


@pytest.mark.parametrize(("start", "level"), [(0.05, 2), (0.18, -3)])
def test_the_marks_are_those_of_the_part_in_which_the_row_lies(start, level):
    first = Part(0, 2000, np.array([0.0, 2]), np.full(2, 0.2), 1.0)
    second = replace(first, start=2000, stop=4000, levels=np.array([0.0, -3]))
    result = with_samples(with_fit(result_of(GATING), parts=(first, second)), None)
    current, marks = above_closed(draw(result, start, cutoff=100 * pq.Hz))
    assert marks == pytest.approx({"C": 0, "O": level})
    assert sorted({*current[-4:].round(9)}) == sorted([0, level])


def test_an_inset_expands_the_piece_in_its_box():
    result = result_of(np.repeat([0, 1, 0], [700, 8, 1292]), t_start=1 * pq.s)
    for inset in True, {"a": (1.06 * pq.s, 1080 * pq.ms)}:
        main, expanded = draw(result, 1.0, inset=inset).axes
        (box,) = main.patches
        start, stop = (round(1e4 * x) for x in box.get_bbox().intervalx)
        assert start < 700 < 708 < stop
        assert np.array_equal(traces_in(expanded)["a"], traces_in(main)["a"][start:stop])
        assert expanded.get_xlim() == pytest.approx((0, box.get_width()))
    assert (start, stop) == (600, 800)
    assert len(draw(result, 1.0, inset=False).axes) == len(draw(result, 1.1).axes) == 1


def test_a_long_row_is_read_and_filtered_in_pieces_with_no_seam():
    class Ramp:
        longest = 0

        def __getitem__(self, part):
            self.longest = max(self.longest, part.stop - part.start)
            return np.arange(part.start, part.stop, dtype=float)

    result = with_samples(result_of(np.zeros(3 * PIECE), [0]), samples := Ramp())
    lows = above_closed(draw(result, 1, 30, cutoff=100 * pq.Hz))[0][::2]
    assert lows == pytest.approx(np.arange(10_000, 310_000, 150))
    assert samples.longest < 1.01 * PIECE


def test_no_text_of_a_crowded_figure_overlaps_or_leaves_the_page():
    many = result_of(np.repeat(np.abs(np.arange(400) % 32 - 16), 10), np.arange(17))
    labels = [r"$\bad{ $", "word " * 40, "two\nlines", *range(6)]
    rows = {label: (result_of(GATING), 0 * pq.s) for label in labels} | {"16": (many, 0 * pq.s)}
    figure = plots.traces(rows, duration=0.2 * pq.s, cutoff=1 * pq.kHz)
    figure.savefig(io.BytesIO(), format="png")
    texts = [text for ax in figure.axes for text in ax.texts]
    boxes = [text.get_window_extent().padded(-1) for text in texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert {text.get_size() for text in texts} == {7, 8}
    assert labels[0] in [text.get_text() for text in texts]
    assert np.all(figure.get_size_inches() <= (6.9, 8.5))


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"start": 0.4 * pq.s}, ValueError, "from 0 to 0.4 s"),
        ({"start": -1 * pq.ms}, ValueError, "outside its sweep"),
        ({"start": 0.1}, TypeError, "start of 'b' must be a Quantity"),
        ({"units": "pS"}, ValueError, "in pA and in pS"),
        ({"duration": 0.1}, TypeError, "duration must be a Quantity"),
        ({"duration": -1 * pq.s}, ValueError, "give a longer one"),
        ({"cutoff": 1000}, TypeError, "cutoff must be a Quantity"),
        ({"cutoff": 6 * pq.kHz}, ValueError, "at most 5 kHz"),
        ({"cutoff": 1 * pq.Hz}, ValueError, "flatten"),
        ({"inset": 5 * pq.ms}, TypeError, "True, False or a dict"),
        ({"inset": {"c": (0 * pq.s, 1 * pq.ms)}}, ValueError, "the rows are 'a', 'b'"),
        ({"inset": {"a": (0 * pq.s, 1 * pq.s)}}, ValueError, "from 0 to 0.1 s"),
    ],
)
def test_bad_input_is_explained_and_leaves_no_figure(change, error, words):
    options = {"duration": 0.1 * pq.s} | change
    other = result_of(GATING, units=options.pop("units", "pA")), options.pop("start", 0 * pq.s)
    with pytest.raises(error, match=words):
        plots.traces({"a": (result_of(GATING), 0 * pq.s), "b": other}, **options)
    assert not plt.get_fignums()
