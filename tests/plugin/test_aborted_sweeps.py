"""Sweeps that end early: padded with one value, or stored with few samples or none."""

import warnings

import neo
import numpy as np
import pytest
import quantities as pq
from protocol_support import codes, family, millivolts, patch, wrong
from scipy import signal as dsp
from support import as_signal

from neo_ai2 import AI2Warning, annotate, batch, dwells, idealize, load, read
from neo_ai2._core.result import record_of

pytestmark = pytest.mark.filterwarnings("ignore::neo_ai2.AI2Warning", "error::RuntimeWarning")
HELD = [np.full(3000, 60.0)] * 4
GATING = np.r_[np.tile(np.repeat([0.0, 2.0], [60, 40]), 15), np.zeros(2500)]
NOISE = np.random.default_rng(0).normal(size=len(GATING))


def aborted(voltages, ends, fill=None, **model):
    """Each channel of sweep `i` stops at `ends[i]`, or is filled from there with a value."""
    block, truth = patch(voltages, **model)
    for i, end in ends.items():
        signals = []
        for signal in block.segments[i].analogsignals:
            values = signal.magnitude[:, 0].copy()
            values[end:] = values[end - 1] if fill == "held" else fill or 0
            values = values[:end] if fill is None else values
            signals.append(as_signal(values, units=signal.units, name=signal.name))
        block.segments[i].analogsignals = signals
    return block, truth.reshape(len(voltages), -1)


def as_nix(block, path):
    with neo.NixIO(str(path), "ow") as file:
        file.write_block(block)
    return path


@pytest.mark.parametrize("offset", [0, 30])
@pytest.mark.parametrize("fill", [0, -3.3, "held", np.nan])
def test_padding_is_excluded_and_leaves_the_other_sweeps_good(fill, offset):
    block, truth = aborted(HELD, {3: 1200}, fill, leak=0, offset=offset, recorded=False)
    *others, last = annotate(block)
    assert [x.quality.verdict for x in others] == ["good"] * 3
    assert codes([last]) >= {"not_finite" if fill is np.nan else "padding"}
    assert (last.states[1200:] == -1).all()
    assert last.p_open == pytest.approx(truth[3, :1200].mean(), abs=0.01)


@pytest.mark.parametrize("method", ["refined", "threshold"])
def test_a_padded_record_is_idealized_like_its_samples_alone(method):
    current = (GATING + 0.2 * NOISE)[:1500]
    with pytest.warns(AI2Warning, match="padded"):
        padded = idealize(as_signal(np.r_[current, np.zeros(5000)]), method=method)
    assert np.array_equal(padded.states[:1500], idealize(as_signal(current), method=method).states)
    assert float(padded.quality.findings[0].start) == pytest.approx(0.15)


def test_padding_that_the_user_excludes_needs_no_word():
    signal = as_signal(np.r_[(GATING + 0.2 * NOISE)[:1500], np.zeros(500)])
    result = idealize(signal, exclude=neo.Epoch([0.15] * pq.s, durations=[1] * pq.s))
    assert "padding" not in codes([result])


