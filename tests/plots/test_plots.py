import io
from dataclasses import replace

import matplotlib
import neo
import numpy as np
import pytest
import quantities as pq
from matplotlib.figure import Figure
from support import as_signal, result_of, with_samples

import neo_ai2
from neo_ai2 import plots, simulate
from neo_ai2._core.result import record_of
from neo_ai2._core.trace import PIECE
from neo_ai2._numerics.curves.curve import Curve

matplotlib.use("agg")


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def gating():
    """Open for 2 ms and closed for 10 ms on average."""
    return result_of(simulate.recording(100, 500, duration=40, sampling_rate=1e4).states)


def line(ax, label):
    (found,) = (line for line in ax.lines if line.get_label() == label)
    return found.get_xdata(), found.get_ydata()


def texts(figure):
    return "\n".join(text.get_text() for text in figure.findobj(matplotlib.text.Text))


def test_an_opening_of_one_sample_survives_decimation(ax):
    states = np.zeros(1_000_003)
    states[[654_321, -1]] = 1
    plots.trace(result_of(states, levels=(0, -5), noise=0.1, t_start=100 * pq.s), ax=ax)
    for label in ("recording", "idealization"):
        t, y = line(ax, label)
        assert len(t) < 5000
        assert t[y < -4] == pytest.approx([165.4321, 200.0002], abs=0.05)


def test_zooming_in_draws_every_sample(ax, gating):
    plots.trace(gating, ax=ax).set_xlim(12, 12.1)
    t, y = line(ax, "recording")
    indices = np.rint(t * 1e4).astype(int)
    assert set(range(120_000, 121_000)) <= set(indices)
    assert np.array_equal(y, record_of(gating).source.samples[indices])
    assert np.array_equal(line(ax, "idealization")[1], 2.0 * gating.states[indices])


@pytest.mark.parametrize(("corrected", "closed"), [(False, 7), (True, 0)])
def test_the_idealization_lies_on_the_baseline(ax, corrected, closed):
    result = result_of(np.repeat([0, 1, 0], 100))
    fit = replace(record_of(result).fit, baseline=Curve.constant(7))
    plots.trace(
        neo_ai2.Idealization(fit, record_of(result).source, "", {}), corrected=corrected, ax=ax
    )
    assert set(line(ax, "idealization")[1]) == {closed, closed + 2}


def test_a_time_range_is_absolute_and_takes_any_unit(ax):
    result = result_of(np.repeat([0, 1, 0], 1000), t_start=5 * pq.s)
    plots.trace(result, start=5110 * pq.ms, stop=5190 * pq.ms, ax=ax)
    assert ax.get_xlim() == pytest.approx((5.11, 5.19))
    assert set(line(ax, "idealization")[1]) == {2}
    with pytest.raises(ValueError, match=r"from 5 to 5\.3 s"):
        plots.trace(result, start=0 * pq.s, stop=1 * pq.s, ax=ax)
    with pytest.raises(TypeError, match="Quantity"):
        plots.trace(result, start=5.1, ax=ax)


def test_excluded_stretches_are_shaded_and_left_out_of_the_histogram(ax):
    result = result_of(np.repeat([0, -1, 1], [1000, 500, 1500]))
    (shade,) = plots.trace(result, ax=ax).collections
    x = shade.get_paths()[0].vertices[:, 0]
    assert (x.min(), x.max()) == pytest.approx((0.1, 0.15))
    (bars,) = plots.amplitude_histogram(result, ax=Figure().subplots()).patches
    assert bars.get_data().values.sum() == 2500


def test_an_excluded_spike_does_not_set_the_scale(ax):
    result = result_of(np.repeat([0, -1, 1], [10_000, 5, 10_000]))
    spiked = with_samples(
        result, np.where(result.states < 0, 500, record_of(result).source.samples)
    )
    assert plots.trace(spiked, ax=ax).get_ylim() == pytest.approx((-1, 3), abs=0.3)


def test_the_amplitude_fit_follows_gaussian_samples(ax, gating):
    counts, edges, _ = plots.amplitude_histogram(gating, ax=ax).patches[0].get_data()
    expected = np.interp((edges[1:] + edges[:-1]) / 2, *line(ax, "levels and noise"))
    assert np.all(np.abs(counts - expected) < 5 * np.sqrt(expected) + 5)


def test_a_coarse_digitizer_leaves_no_comb(ax):
    result = result_of(np.zeros(200_000), levels=[0], noise=1)
    digitized = with_samples(result, np.round(record_of(result).source.samples / 0.07) * 0.07)
    counts, edges, _ = plots.amplitude_histogram(digitized, ax=ax).patches[0].get_data()
    central = counts[np.abs(edges[:-1]) < 1]
    assert np.abs(np.diff(np.log(central))).max() < 0.15


