"""Fits find the truth, and say when they cannot."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
import quantities as pq
from dwell_support import stays
from scheme_support import BLOCK, BLOCK_VALUES, BURSTING, codes, exact

from neo_ai2 import AI2Warning, plots, schemes
from neo_ai2.schemes import Record, Scheme

DEAD = 0.15 * pq.ms


def fitted(text, duration, n_channels=1, record=None, to=None, **options):
    result = exact(text, duration, n_channels=n_channels, **options)
    record = {"dead_time": DEAD, "n_channels": n_channels} | (record or {})
    return schemes.fit(Record(result, **record), to or Scheme.from_text(text).without_values())


def assert_true(fit, text, names=None):
    """Each rate is within 1.7 half-widths of its interval, which chance fails once in 1,000."""
    for name, value in Scheme.from_text(text).values.items():
        if names is None or name in names:
            low, high = fit.intervals[name]
            assert abs(fit.values[name] - value) < 0.85 * (high - low) < abs(value), name


@pytest.fixture(scope="module")
def stack():
    return fitted(BURSTING, 10, 3, {"n_channels": None})


def test_a_stack_gives_its_number_and_one_channels_rates(stack):
    assert (stack.n_channels, stack.warnings) == ((3,), ())
    assert_true(stack, BURSTING)
    assert "C-C-O and C-O-C" in stack.notes[0]
    assert stack.notes[1] == "C and B could swap names, and are named from the longest-lived on"
    assert pickle.loads(pickle.dumps(stack)).values == stack.values


def test_derived_values_follow_from_the_rates(stack):
    opening, closing, blocking, unblocking = stack.values.values()
    burst, found = (1 + blocking / unblocking) / closing, stack.derived()
    assert float(found["burst_length"].value) == pytest.approx(burst)
    assert float(found["interburst_length"].value) == pytest.approx(1 / opening)
    assert found["p_open"].value == pytest.approx(1 / closing / (burst + 1 / opening))
    assert found["burst_length"].low < 22 * pq.ms < found["burst_length"].high


def test_the_predicted_histograms_hold_the_counts(stack):
    plt.switch_backend("Agg")
    grid = plots.predicted_histograms(stack)
    assert [ax.get_xlabel() for ax in grid[0, :2]] == ["Closed time (ms)", "Time with 1 open (ms)"]
    for ax in grid[0, :3]:
        (counts, edges, _), (x, y) = ax.patches[0].get_data(), ax.lines[0].get_data()
        expected = np.interp(np.sqrt(edges[1:] * edges[:-1]), x, y)
        assert np.mean((counts - expected) ** 2 / expected) < 2
    texts = {x.get_text() for x in plots.scheme(stack).texts}
    assert {"C", "O", "B", f"{stack.values['C_O']:.3g}"} <= texts
    plt.close("all")


def test_a_scheme_with_a_triangle_is_drawn_with_its_states_apart():
    plt.switch_backend("Agg")
    ax = plots.scheme("C - O1 - O2 - C; C - D: a * c, b")
    places = np.array([x.get_position() for x in ax.texts[:4]]) @ [1, 1j]
    assert np.sort(np.abs(places - places[:, None]))[:, 1].min() > 1
    assert "a·c" in {x.get_text() for x in ax.texts}
    plt.close("all")


@pytest.mark.parametrize(
    ("text", "duration", "n_channels"),
    [
        ("C-O; C_O = 1000; O_C = 1500", 2, 4),
        ("C-S-O-C; open: S = 0.7, O; C_S = 100; S_C = 1e3; S_O = 2e3; O_S = 500; C_O = 200", 6, 1),
        ("C-S-O; open: S, O = 3; C_S = 100; S_C = 400; S_O = 600; O_S = 300", 4, 2),
    ],
    ids=["a fast stack", "a sublevel in a cycle", "stacked sublevels"],
)
def test_missed_events_are_allowed_for_with_several_levels(text, duration, n_channels):
    fit = fitted(text, duration, n_channels)
    assert_true(fit, text)
    assert not fit.warnings


def test_bursts_need_no_number_of_channels():
    text = "C1-C2-O; C1_C2 = 0.5; C2_C1 = 1500; C2_O = 3000; O_C2 = 600"
    fit = fitted(text, 200, 4, {"critical_time": 3 * pq.ms, "dead_time": 0.05 * pq.ms})
    assert_true(fit, text, ["C2_C1", "C2_O", "O_C2"])
    assert "do not settle C1_C2 to" in fit.warnings[-1]


def test_concentrations_are_fitted_together_and_give_the_ic50():
    records = [
        Record(
            exact(BLOCK + BLOCK_VALUES, 8, concentration=c, seed=i), concentration=c, dead_time=DEAD
        )
        for i, c in enumerate([0, 30, 100] * pq.uM)
    ]
    fit = schemes.fit(records, BLOCK + "; alpha = 100 fixed")
    assert_true(fit, BLOCK + BLOCK_VALUES, ["beta", "k_on", "k_off"])
    assert (fit.intervals["alpha"], fit.n_free, fit.warnings, fit.notes) == ((100, 100), 3, (), ())
    x = fit.values
    ic50 = x["k_off"] / x["k_on"] * (1 + x["alpha"] / x["beta"])
    assert float(fit.derived(1 * pq.uM)["ec50"].value) == pytest.approx(ic50, rel=1e-3)


def test_voltages_settle_a_slope_and_one_voltage_does_not():
    rates = "C-O: a * exp(z * V), b * exp(-V / k)"
    text = rates + "; a = 80; z = 0.03; b = 200; k = 60"
    records = [
        Record(exact(text, 6, voltage=v, seed=i), voltage=v, dead_time=DEAD, n_channels=1)
        for i, v in enumerate([-40, 40] * pq.mV)
    ]
    assert_true(schemes.fit(records, rates), text)
    with pytest.warns(AI2Warning, match=r"do not settle a, z, b and k.* settles at most 2;"):
        schemes.fit(records[:1], rates)


def test_sweeps_after_a_step_need_their_start():
    rates = "C-O-I; C_O = 800; O_C = 400; O_I = 300; I_O = 30"
    sweeps = [exact(rates + "; start: C", 0.03, seed=i) for i in range(150)]
    record = Record(sweeps, dead_time=0.05 * pq.ms, n_channels=1)
    fit = schemes.fit(record, "C-O-I; start: C")
    assert_true(fit, rates)
    assert not fit.warnings
    assert "not_at_equilibrium" in codes(schemes.fit(record, "C-O-I"))


def test_states_that_can_swap_names_follow_the_starting_values():
    slow_first = fitted(BURSTING, 5, to="C1-O-C2").values
    guided = fitted(BURSTING, 5, to="C1-O-C2; C1_O = 1000").values
    assert slow_first["C1_O"] < 100 < slow_first["C2_O"]
    assert guided["C1_O"] == pytest.approx(slow_first["C2_O"], rel=0.01)


def test_rates_that_fit_equally_well_are_warned_of():
    """Two steps in a row take as long in either order."""
    text = "C1->O; O->C2; C2->C1; reversible: no; C1_O = 40; O_C2 = 100; C2_C1 = 250"
    fit = fitted(text, 60)
    assert codes(fit) == {"other_rates"}
    assert fit.intervals["C1_O"][0] < 40 < 250 < fit.intervals["C1_O"][1]


def test_an_open_number_of_channels_leaves_the_opening_rate_open():
    fit = fitted("C-O; C_O = 0.5; O_C = 200", 60, 4, {"n_channels": None})
    assert fit.intervals["C_O"][0] == 0
    assert any("or more channels, and C_O hangs on that" in x for x in fit.warnings)
    assert fit.intervals["O_C"][1] < 1.5 * fit.intervals["O_C"][0]


def test_a_missing_state_a_correlation_and_a_cut_are_each_warned_of():
    assert "describe the closed times" in fitted(BURSTING, 5, to="C-O").warnings[0]
    modal = "O1-C1-C2-O2: 2000, 300, 30, 30, 3000, 100"
    assert "correlated" in fitted(modal, 20, to="C1-C2-O1-O2").warnings[0]
    clusters = {"critical_time": 20 * pq.ms, "clusters": True}
    assert "critical_time" in codes(fitted("C-O; C_O = 100; O_C = 500", 10, 1, clusters))


def test_a_dead_time_that_is_too_short_is_warned_of():
    result = stays(np.random.default_rng(0).geometric(0.02, 200) + 4, resolution=5.0)
    assert "dead_time" in codes(schemes.fit(Record(result, dead_time=0.1 * pq.ms), "C-O"))


def test_what_cannot_be_fitted_is_refused_at_once():
    six = exact("C-O: 100, 100", 1, n_channels=6)
    with pytest.raises(ValueError, match=r"6 channels of 6 states have 462 .* limit is 250"):
        schemes.fit(six, "C1-C2-C3-C4-C5-O")
    with pytest.raises(ValueError, match="record 2: it shows 6 channels, but was given 2"):
        schemes.fit([six, Record(six, n_channels=2)], "C-O")
    with pytest.raises(ValueError, match="depends on the concentration"):
        schemes.fit(six, BLOCK)
    with pytest.raises(ValueError, match="comes to rest"):
        schemes.fit(six, "C-O; O->I; reversible: no")
    with pytest.raises(ValueError, match="2 open levels and the idealization 1"):
        schemes.fit(stays([50] * 40), "C-S-O; open: S, O = 2")
    with pytest.raises(ValueError, match="too few"):
        schemes.fit(stays([50, 60, 70]), "C-O")


def test_a_scheme_with_nothing_free_is_only_judged():
    assert not fitted("C-O: 100, 200", 3).warnings
    assert "misfit" in codes(fitted("C-O: 100, 200", 3, to="C-O: 100, 400"))


def test_a_search_finds_the_states_and_says_that_their_order_is_open():
    record = Record(exact(BURSTING, 10), dead_time=DEAD, n_channels=1)
    with pytest.warns(AI2Warning, match="in other ways fit one condition equally well"):
        fits = schemes.search(record)
    assert [sorted(x.scheme.states.values()) for x in (fits[0], fits[-1])] == [[0, 0, 1], [0, 1]]
    assert float(fits[0].derived()["burst_length"].value) == pytest.approx(0.022, rel=0.2)
    with pytest.raises(ValueError, match="differ in concentration"):
        schemes.search([record, Record(exact(BURSTING, 1), concentration=1 * pq.uM)])


def test_bursts_that_often_overlap_are_warned_of():
    assert "stacked_bursts" in codes(
        fitted(BURSTING.replace("= 20", "= 4"), 20, 3, {"critical_time": 3 * pq.ms})
    )


def test_a_slope_has_no_bounds_at_0_mv():
    record = Record(exact("C-O: 100, 200", 1), voltage=0 * pq.mV, n_channels=1)
    assert schemes.fit(record, "C-O: a * exp(V / k), b").intervals["k"] == (-np.inf, np.inf)
