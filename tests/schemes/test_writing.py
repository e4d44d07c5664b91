"""Schemes as people write them."""

import math
import pickle

import numpy as np
import pytest
import quantities as pq
from hypothesis import given, settings
from hypothesis import strategies as st

from neo_ai2 import simulate
from neo_ai2.schemes import Scheme
from neo_ai2.schemes._scheme import as_scheme

RECEPTOR = """
# Colquhoun and Hawkes's five states
R <-> AR: 2 * k_on * c, k_off
AR ⇌ A2R: k_on * c, 2 * k_off
AR - AR*: 15, 3000
A2R - A2R*: beta, 500
AR* - A2R*: k_on * c, 2 * k_star   # follows from reversibility
open: AR*, A2R*
k_on = 5e8; k_off = 2000
beta = 15000 fixed
"""


def rate(text, **condition):
    scheme = Scheme({("C", "O"): text, ("O", "C"): 1}, {"O": 1})
    values = {"a": 3, "b": 4, "z": 0.5, "k": 20}
    return scheme.with_values({x: values[x] for x in scheme.units}).q_matrix(**condition)[0, 1]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 * a * c", 6e-3),
        ("a / (2 * b) * c^2", 3 / 8 * 1e-6),
        ("a ** 2 * b^-1", 9 / 4),
        ("1.5e3", 1500),
        ("a * exp(-z * V / 25)", 3 * math.exp(0.8)),
        ("a * exp(V / k - 0.01 * V)", 3 * math.exp(-1.6)),
        ("a / exp(z * V / 10)", 3 * math.exp(2)),
    ],
)
def test_a_rate_means_what_it_says(text, value):
    assert rate(text, concentration=1 * pq.mM, voltage=-0.04 * pq.V) == pytest.approx(value)


def test_reversibility_gives_the_missing_rate_and_the_text_reads_back(tmp_path):
    (path := tmp_path / "receptor.txt").write_text(RECEPTOR, "utf-8-sig")
    scheme = as_scheme(str(path))
    assert scheme.states == {"R": 0, "AR": 0, "A2R": 0, "AR*": 1, "A2R*": 1}
    assert (scheme.units["k_on"], scheme.fixed) == ("1/(M s)", ("beta",))
    q = scheme.q_matrix(0.1 * pq.uM)
    assert q[4, 3] == pytest.approx(2 / 3)
    for again in as_scheme(str(scheme)), pickle.loads(pickle.dumps(scheme)):
        assert np.array_equal(again.q_matrix(0.1 * pq.uM), q)


def test_a_chain_names_its_rates_and_values_keep_their_units():
    scheme = as_scheme("C1-C2-O").with_values({"C2_O": 2 / pq.ms})
    assert list(scheme.rates.values()) == ["C1_C2", "C2_C1", "C2_O", "O_C2"]
    assert scheme.values == {"C2_O": 2000}
    with pytest.raises(ValueError, match="no value for C1_C2, C2_C1, O_C2"):
        scheme.q_matrix()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("C - O\nO - B: k_on * c", "line 2 .* one rate for each of these: O to B, B to O"),
        ("C - O: a + b, d", r"line 1 .* '\+' is out of place"),
        ("C - O: __import__('os').system('x'), d", "line 1 .* out of place"),
        ("C - O: a * V, b", "V stands outside an exponential"),
        ("C - O: a * exp(z * y * V), b", "at most one parameter"),
        ("C - O: a * exp(z * V), z", "z stands in an exponent"),
        ("C - O: a / 0, b", "no finite value"),
        ("C - O\n\nO -> D", "line 3 .* none back"),
        ("C - O\nO - C", "line 2 .* given on line 1 already"),
        ("C - O\nbeta = 5", "line 2 .* beta has a value, but is in no rate"),
        ("C - O\nC_O = -5", "line 2 .* not above 0"),
        ("C - O\nopen: P", "line 2 .* P has a level"),
        ("C - O\nstart: R", "line 2 .* none of its states"),
        ("C - O\nB - D", "line 2 .* no rate joins B and D to C"),
        ("C - O\nfix C_O", "line 2 .* not understood"),
        ("A - B", "no open state"),
        ("", "no open state"),
        ("C - O: a * c, b; O - B - C", "cannot be reversible"),
        ("C - O - B - C: 1, 2, 3, 4, 5, 6", "break microscopic reversibility"),
    ],
)
def test_a_mistake_is_named_with_its_line(text, message):
    with pytest.raises(ValueError, match=message):
        as_scheme(text)


def test_a_file_is_named_with_its_mistake(tmp_path):
    with pytest.raises(FileNotFoundError):
        as_scheme("my-scheme.txt")
    (path := tmp_path / "scheme.txt").write_text("C - O\nO = C")
    with pytest.raises(ValueError, match=r"scheme\.txt: line 2"):
        as_scheme(path)


PIECES = ["C", "O", "-", "->", ":", ",", ";", "*", "/", "^", "(", ")", "exp(", "c", "V", "a", "="]


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([*PIECES, "0", "2", "1e999", "1e-300", " "]), max_size=10))
def test_any_text_gives_a_scheme_or_a_clear_error(pieces):
    try:
        scheme = Scheme.from_text("C-O: b, " + "".join(pieces))
    except ValueError as error:
        assert "the scheme" in str(error)  # noqa: PT017
    else:
        assert scheme.states["O"] == 1


def test_a_scheme_is_simulated_as_its_matrix():
    scheme, options = as_scheme(RECEPTOR), {"duration": 0.5, "n_channels": 2}
    matrix = {"rates": scheme.q_matrix(10 * pq.uM), "conductances": [0, 0, 0, 1, 1]}
    found = simulate.recording(scheme, concentration=10 * pq.uM, **options)
    assert np.array_equal(found.signal, simulate.recording(**matrix, **options).signal)
    with pytest.raises(ValueError, match="depends on the concentration"):
        simulate.recording(scheme)
    with pytest.raises(TypeError, match="either a scheme"):
        simulate.recording(1, 2, scheme=scheme)
