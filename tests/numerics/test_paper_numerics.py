"""The parts of the published method against textbook recursions, scipy and scikit-learn."""

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.mixture import GaussianMixture

from neo_ai2 import simulate
from neo_ai2._core.trace import Trace
from neo_ai2._methods.linear_drift import drift_slope
from neo_ai2._numerics.filters.kalman import filtered, filtered_histograms, sweep_kappas
from neo_ai2._numerics.mixtures.histogram import BINS, histogram, span_of
from neo_ai2._numerics.mixtures.two_gaussians import GaussianPair, fit_mixture


def current(*rates, **options):
    return simulate.recording(*rates, **options).signal.magnitude[:, 0].astype(float)


def mixture_of(samples):
    span = span_of([samples])
    return fit_mixture(histogram([samples], span), span)


@pytest.mark.parametrize("kappa", [1e-1, 1e-2, 1e-4])
def test_the_filter_settles_on_the_plain_kalman_recursion(kappa):
    samples = current(100, 100, duration=0.2)
    state, variance, expected = 0.0, 1.0, []
    for sample in samples:
        gain = (variance + kappa) / (variance + kappa + 1)
        state, variance = state + gain * (sample - state), (1 - gain) * (variance + kappa)
        expected.append(state)
    ours = np.concatenate(list(filtered(np.array_split(samples, 7), kappa)))
    np.testing.assert_allclose(ours[2500:], expected[2500:], atol=1e-8)


def test_the_filter_starts_at_the_local_level_also_after_a_gap():
    samples = np.repeat([50.0, np.nan, -7.0], 1000)
    ours = np.concatenate(list(filtered(np.array_split(samples, 2), 1e-4)))
    np.testing.assert_allclose(ours, samples)


def test_the_histograms_are_those_of_the_filtered_samples():
    samples, kappas = current(100, 100, duration=0.2), np.logspace(-1, -4, 9)
    samples[1000:1030] = np.nan
    counts = filtered_histograms(np.array_split(samples, 2), kappas, (-3, 5))
    for kappa, row in zip(kappas, counts, strict=True):
        (output,) = filtered([samples], kappa)
        assert np.array_equal(row, np.histogram(output, BINS, (-3, 5))[0])


@pytest.mark.parametrize(("share", "mean", "sd"), [(0.5, 4, 1), (0.2, 3, 1.5), (0.97, 8, 0.3)])
def test_the_binned_mixture_equals_scikit_learns(share, mean, sd):
    rng = np.random.default_rng(0)
    samples = np.where(rng.random(8000) < share, rng.normal(mean, sd, 8000), rng.normal(size=8000))
    theirs = GaussianMixture(2, tol=1e-8, max_iter=500, means_init=[[0], [mean]], random_state=0)
    theirs.fit(samples[:, None])
    ours = mixture_of(samples)
    assert ours.weights == pytest.approx(theirs.weights_, abs=0.005)
    assert ours.means == pytest.approx(theirs.means_.ravel(), abs=0.03)
    assert ours.sds == pytest.approx(np.sqrt(theirs.covariances_.ravel()), rel=0.01)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("share", [1e-3, 1e-4])
def test_the_mixture_finds_a_rare_level(share, sign):
    samples = np.random.default_rng(0).normal(size=200_000)
    samples[: int(share * len(samples))] += 7
    ours = mixture_of(sign * samples)
    assert ours.weights.min() == pytest.approx(share, rel=0.1)
    assert ours.step == pytest.approx(7, rel=0.1)


@pytest.mark.parametrize("sds", [(1, 1), (0.5, 2), (1.5, 0.4)])
def test_threshold_and_separations_follow_their_definitions(sds):
    mixture = GaussianPair(np.array([0.8, 0.2]), np.array([-1.0, 5.0]), np.array(sds, float))

    def parts(x):
        return mixture.weights * stats.norm.pdf(x, mixture.means, sds)

    crossing = optimize.brentq(lambda x: np.subtract(*parts(x)), -1, 5)
    assert mixture.threshold == pytest.approx(crossing)
    assert mixture.s1 == pytest.approx(sum(sds) / 6)
    smaller_peak = min(parts(-1).sum(), parts(5).sum())
    assert np.exp(mixture.log_s2) == pytest.approx(parts(crossing).sum() / smaller_peak)


def test_a_hidden_component_leaves_no_valley():
    mixture = GaussianPair(np.array([0.99, 0.01]), np.array([0.0, 1.0]), np.ones(2))
    assert (mixture.threshold, mixture.log_s2) == (1, 0)


def test_the_smaller_of_the_two_minimizers_is_chosen_in_any_order():
    samples, kappas = current(100, 10, duration=4, cutoff=2000), np.logspace(-1, -4, 31)
    for grid in (kappas, kappas[::-1]):
        sweep = sweep_kappas([samples], grid, span_of([samples]))
        assert sweep.kappa == min(grid[sweep.s1.argmin()], grid[sweep.s2.argmin()])


@pytest.mark.parametrize("rates", [(100, 100), (2, 200), (200, 2), (1, 1)])
@pytest.mark.parametrize("drift", [0, -6])
def test_ransac_recovers_the_drift_whatever_the_gating(rates, drift):
    samples = current(*rates, duration=8, drift=drift, cutoff=2000)
    slope = drift_slope(Trace.of(samples, 25e3), seed=0)
    assert slope * len(samples) == pytest.approx(drift, abs=0.2)


def test_ransac_does_not_take_one_step_for_a_drift():
    samples = np.repeat([0, 3], 20_000) + np.random.default_rng(0).normal(size=40_000)
    assert abs(drift_slope(Trace.of(samples, 25e3), seed=0) * len(samples)) < 0.3