def test_padding_is_no_clog_of_a_pore():
    current = np.r_[100 - 20 * GATING[:1500] + NOISE[:1500], 100 + NOISE, np.zeros(8000)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        dwells.blockades(idealize(as_signal(current)))
    assert not any("clog" in str(x.message) for x in caught)


def test_a_sweep_of_zeros_has_no_open_probability():
    results = annotate(aborted(HELD, {1: 0}, 0)[0])
    assert np.isnan(results[1].p_open)
    assert [x.quality.verdict for x in results] == ["good", "check", "good", "good"]


@pytest.mark.parametrize("fill", [0, "held", np.nan])
def test_a_padded_voltage_is_no_step_and_leaves_the_test_step(fill):
    block, truth = aborted(family([60] * 3, lengths=(500, 2500, 500)), {2: 1700}, fill)
    results = annotate(block)
    assert [millivolts(x.parts) for x in results] == [[-60, 60, -60]] * 2 + [[-60, 60]]
    assert all(record_of(x).fit.parts[1].is_test for x in results)
    assert wrong(results, truth.ravel()) < 0.02


def test_the_padding_of_a_noisy_voltage_does_not_hide_its_noise():
    block, _ = aborted(HELD[:1], {0: 1500}, 0)
    block.segments[0].analogsignals[1].magnitude[:1500, 0] += NOISE[:1500]
    (result,) = annotate(block)
    assert millivolts(result.parts) == [pytest.approx(60, abs=0.2)]
    assert result.quality.excluded == 0.5


def test_a_padded_ramp_ends_where_its_samples_do():
    block, truth = aborted([np.linspace(40, 100, 6000)], {0: 4000}, 0)
    (result,) = annotate(block)
    assert (result.states[4000:] == -1).all()
    assert wrong([result], truth[0]) < 0.01


@pytest.mark.parametrize(
    "current",
    [
        GATING,
        dsp.lfilter(*dsp.bessel(4, 0.2), GATING) + 5,
        np.round(GATING + 0.1 * NOISE),
        np.round(4 * GATING + 0.5 * GATING * NOISE),
    ],
    ids=["no noise", "filtered", "coarse", "noisy only when open"],
)
def test_a_long_closure_without_noise_is_no_padding(current):
    result = idealize(as_signal(current), method="threshold", detrend=None)
    assert (result.states[1600:] == 0).all()


@pytest.mark.parametrize("method", ["refined", "paper", "threshold", "mdl"])
def test_short_sweeps_take_the_levels_of_the_others(method):
    current = 5 + GATING[:1500] + 0.2 * NOISE[:1500]
    cuts = slice(None), slice(45, 85), slice(70, 71), slice(10, 12), slice(0, 0)
    block = neo.Block()
    for cut in cuts:
        block.segments.append(neo.Segment())
        block.segments[-1].analogsignals.append(as_signal(current[cut]))
    long, *short = annotate(block, method=method, detrend=None)
    for result, cut in zip(short, cuts[1:], strict=True):
        assert np.array_equal(result.levels, long.levels)
        assert np.array_equal(result.states, GATING[cut] / 2)


def test_a_short_sweep_has_the_levels_of_its_own_voltage():
    voltages = [np.full(3000, v) for v in (60.0, -80.0, -80.0, 60.0)]
    results = annotate(aborted(voltages, {3: 30})[0])
    assert float(results[3].levels[1]) == pytest.approx(3, abs=0.1)
    assert results[3].quality.verdict == "good"


def test_a_short_sweep_away_from_the_levels_is_doubted():
    block, _ = aborted(HELD, {3: 30})
    block.segments[3].analogsignals[0].magnitude[:] += 20
    assert annotate(block)[3].quality.verdict == "check"


def test_short_sweeps_alone_are_refused():
    with pytest.raises(ValueError, match=r"longest sweep is too short \(40 samples\)"):
        annotate(aborted(HELD[:2], {0: 40, 1: 3})[0])


def test_short_sweeps_are_stored_and_are_no_blanks(tmp_path):
    block, _ = aborted(HELD, {0: 0, 3: 1})
    annotate(block)
    with neo.NixIO(str(as_nix(block, tmp_path / "annotated.nix")), "ro") as file:
        again = file.read_block()
    assert not dwells.first_latency(again, start=1 * pq.ms).blank.any()
    assert np.nanmean(dwells.p_open_over_time(again).magnitude) == pytest.approx(0.29, abs=0.1)


def test_a_run_reads_short_and_padded_sweeps_lazily_and_reports_them(tmp_path):
    block, _ = aborted(HELD, {0: 0, 1: 1})
    block.segments[3].analogsignals[0].magnitude[1000:] = 0
    path = as_nix(block, tmp_path / "cell.nix")
    batch.run([path], tmp_path / "out", progress=False)
    for results in load(tmp_path / "out/cell_idealized.nix"), annotate(read(path, lazy=True)):
        assert [np.sum(x.states >= 0) for x in results] == [0, 1, 3000, 1000]
