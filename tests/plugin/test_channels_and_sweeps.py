import warnings

import numpy as np
import pytest
import quantities as pq
from dwell_support import BURSTING, gated, perfect, seconds, stays
from scipy import stats
from support import result_of

from neo_ai2 import AI2Warning, dwells

pytestmark = pytest.mark.filterwarnings("error")


def test_independent_channels_are_binomial():
    found = dwells.occupancy(gated(100, 300, n_channels=3, duration=30))
    expected = stats.binom.pmf(range(4), 3, 0.25)
    assert (found.n_channels, found.independent) == (3, True)
    assert found.npo == pytest.approx(0.75, rel=0.03)
    assert found.fractions == pytest.approx(expected, abs=0.015)
    assert found.binomial == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("scheme", [{"rates": [[0, 20], [60, 0]]}, BURSTING])
def test_the_binomial_check_seldom_accuses_independent_channels(scheme):
    with warnings.catch_warnings(action="ignore", category=AI2Warning):
        patches = [gated(**scheme, n_channels=2, duration=5, seed=seed) for seed in range(100)]
        assert sum(not dwells.occupancy(patch).independent for patch in patches) <= 5


def test_coupled_and_unlike_channels_are_found():
    coupled = gated(rates=[[0, 50, 0], [200, 0, 200], [0, 100, 0]], conductances=[0, 1, 2])
    unlike = perfect(gated(20, 200).states + gated(200, 50, seed=1).states, [0, 1, 2])
    with pytest.warns(AI2Warning, match="not those of 2 identical, independent"):
        ratios = [dwells.occupancy(result).variance_ratio for result in (coupled, unlike)]
    p, q = 1 / 11, 0.8
    assert ratios[0] > 1.5
    assert ratios[1] == pytest.approx(
        (p - p * p + q - q * q) / (p + q - (p + q) ** 2 / 2), abs=0.05
    )


def test_sublevels_are_one_channel_and_exclusions_do_not_count():
    result = stays([50, 20, 500, 30], [0, 1, -1, 2], [0, 2, 5])
    with pytest.warns(AI2Warning, match="sublevels"):
        found = dwells.occupancy(result)
    assert found.fractions == pytest.approx([0.5, 0.2, 0.3])
    assert (found.n_channels, found.npo, found.independent) == (1, pytest.approx(0.5), None)


def test_the_number_of_channels_can_be_given():
    result = stays([50, 20, 20, 10], [0, 1, 2, 3], [0, 1, 2, 3])
    assert dwells.occupancy(result, n_channels=9).p_open == pytest.approx(0.1)
    with pytest.raises(ValueError, match="n_channels=3 or more"):
        dwells.occupancy(result, n_channels=2)


def test_first_latency_counts_blank_sweeps():
    results = [stays([30, 5, 65], t_start=7.0), stays([100], levels=[0]), stays([2, 3, 15, 80])]
    found = dwells.first_latency([*results, stays([100], [-1])], start=1 * pq.ms)
    assert seconds(found.latencies) == pytest.approx([2e-3, np.nan, 1e-3, np.nan], nan_ok=True)
    assert found.blank.tolist() == [False, True, False, False]
    assert seconds(found.times) == pytest.approx([1e-3, 2e-3])
    assert found.cumulative == pytest.approx([1 / 3, 2 / 3])


def test_a_latency_that_may_be_shorter_is_censored():
    results = [stays([9, 9], [1, 0]), stays([5, 5, 8], [-1, 0, 1]), stays([5, 5, 8], [0, 1, -1])]
    with pytest.warns(AI2Warning, match="2 of 3 sweeps"):
        assert dwells.first_latency(results).censored.tolist() == [True, True, False]
    with pytest.raises(ValueError, match="without t_start"):
        dwells.first_latency(results, start=1 * pq.s)


def test_the_ensemble_average_follows_activation_and_inactivation():
    scheme = {"rates": [[0, 400, 0], [0, 0, 150], [0, 0, 0]], "conductances": [0, 1, 0]}
    sweeps = [gated(**scheme, initial_state=0, duration=0.02, seed=i) for i in range(500)]
    average = dwells.ensemble_average(sweeps)
    t = seconds(average.times)
    expected = 2 * 400 / (400 - 150) * (np.exp(-150 * t) - np.exp(-400 * t))
    assert average.rescale(pq.pA).magnitude[:, 0] == pytest.approx(expected, abs=0.15)
    assert seconds(dwells.first_latency(sweeps).times).mean() == pytest.approx(1 / 400, rel=0.15)


