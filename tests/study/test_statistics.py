import numpy as np
import pytest
from scipy import stats

from neo_ai2.study._design.factors import Factor
from neo_ai2.study._statistics.comparisons import comparisons_of, holm, pairs_of
from neo_ai2.study._statistics.curves import curves_of
from neo_ai2.study._statistics.groups import Mean

A, B = ("a",), ("b",)
ONE, OTHER = [1.0, 2.0, 4.0, 8.0], [1.5, 2.4, 4.7, 8.6]
DOSES = [1.0, 3.0, 10.0, 30.0, 100.0]


def compared(first, second):
    samples = {A: dict(zip(first, ONE, strict=False)), B: dict(zip(second, OTHER, strict=False))}
    return comparisons_of(samples, [(A, B)])[0]


def factors(*titles):
    return [Factor.titled(title) for title in titles]


def test_a_mean_has_the_interval_of_students_t():
    mean = Mean.of(dict(zip("pqrs", ONE, strict=True)))
    assert (mean.ci_low, mean.ci_high) == pytest.approx(
        stats.ttest_1samp(ONE, 0).confidence_interval()
    )


def test_shared_patches_are_paired_by_name_and_others_get_welchs_test():
    paired, shuffled, apart = (compared("pqrs", x) for x in ("pqrs", "qprs", "tuvw"))
    assert (paired.test, apart.test) == ("paired t test", "Welch's t test")
    assert paired.p == pytest.approx(stats.ttest_1samp([0.5, 0.4, 0.7, 0.6], 0).pvalue)
    assert shuffled.p == pytest.approx(stats.ttest_1samp([1.4, -0.5, 0.7, 0.6], 0).pvalue)
    assert apart.p == pytest.approx(stats.ttest_ind(ONE, OTHER, equal_var=False).pvalue)
    assert paired.ci_low < paired.difference == pytest.approx(0.55)


def test_no_patch_counts_in_both_groups_of_an_unpaired_test():
    mostly, hardly = compared("pqrs", "pqrt"), compared("pqrs", "puvw")
    assert (mostly.test, mostly.n_first, mostly.n_second) == ("paired t test", 3, 3)
    assert (hardly.test, hardly.n_first + hardly.n_second) == ("Welch's t test", 7)


@pytest.mark.parametrize(("first", "second"), [("pq", "pq"), ("pq", "tuvw"), ("p", "p")])
def test_too_few_patches_give_a_statement_and_no_p(first, second):
    found = compared(first, second)
    assert np.isnan(found.p)
    assert "too few patches" in found.note


def test_holms_adjustment():
    found = holm(np.array([0.01, 0.04, np.nan, 0.03, 0.005]))
    np.testing.assert_allclose(found, [0.03, 0.06, np.nan, 0.06, 0.02])


def test_groups_are_compared_in_one_thing_within_a_dose_and_against_none():
    crossed = [(x, y) for x in ("wt", "mut") for y in ("control", "drug")]
    assert len(pairs := pairs_of(factors("genotype", "solution"), crossed)) == 4
    assert all(a[0] == b[0] or a[1] == b[1] for a, b in pairs)
    dosed = [(x, y) for x in ("wt", "mut") for y in (1.0, 10.0)]
    assert pairs_of(factors("genotype", "a_uM"), dosed) == [
        (dosed[i], dosed[i + 2]) for i in (0, 1)
    ]
    blocked = [("control", 0.0), ("drug", 1.0), ("drug", 10.0)]
    assert pairs_of(factors("solution", "a_uM"), blocked) == [(blocked[0], x) for x in blocked[1:]]


def curve(title, measure, truth, doses=DOSES, n=4, noise=0.01, shared=0.0):
    """`shared` is the scatter of an offset that each patch keeps at all doses."""
    rng = np.random.default_rng(0)
    offsets = rng.normal(0, shared, n)
    samples = {
        (x,): {
            f"{i} {0 if shared else x}": truth(x) + y + rng.normal(0, noise)
            for i, y in enumerate(offsets)
        }
        for x in doses
    }
    (found,) = curves_of(factors(title), measure, samples)
    return found, samples


