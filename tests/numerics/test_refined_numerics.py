"""The default method's building blocks, against other libraries and closed forms."""

import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy import signal as dsp
from scipy import stats

from neo_ai2 import simulate
from neo_ai2._numerics.chains.forward_backward import Emission, drawn_path, posterior
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.curves.baseline import fit_curves, follow
from neo_ai2._numerics.curves.hum import Hum, demodulate, find_mains
from neo_ai2._numerics.filters.amplifier import equalize, improved_taps, inverse, rise_time
from neo_ai2._numerics.mixtures.plateau_levels import Histogram
from neo_ai2._numerics.noise import core_sd, gaussian_log_likelihood
from neo_ai2._numerics.noise_likelihood import log_likelihood_as_noise
from neo_ai2._numerics.runs import Runs
from neo_ai2._numerics.stretches import high_stretches, union

CHAINS = {
    "two states": Chain(
        np.array([0.0, 1]), np.array([0.5, 0.7]), np.arange(2), np.array([[0.98, 0.02], [0.1, 0.9]])
    ),
    "a hidden closed state": Chain(
        np.array([0.0, 1]),
        np.array([0.5, 0.7]),
        np.array([0, 0, 1]),
        np.array([[0.99, 0, 0.01], [0, 0.7, 0.3], [0.02, 0.08, 0.9]]),
    ),
}


def peer_of(chain):
    peer = GaussianHMM(len(chain.level_of), init_params="", params="t", n_iter=1, random_state=0)
    peer.n_features = 1
    peer.startprob_, peer.transmat_ = chain.initial, chain.transition
    peer.means_ = chain.levels[chain.level_of, None]
    peer.covars_ = chain.sd[chain.level_of, None] ** 2
    return peer


STEADY = Emission(np.zeros(1), np.zeros(1), 16)


def posterior_of(chain, samples, start, stop):
    return posterior(chain, samples, STEADY, slice(start, stop))


@pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
def test_posterior_agrees_with_hmmlearn_across_a_gap(chain):
    peer = peer_of(chain)
    samples = peer.sample(3999)[0]
    broken = np.r_[samples[:1503, 0], np.nan, samples[1503:, 0]]
    found = posterior_of(chain, broken, 0, 4000)
    score, chance = peer.score_samples(samples, [1503, 2496])
    assert found.log_likelihood == pytest.approx(score, abs=0.2)
    is_open = chance[:, chain.level_of == 1].sum(axis=1)
    np.testing.assert_allclose(np.delete(found.chance[:, 1], 1503), is_open, atol=3e-3)
    assert found.best[1503] == -1
    counts = found.counts
    assert counts.sum() == pytest.approx(1502 + 2495, rel=1e-4)
    learnt = peer.fit(samples, [1503, 2496]).transmat_
    np.testing.assert_allclose(counts / counts.sum(axis=1, keepdims=True), learnt, atol=1e-3)


@pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
def test_pieces_with_margins_add_up_to_the_whole(chain):
    samples = peer_of(chain).sample(6400)[0][:, 0]
    whole = posterior_of(chain, samples, 0, 6400)
    first = posterior_of(chain, samples[:4000], 0, 3200)
    second = posterior_of(chain, samples[2400:], 800, 4000)
    total = first.log_likelihood + second.log_likelihood
    assert total == pytest.approx(whole.log_likelihood, rel=1e-5)
    np.testing.assert_allclose(first.counts + second.counts, whole.counts, rtol=1e-4)
    np.testing.assert_allclose(np.r_[first.chance, second.chance], whole.chance, atol=1e-5)


def test_a_drawn_path_has_the_moves_and_the_price_that_the_chain_gives_it():
    chain = CHAINS["two states"]
    peer = peer_of(chain)
    samples = peer.sample(32_000)[0][:, 0]
    path, odds = drawn_path(chain, samples, STEADY, slice(0, len(samples)))
    expected = posterior_of(chain, samples, 0, len(samples)).counts
    assert np.count_nonzero(np.diff(path)) == pytest.approx(2 * expected[0, 1], rel=0.07)
    # Bayes: prior over posterior is the evidence over the likelihood of the path.
    fit = stats.norm.logpdf(samples, chain.levels[path], chain.sd[path]).sum()
    assert odds == pytest.approx(peer.score(samples[:, None]) - fit, abs=2)


