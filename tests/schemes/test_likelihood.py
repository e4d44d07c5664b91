"""The likelihood against closed forms, another derivation, and HJCFIT's values."""

import json
from functools import reduce

import numpy as np
import pytest
import quantities as pq
from dwell_support import stays
from scheme_support import BURSTING, exact
from scipy.linalg import expm
from support import RECORDINGS, needs_recordings

from neo_ai2 import AI2Warning
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2.schemes import Record, Scheme, log_likelihood


def exact_density(q, levels, dead, t, level, following):
    """By the method of steps, from x'(t) = x(t) q - x(t - dead) d, where d is what is resolved."""
    alike = levels == levels[:, None]
    d = (q * ~alike) @ expm(q * alike * dead) * (levels != level)
    n, steps = len(q), int(t / dead)
    chain = np.kron(np.eye(steps), q) - np.kron(np.eye(steps, k=1), d)
    x = sum(expm(chain * (t - (k + 1) * dead))[:n, k * n : (k + 1) * n] for k in range(steps))
    return (x @ d)[np.ix_(levels == level, levels == following)]


@pytest.mark.parametrize(
    ("text", "n", "cycle"),
    [
        (BURSTING, 1, [0, 1, 0, 1]),
        (BURSTING, 2, [1, 2, 0, 2, 1, 0]),
        ("C->O; O->D; D->C; C_O = 3e3; O_D = 3e3; D_C = 3e3; reversible: no", 1, [1, 0, 1, 0]),
        ("C-S-O: 900, 4000, 2000, 700; open: S = 0.6, O", 1, [0, 2, 1, 2, 0, 1]),
    ],
    ids=["one channel", "a stack", "complex roots", "a sublevel"],
)
def test_the_likelihood_is_that_of_the_exact_densities(text, n, cycle):
    """Here the channels are named, and not counted. Two records differ only in their middles, so
    that how they start and end drops out."""
    scheme, rate, states = Scheme.from_text(text), 1e5, cycle * 7
    q, levels = scheme.q_matrix(), np.unique([*scheme.states.values()], return_inverse=True)[1]
    if n == 2:
        q = np.kron(q, np.eye(3)) + np.kron(np.eye(3), q)
        levels = np.add.outer(levels, levels).ravel()

    def error(middle):
        lengths = np.full(len(states), 45)
        lengths[len(states) // 2 - 2 :][:4] = middle
        result = stays(lengths, states, np.arange(max(states) + 1), rate)
        found = log_likelihood(Record(result, dead_time=20 / rate * pq.s, n_channels=n), scheme)
        steps = zip(lengths / rate, states, states[1:], strict=False)
        product = reduce(np.matmul, (exact_density(q, levels, 19.5 / rate, *x) for x in steps))
        return found - np.log(product.sum())

    # The density of a skip has a corner at two dead times, which is rounded off.
    tolerance = 0.02 if n == 2 else 2e-3
    assert error([21, 35, 160, 44]) == pytest.approx(error([90, 23, 58, 30]), abs=tolerance)


def test_without_a_dead_time_it_is_the_classical_product():
    scheme = Scheme.from_text(BURSTING)
    q, opened, shut = scheme.q_matrix(), [1], [0, 2]
    times = [0.002, 0.0003, 0.004, 0.05, 0.001]
    product = np.ones((1, 1))
    for t, own, other in zip(times, [opened, shut] * 3, [shut, opened] * 3, strict=False):
        product = product @ expm(q[np.ix_(own, own)] * t) @ q[np.ix_(own, other)]
    found = log_likelihood(Record([times * pq.s], dead_time=0), scheme)
    assert found == pytest.approx(np.log(product.sum()), abs=3e-3)


def test_the_ends_of_sweeps_and_of_excluded_stretches_censor_dwells():
    result = stays([3e4, 1e4, 2e4, 5e3, 4e4], [0, 1, EXCLUDED, 1, 0], rate=1e6)
    found = log_likelihood(Record(result, n_channels=1), "C-O: 20, 50")
    assert found == pytest.approx(np.log(20 * 50) - 20 * 0.07 - 50 * 0.015, abs=1e-3)


def test_a_sweep_after_a_step_starts_in_the_given_state():
    """A channel that opens once, and is hidden for the first 2 ms."""
    scheme = "C->O; O->I; C_O = 300; O_I = 500; reversible: no; start: C"
    result = stays([2e3, 1e3, 4e3, 9e3], [EXCLUDED, 0, 1, 0], rate=1e6)
    found = log_likelihood(Record(result, n_channels=1), scheme)
    assert found == pytest.approx(np.log(300 * 500) - 300 * 0.003 - 500 * 0.004, abs=5e-3)


def test_a_long_record_neither_underflows_nor_depends_on_how_it_is_given():
    result = exact(BURSTING, 100)
    runs = result._record.fit.runs
    first, last = np.flatnonzero((runs.states == 1) & (runs.lengths > 50))[[1, -2]]
    times = runs.lengths[first : last + 1] * 1e-5 * pq.s
    limits = {"dead_time": 0.095 * pq.ms, "critical_time": 4.995 * pq.ms}
    gap = 10_000
    whole = stays([gap, *runs.lengths[first : last + 1], gap], rate=1e5)
    found = [log_likelihood(Record(x, **limits), BURSTING) for x in (whole, [times])]
    assert found[0] == pytest.approx(found[1], abs=0.01)
    assert found[0] > 50_000


def test_no_ligand_leaves_out_the_bound_states():
    record = Record(exact("C-O: 20, 50", 2), concentration=0)
    blocked = log_likelihood(record, "C-O: 20, 50; O-B: 1e7 * c, 100")
    assert blocked == pytest.approx(log_likelihood(record, "C-O: 20, 50"))


def test_values_that_break_reversibility_are_warned_of():
    text = "C-O1-O2-C; C_O1 = 1; O1_C = 2; O1_O2 = 3; O2_O1 = 4; O2_C = 5; C_O2 = 6"
    with pytest.warns(AI2Warning, match="by a factor of 3.2;"):
        log_likelihood(exact("C-O: 20, 50", 1), text)


@needs_recordings
def test_it_equals_that_of_hjcfit():
    reference = json.loads((RECORDINGS / "rates/reference.json").read_text())["CH82"]
    data, names, q = np.load(RECORDINGS / "rates/groups.npz"), reference["states"], reference["Q"]
    rates = {(names[i], names[j]): q[i][j] for i, j in np.argwhere(np.greater(q, 0))}
    scheme = Scheme(rates, dict.fromkeys(names[:2], 1))
    for row in reference["likelihood"]:
        cuts = np.cumsum(data[f"{row['npz']}_lengths"])[:-1]
        record = Record(
            [x * pq.s for x in np.split(data[f"{row['npz']}_dwells"], cuts)],
            dead_time=row["tres"] * pq.s,
            critical_time=row["tcrit"] * pq.s if "tcrit" in row else None,
            clusters=row.get("vectors") == "equilibrium",
        )
        assert log_likelihood(record, scheme) == pytest.approx(row["lnL"], abs=0.02)


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        ([[1, 2] * pq.ms], {"dead_time": 0}, ValueError, "group 1 is no odd number"),
        ([[1, -2, 1] * pq.ms], {"dead_time": 0}, ValueError, "not above 0"),
        ([np.ones(3)], {"dead_time": 0}, TypeError, "has no unit"),
        ([[1] * pq.ms], {}, ValueError, "dead_time"),
        ([[1] * pq.ms], {"dead_time": 0, "n_channels": 2}, ValueError, "one channel's"),
        ([[1] * pq.ms], {"dead_time": 0, "concentration": 10}, TypeError, "Quantity"),
        ([], {}, ValueError, "no results"),
        ("patch.abf", {}, TypeError, "expected an Idealization"),
        (stays([5, 5, 5]), {"clusters": True}, ValueError, "need a critical time"),
    ],
)
def test_bad_records_are_refused(data, options, error, message):
    with pytest.raises(error, match=message):
        Record(data, **options)


def test_a_record_has_one_voltage():
    sweeps = [
        stays([50, 60, 70], annotations={"command_voltage": x * pq.mV}) for x in (-40, 20, 20.5)
    ]
    with pytest.raises(ValueError, match=r"from -40 to 20\.5 mV"):
        Record(sweeps)
    scheme = "C-O: 5 * exp(0.1 * V), 9"
    chosen = log_likelihood(Record(sweeps, voltage=-40 * pq.mV), scheme)
    assert chosen == log_likelihood(sweeps[0], scheme)


def test_the_dead_time_is_imposed_on_times():
    given, resolved = [[0.01], [0.05, 3, 2, 0.05, 1, 4, 1]], [[3.05, 4, 1]]
    records = (Record([x * pq.ms for x in y], dead_time=0.1 * pq.ms) for y in (given, resolved))
    first, second = (log_likelihood(x, BURSTING) for x in records)
    assert first == pytest.approx(second)