def test_the_ensemble_average_takes_what_each_sweep_has():
    sweeps = [
        stays([2, 1, 1], [1, -1, 0], [0, -2]),
        stays([1, 1, 1, 2], [0, 1, -1, 1], [0, -0.004], units=1.0 * pq.nA),
    ]
    for of, expected in {
        "idealized": [-1, -3, np.nan, -2, -4],
        "p_open": [0.5, 1, np.nan, 0.5, 1],
    }.items():
        average = dwells.ensemble_average(sweeps, of).magnitude[:, 0]
        assert average == pytest.approx(expected, nan_ok=True)
    noiseless = [result_of([0] * 50 + [state] * 50, noise=0) for state in (0, 1)]
    assert dwells.ensemble_average(noiseless, "corrected").magnitude[[0, -1], 0].tolist() == [0, 1]
    with pytest.raises(ValueError, match="sampling rate"):
        dwells.ensemble_average([stays([99]), stays([99], rate=2e4)])


def test_open_probability_over_time():
    result = stays([5, 10, 15, 5], [0, 1, -1, 2], [0, 1, 2], t_start=3.0)
    course = dwells.p_open_over_time([result, result], 1 * pq.ms)
    assert course.magnitude[:, 0] == pytest.approx([0.5, 1, np.nan, 1] * 2, nan_ok=True)
    centres = [5, 15, 25, 32.5, 40, 50, 60, 67.5]
    assert (seconds(course.times) - 3) * 1e4 == pytest.approx(centres)
    assert dwells.p_open_over_time(result, 1 * pq.s, npo=True).magnitude.item() == 1


VOLTAGES = np.array([-80.0, -50, -20, 40, 70])


def patches(currents):
    return [
        stays([9, 9, 9], levels=[0, i], annotations={"command_voltage": v * pq.mV})
        for v, i in zip(VOLTAGES, currents, strict=True)
    ]


def test_conductance_agrees_with_scipy():
    currents = 0.04 * (VOLTAGES - 12) + np.random.default_rng(0).normal(0, 0.05, 5)
    blank = stays([99], levels=[0], annotations={"command_voltage": 10 * pq.mV})
    found = dwells.conductance([*patches(currents), blank])
    line = stats.linregress(VOLTAGES, currents)
    reversal = -line.intercept / line.slope
    centred = stats.linregress(VOLTAGES - reversal, currents)
    assert float(found.conductance.rescale(pq.nS)) == pytest.approx(line.slope)
    assert float(found.conductance_error.rescale(pq.nS)) == pytest.approx(line.stderr)
    assert float(found.reversal_potential.rescale(pq.mV)) == pytest.approx(reversal)
    assert float(found.reversal_potential_error) == pytest.approx(
        centred.intercept_stderr / line.slope
    )


def test_conductance_is_that_of_one_channel_at_its_main_level():
    stacked = stays([9, 9, 50], [0, 1, 2], [0, -3e-12, -6e-12], units=1.0 * pq.A)
    sublevel = stays([9, 9, 50], [0, 1, 2], [0, 0.6, 2])
    with pytest.warns(AI2Warning, match="too few transitions to tell"):
        found = dwells.conductance([stacked, sublevel], [-0.06 * pq.V, 40 * pq.mV])
    assert (float(found.conductance), float(found.reversal_potential)) == pytest.approx((50, 0))
    chord = dwells.conductance(sublevel, 40 * pq.mV, reversal_potential=-60 * pq.mV)
    assert float(chord.conductance) == pytest.approx(20)


def test_a_doubtful_line_is_flagged():
    with pytest.warns(AI2Warning, match="does not rise"):
        dwells.conductance(patches(-0.04 * VOLTAGES))
    with pytest.warns(AI2Warning, match="rectifies"):
        dwells.conductance(patches(np.minimum(0.04 * VOLTAGES, 0.3)))


@pytest.mark.parametrize(
    ("results", "voltages", "error", "message"),
    [
        ([stays([9, 9])] * 2, None, ValueError, "no command_voltage"),
        ([stays([9, 9])] * 2, [10, 20], TypeError, "must be a Quantity"),
        ([stays([9, 9])] * 3, [10, 20] * pq.mV, ValueError, "3 results and 2 voltages"),
        ([stays([9, 9])] * 2, 10 * pq.mV, ValueError, "too few voltages"),
        ([stays([9])] * 2, [10, 20] * pq.mV, ValueError, "too few voltages"),
        (
            [stays([9, 9], units=pq.Quantity(1.0))] * 2,
            [10, 20] * pq.mV,
            ValueError,
            "not a current",
        ),
    ],
)
def test_conductance_explains_what_it_lacks(results, voltages, error, message):
    with pytest.raises(error, match=message):
        dwells.conductance(results, voltages)