@pytest.mark.parametrize(
    ("title", "measure", "truth", "doses", "expected"),
    [
        (
            "a_uM",
            "cluster_p_open",
            lambda c: 0.9 / (1 + (8 / c) ** 1.5),
            DOSES,
            {"ec50": 8, "hill_slope": 1.5, "top": 0.9},
        ),
        (
            "a_uM",
            "npo",
            lambda c: 2 / (1 + c / 8),
            [0.0, *DOSES],
            {"ec50": 8, "hill_slope": -1, "top": 2},
        ),
        (
            "a_uM",
            "npo",
            lambda c: 0.3 + c / (c + 8),
            [0.0, *DOSES],
            {"ec50": 8, "top": 1.3, "bottom": 0.3},
        ),
        (
            "v_mV",
            "p_open",
            lambda v: 0.8 / (1 + np.exp((v + 20) / 12)),
            [-80.0, -40.0, -20.0, 0.0, 40.0],
            {"half_voltage_mv": -20, "slope_factor_mv": -12},
        ),
        (
            "v_V",
            "amplitude",
            lambda v: 50 * (v - 0.01),
            [-0.08, -0.04, 0.06],
            {"conductance_ps": 50, "reversal_mv": 10},
        ),
        ("a_uM", "capture_rate_hz", lambda c: 3 * c + 1, DOSES, {"slope": 3, "intercept": 1}),
    ],
    ids=["agonist", "blocker", "modulator", "Boltzmann", "i-V", "capture"],
)
def test_a_curve_has_the_true_parameters(title, measure, truth, doses, expected):
    found, _ = curve(title, measure, truth, doses)
    for name, true in expected.items():
        value, low, high = found.estimates[name]
        assert value == pytest.approx(true, rel=0.07)
        assert low < value < high < low + 0.4 * abs(true)


def test_doses_on_one_patch_do_not_count_as_patches():
    found, samples = curve("a_uM", "capture_rate_hz", lambda c: 3 * c + 10, shared=2)
    rates = np.array([list(sample.values()) for sample in samples.values()])
    of_patches = stats.ttest_1samp(np.polyfit(DOSES, rates, 1)[1], 0).confidence_interval()
    assert found.estimates["intercept"][1:] == pytest.approx(of_patches, rel=1e-3)


@pytest.mark.parametrize(
    ("truth", "options", "cause"),
    [
        (lambda c: 0.5, {}, "does not change"),
        (lambda c: c / (c + 5000), {"noise": 1e-4}, "do not settle the midpoint"),
        (lambda c: c / (c + 8), {"doses": DOSES[:2]}, "too few doses"),
        (lambda c: c / (c + 8), {"doses": DOSES[:3], "n": 1}, "too few patches"),
    ],
)
def test_a_curve_that_the_data_do_not_settle_is_not_given(truth, options, cause):
    found, _ = curve("a_uM", "cluster_p_open", truth, **options)
    assert not found.estimates
    assert cause in found.note


@pytest.mark.parametrize(
    ("first", "second", "spreads", "correlation"),
    [("pqrs", "pqrs", (1, 1), 0.95), ("pqrs", "abcdefghijklmnopqrst".upper(), (3, 1), 0)],
    ids=["paired", "unequal"],
)
def test_hedges_g_is_nearly_unbiased(first, second, spreads, correlation):
    rng, found = np.random.default_rng(0), []
    for _ in range(600):
        a, b = rng.normal(size=len(first)), rng.normal(size=len(second))
        b = correlation * np.resize(a, len(b)) + np.sqrt(1 - correlation**2) * b
        b = spreads[1] * b + 4 * np.sqrt(np.mean(np.square(spreads)))
        samples = {
            A: dict(zip(first, spreads[0] * a, strict=True)),
            B: dict(zip(second, b, strict=True)),
        }
        found.append(comparisons_of(samples, [(A, B)])[0].hedges_g)
    assert np.mean(found) == pytest.approx(4, rel=0.06)