def test_a_rare_level_makes_the_counts_logarithmic(ax):
    plots.amplitude_histogram(result_of(np.repeat([0, 1], [9990, 10])), ax=ax)
    assert ax.get_yscale() == "log"


@pytest.mark.parametrize(("state", "tau_ms"), [("open", 2), ("closed", 10)])
def test_a_dwell_component_peaks_at_its_time_constant(ax, gating, state, tau_ms):
    t, y = plots.dwell_histogram(gating, state, ax=ax).lines[-1].get_data()
    assert t[np.argmax(y)] == pytest.approx(tau_ms, rel=0.1)
    assert y.max() == pytest.approx(ax.patches[0].get_data().values.max(), rel=0.15)
    zero, one, four = ax.yaxis.get_transform().transform(np.array([0.0, 1, 4]))
    assert (ax.get_xscale(), four - one) == ("log", one - zero)


def test_stability_shows_rundown(ax):
    states = np.r_[np.tile([0, 1], 2500), np.zeros(5000)]
    plots.stability(result_of(states), window=0.25 * pq.s, ax=ax)
    assert ax.lines[0].get_ydata() == pytest.approx([0.5, 0.5, 0, 0])


def test_the_kappa_plot_marks_the_choice(ax):
    result = neo_ai2.idealize(simulate.recording(50, 50, duration=1).signal, method="paper")
    scores, mark = plots.kappa_sweep(result, ax=ax).lines
    assert np.array_equal(scores.get_ydata(), result.sweep.s1, equal_nan=True)
    assert mark.get_xdata()[0] == result.kappa


def test_stacked_sweeps_start_together_and_do_not_overlap(ax):
    results = [result_of(np.repeat([0, 1], 100), t_start=i * pq.s, sweep=i) for i in (3, 5)]
    upper, _, lower, *_ = plots.sweeps(results, ax=ax).lines
    assert upper.get_xdata()[0] == lower.get_xdata()[0] == 0
    assert upper.get_ydata().min() > lower.get_ydata().max()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["3", "5"]


def test_figures_read_the_recording_in_pieces(gating):
    class Watched:
        longest = 0

        def __getitem__(self, part):
            self.longest = max(self.longest, part.stop - part.start)
            return record_of(gating).source.samples[part]

    plots.overview(with_samples(gating, samples := Watched()), figure=Figure())
    assert 0 < samples.longest <= PIECE < record_of(gating).source.n


AWKWARD = {
    "no complete open times": lambda: result_of(np.zeros(500), levels=[0]),
    "0 openings": lambda: neo_ai2.idealize(as_signal(np.ones(100))),
    "every sample is excluded": lambda: result_of(np.full(500, -1), levels=[0]),
    "NPo": lambda: result_of(np.repeat(np.arange(170) % 17, 20), levels=np.arange(17)),
    "holds no copy": lambda: with_samples(result_of(np.repeat([0, 1, 0], 50)), None),
    "Conductance (pS)": lambda: result_of(np.ones(50), units="pS", name=r"$\bad{ $"),
    "300 sweeps": lambda: [result_of(np.repeat([0, 1, 0], 20))] * 300,
    "Warning: 10 samples are NaN": lambda: neo_ai2.idealize(
        as_signal(np.r_[np.ones(100), np.full(10, np.nan)])
    ),
}


@pytest.mark.filterwarnings("error::RuntimeWarning", "error:.*(layout|limits).*:UserWarning")
@pytest.mark.parametrize("expected", AWKWARD)
def test_the_overview_copes_with(expected):
    figure = plots.overview(AWKWARD[expected](), figure=Figure((12, 10)))
    figure.savefig(io.BytesIO(), dpi=20)
    assert expected in texts(figure)


def test_plot_gives_a_pyplot_figure_and_changes_no_setting():
    import matplotlib.pyplot as plt

    before = dict(matplotlib.rcParams)
    figure = result_of(np.repeat([0, 1, 0], 50)).plot()
    assert plt.fignum_exists(figure.number)
    plt.close(figure)
    assert dict(matplotlib.rcParams) == before


def test_wrong_arguments_are_named(ax, gating):
    with pytest.raises(TypeError, match="one Idealization, not list"):
        plots.trace([gating], ax=ax)
    with pytest.raises(TypeError, match="Block has no segments"):
        plots.sweeps(neo.Block(), ax=ax)
    with pytest.raises(ValueError, match=r"different units \(nA, pA\)"):
        plots.sweeps([gating, result_of(np.zeros(50), units="nA")], ax=ax)
    with pytest.raises(ValueError, match="shut"):
        plots.dwell_histogram(gating, "shut", ax=ax)
