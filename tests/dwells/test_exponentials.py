import numpy as np
import pytest
import quantities as pq
from dwell_support import BURSTING, CLOSE, ENTER, LEAVE, OPEN, gated, seconds, stays
from scipy import optimize, stats

from neo_ai2 import AI2Warning, dwells

pytestmark = pytest.mark.filterwarnings("error")


def with_openings(lengths, **options):
    """These openings, between closures that no dead time removes."""
    return stays(np.r_[np.c_[np.full(len(lengths), 1000), lengths].ravel(), 1000], **options)


def sampled(rng, taus, areas, n):
    """The samples covered by exponential dwells that start at a random phase."""
    return (rng.exponential(rng.choice(taus, n, p=areas)) + rng.random(n)).astype(int)


def test_recovers_the_three_state_scheme():
    result = gated(**BURSTING, duration=120, sampling_rate=5e4)
    total, product = ENTER + LEAVE + OPEN, ENTER * OPEN
    fast, slow = total / 2 + np.array([1, -1]) * np.sqrt(total**2 / 4 - product)
    fast_area = (OPEN - slow) / (fast - slow)  # the density at 0 is the opening rate
    closed, opened = (dwells.fit_exponentials(result, state) for state in ("closed", "open"))
    assert seconds(closed.time_constants) == pytest.approx([1 / fast, 1 / slow], rel=0.07)
    assert closed.areas == pytest.approx([fast_area, 1 - fast_area], abs=0.015)
    assert seconds(opened.time_constants) == pytest.approx([1 / CLOSE], rel=0.05)


@pytest.mark.parametrize(
    ("taus", "areas"),
    [
        ([30], [1]),
        ([20, 80], [0.5, 0.5]),
        ([5, 5000], [0.995, 0.005]),
        ([3, 30, 300, 3000], [0.25] * 4),
    ],
)
def test_bic_finds_the_components(taus, areas):
    result = with_openings(sampled(np.random.default_rng(1), taus, areas, 5000))
    fit = dwells.fit_exponentials(result, "open")
    assert len(fit.areas) == len(taus)
    assert np.all(np.abs(fit.time_constants - taus * pq.ms / 10) < 3.5 * fit.time_constant_errors)


def test_estimates_are_unbiased_and_errors_match_their_scatter():
    rng, rows = np.random.default_rng(2), []
    for _ in range(150):
        result = with_openings(sampled(rng, [2.5, 40], [0.7, 0.3], 2000), resolution=3)
        fit = dwells.fit_exponentials(result, "open", n_components=2)
        values = [*seconds(fit.time_constants) * 1e4, fit.areas[0]]
        rows.append([values, [*seconds(fit.time_constant_errors) * 1e4, fit.area_errors[0]]])
    values, errors = np.swapaxes(rows, 0, 1)
    assert values.mean(axis=0) == pytest.approx([2.5, 40, 0.7], rel=0.015)
    assert errors.mean(axis=0) == pytest.approx(values.std(axis=0), rel=0.15)


def test_reaches_the_maximum_that_scipy_finds():
    lengths = sampled(np.random.default_rng(3), [10, 45], [0.6, 0.4], 800)
    kept = lengths[lengths >= 4]

    def cost(p):
        terms = stats.geom.pmf(kept[:, None] - 3, -np.expm1(-1 / p[:2]))
        return -np.log(terms @ [p[2], 1 - p[2]]).sum()

    best = optimize.minimize(cost, [10, 45, 0.5], bounds=[(1, 99), (1, 99), (0.01, 0.99)])
    fit = dwells.fit_exponentials(with_openings(lengths), "open", dead_time=0.4 * pq.ms)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-3)
    assert seconds(fit.time_constants) * 1e4 == pytest.approx(best.x[:2], rel=0.01)


@pytest.fixture(scope="module")
def short_sweeps():
    return [gated(200, 50, duration=0.04, seed=seed) for seed in range(700)]