@pytest.mark.parametrize("memory", [0, 0.5, 0.95])
def test_likelihood_as_noise_is_near_the_entropy_of_autoregressive_noise(memory):
    noise = dsp.lfilter([1], [1, -memory], np.random.default_rng(0).standard_normal(2**16))
    each = log_likelihood_as_noise(noise, np.ones(len(noise), int), 1e-3) / len(noise)
    assert each == pytest.approx(-stats.norm.entropy(), abs=0.03)


def test_likelihood_as_noise_forgives_drift_and_no_steps():
    rng, kinds = np.random.default_rng(0), np.ones(2**16, int)
    noise, steps = rng.standard_normal(2**16), np.cumsum(rng.random(2**16) < 1e-3) % 2
    plain, drifting, gating = (
        log_likelihood_as_noise(noise + extra, kinds, 1e-3)
        for extra in (0, 5 * np.sin(np.arange(2**16) / 8000), 5 * steps)
    )
    assert plain - drifting < (plain - gating) / 10


@pytest.mark.parametrize(("rate", "cutoff"), [(1e4, 1e3), (25e3, 2e3), (1e5, 1e3)])
def test_rise_time_is_about_that_of_the_bessel_filter(rate, cutoff):
    noise = simulate.recording(0, 1, duration=1e5 / rate, sampling_rate=rate, cutoff=cutoff)
    assert rise_time([noise.signal.magnitude[:, 0]]) == pytest.approx(0.35 * rate / cutoff, rel=0.3)


def test_lone_outliers_hide_no_filter():
    noise = simulate.recording(0, 1, duration=4, cutoff=2e3).signal.magnitude[:, 0]
    spiked = noise.copy()
    spiked[100::500] += 40 * noise.std()
    assert rise_time([spiked]) == pytest.approx(rise_time([noise]), rel=0.1)


def test_fast_gating_in_white_noise_is_no_filter():
    patch = simulate.recording(2000, 2000, n_channels=5, snr=4.5, duration=5, sampling_rate=1e4)
    assert rise_time([patch.signal.magnitude[:, 0]]) == 1


def test_taps_whiten_autoregressive_noise():
    noise = dsp.lfilter([0.4], [1, -0.6], np.random.default_rng(0).standard_normal(200_000))
    correlation = np.array([np.mean(np.roll(noise, -j) * noise) for j in range(-4, 5)])
    changes = np.diff(noise)
    roughness = np.array([np.mean(np.roll(changes, j) * changes) for j in range(9)])
    taps, extra = improved_taps(np.eye(9)[4], roughness, correlation, noise.var(), 0, 0, 0)
    assert taps.sum() == pytest.approx(1)
    assert noise.var() + extra == pytest.approx(1, rel=0.08)
    white = equalize(noise.astype(np.float32), taps)[4:-4]
    assert abs(np.corrcoef(white[1:], white[:-1])[0, 1]) < 0.02
    assert np.convolve(taps, inverse(taps))[8] == pytest.approx(1, abs=0.05)


def test_gaussian_likelihood_reaches_the_entropy_rate_of_coloured_noise():
    n = 2**16
    noise = dsp.lfilter([1], [1, -0.9], np.random.default_rng(0).standard_normal(n))
    found = gaussian_log_likelihood(np.abs(np.fft.rfft(noise)) ** 2 / n, n) / n
    assert found == pytest.approx(-0.5 * np.log(2 * np.pi * np.e), abs=0.01)


def test_core_sd_ignores_a_third_of_outliers():
    rng = np.random.default_rng(0)
    assert core_sd(np.r_[rng.normal(0, 2, 20_000), rng.normal(30, 2, 10_000)]) == pytest.approx(
        2, rel=0.05
    )