def test_sweeps_little_longer_than_the_dwells_do_not_shorten_them(short_sweeps):
    with pytest.warns(AI2Warning, match="long open times are cut short"):
        assert dwells.dwell_times(short_sweeps, "open").mean() < 12 * pq.ms
    fit = dwells.fit_exponentials(short_sweeps, "open")
    assert seconds(fit.time_constants) == pytest.approx([0.02], rel=0.1)


def test_the_curve_holds_as_many_dwells_as_the_bars(short_sweeps):
    fit = dwells.fit_exponentials(short_sweeps, "open")
    drawn = dwells.dwell_histogram(short_sweeps, "open", fit=fit)
    bars = drawn.counts @ np.diff(np.log10(seconds(drawn.edges))) * 10
    curve = drawn.curves.mean() * np.ptp(np.log10(seconds(drawn.times))) * 10
    assert bars == pytest.approx(curve, rel=0.04)
    assert bars > 1.3 * fit.n  # with those that were cut short


def test_the_histogram_has_no_comb_and_peaks_at_the_time_constant():
    result = with_openings(sampled(np.random.default_rng(4), [12], [1], 200_000), resolution=2)
    fit = dwells.fit_exponentials(result, "open")
    drawn = dwells.dwell_histogram(result, "open", fit=fit, bins_per_decade=15)
    edges, times = seconds(drawn.edges), seconds(drawn.times)
    curve = np.interp(np.sqrt(edges[1:] * edges[:-1]), times, drawn.curves[0])
    assert drawn.counts[:12] == pytest.approx(curve[:12], rel=0.03)
    assert times[drawn.curves[0].argmax()] == pytest.approx(12e-4, rel=0.03)


def test_a_histogram_of_nothing_is_empty():
    assert len(dwells.dwell_histogram(stays([100]), "open").counts) == 0


def test_sampling_rates_pool():
    results = [gated(50, 100, duration=30, sampling_rate=r, seed=r) for r in (10_000, 25_000)]
    fit = dwells.fit_exponentials(results, "open")
    assert fit.n == pytest.approx(2000, rel=0.1)
    assert seconds(fit.time_constants) == pytest.approx([0.01], rel=0.07)


def test_a_component_at_the_bound_leaves_the_other_errors_sound():
    lengths = np.r_[sampled(np.random.default_rng(6), [300], [1], 2500), np.full(200, 6)]
    with pytest.warns(AI2Warning, match="extrapolated|do not describe"):
        fit = dwells.fit_exponentials(with_openings(lengths, resolution=6), "open")
    errors = seconds(fit.time_constant_errors)
    assert np.isnan(errors[0])
    assert errors[1] == pytest.approx(0.03 / 50, rel=0.1)


def test_too_few_dwells_give_a_message():
    with pytest.raises(ValueError, match=r"too few resolved open times.*: 7, where at least 20"):
        dwells.fit_exponentials(with_openings([50] * 7), "open")
    with pytest.raises(ValueError, match="at least 40"):
        dwells.fit_exponentials(with_openings([50] * 30), "open", n_components=4)


LENGTHS = sampled(np.random.default_rng(5), [50], [1], 500)


@pytest.mark.parametrize(
    ("results", "options", "message"),
    [
        (with_openings(np.random.default_rng(0).poisson(50, 300)), {}, "do not describe"),
        (with_openings(LENGTHS), {"n_components": 3}, "not determined|extrapolated"),
        (with_openings(LENGTHS, resolution=5), {"dead_time": 0.1 * pq.ms}, "detection is complete"),
        (with_openings(LENGTHS, levels=[0, 1, 2]), {}, "not one channel"),
        (
            [with_openings(LENGTHS, annotations={"command_voltage": v * pq.mV}) for v in (-60, 20)],
            {},
            "2 voltages",
        ),
        (
            [with_openings(LENGTHS)] + [stays([10, 2000])] * 100,
            {},
            "longer than any dwell",
        ),
    ],
)
def test_doubtful_fits_say_so(results, options, message):
    with pytest.warns(AI2Warning, match=message):
        dwells.fit_exponentials(results, "open", **options)