def test_peaks_are_found_for_a_common_and_a_rare_level():
    rng = np.random.default_rng(0)
    values = np.r_[rng.normal(0, 1, 100_000), rng.normal(12, 1, 60)]
    np.testing.assert_allclose(Histogram.of(values, 1).peaks()[0], [0, 12], atol=0.5)


def test_baseline_search_follows_drift_and_not_a_long_opening():
    drift = np.linspace(0, 3, 1000)
    opening = (np.arange(1000) > 300) & (np.arange(1000) < 900)
    values = (drift + opening)[:, None] + np.random.default_rng(0).normal(0, 0.1, (1000, 8))
    path = follow(values, np.array([0.0, 1.0]), 1.0, 0.1, np.full(1000, 15.0))[0]
    assert np.abs(path - drift).max() < 0.2


@pytest.mark.parametrize(
    ("curve", "bends"),
    [(lambda t: 0 * t + 2, 0), (lambda t: t / 100, 0), (lambda t: np.sin(t / 80), 60)],
)
def test_baseline_fit_is_no_more_supple_than_it_must_be(curve, bends):
    means = curve(np.arange(1000) + 0.5) + np.random.default_rng(0).normal(0, 0.05, 1000)
    line = fit_curves(means[None], np.ones((1, 1000)), 0.05)[0]
    assert np.std(line - curve(np.arange(1001))) < 0.03
    assert np.count_nonzero(np.abs(np.diff(line, 2)) > 1e-9) <= bends


def test_hum_is_found_with_its_harmonics_and_only_when_present():
    t = np.arange(100_000) / 1e4
    noise = np.random.default_rng(0).standard_normal((1, len(t)))
    assert find_mains(noise, 1e4) is None
    wave = 0.5 * np.sin(2 * np.pi * 59.93 * t) + 0.2 * np.sin(2 * np.pi * 3 * 59.93 * t)
    frequency, harmonics = find_mains(noise + wave, 1e4)
    assert frequency * 1e4 == pytest.approx(59.93, abs=0.01)
    assert list(harmonics) == [1, 3]


def test_hum_is_rendered_and_demodulated_by_its_formula():
    hum = Hum(0.005, np.array([1, 3]), np.zeros(1), np.array([[2j, 0.5]]))
    t = np.arange(1013, 5013)
    wave = hum.render(1013, 5013)
    np.testing.assert_allclose(
        wave, -2 * np.sin(0.01 * np.pi * t) + 0.5 * np.cos(0.03 * np.pi * t), atol=1e-5
    )
    sums = demodulate(wave.reshape(-1, 40), 0.01 * np.pi * hum.harmonics, 1013)
    np.testing.assert_allclose(sums.sum(axis=0) / 4000, [2j, 0.5], atol=1e-5)


def test_runs_match_the_samples_that_they_encode():
    states = np.random.default_rng(0).integers(-1, 2, 300).astype(np.int8)
    runs = Runs.joined([Runs.of(states[:100]), Runs.of(states[100:], 100)])
    np.testing.assert_array_equal(runs.window(17, 203).expand(), states[17:203])
    assert np.all(np.diff(runs.states) != 0)
    assert union(np.array([[20, 30], [0, 5], [3, 9], [9, 12]])).tolist() == [[0, 12], [20, 30]]


@pytest.mark.parametrize("seed", range(20))
def test_high_stretches_are_the_best_of_all_choices(seed):
    scores, price = np.random.default_rng(seed).normal(0, 2, 10), 3.0
    choices = (np.arange(2**10)[:, None] >> np.arange(10)) & 1
    rows = np.count_nonzero(np.diff(choices, prepend=0) == 1, axis=1)
    found = high_stretches(scores, price)
    worth = sum(scores[start:stop].sum() - price for start, stop in found)
    assert worth == pytest.approx(np.max(choices @ scores - price * rows))
