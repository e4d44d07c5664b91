"""What the ends of a sweep and excluded stretches cut off changes no mean and no distribution."""

import numpy as np
import pytest
import quantities as pq
from dwell_support import gated, perfect, seconds
from scipy import stats

from neo_ai2 import dwells
from neo_ai2._core.result import record_of
from neo_ai2._numerics.censored import kaplan_meier, length_quantiles
from neo_ai2.dwells._lengths import lengths_of

# Bursts of 11 openings of 9 ms, with gaps of 1 ms, and 200 ms between them.
RATES = [[0, 5, 0], [10, 0, 100], [0, 1000, 0]]
CRITICAL = 10 * pq.ms


@pytest.fixture(scope="module")
def states():
    return gated(rates=RATES, conductances=[0, 1, 0], duration=400).states


def in_sweeps(states):
    return [perfect(x) for x in np.split(states, 2000)]


def with_gaps(states, length):
    return [perfect(np.where(np.arange(len(states)) % 1500 < length, -1, states))]


CUTS = {
    "sweeps of 0.2 s": in_sweeps,
    "brief artefacts": lambda x: with_gaps(x, 20),
    "long artefacts": lambda x: with_gaps(x, 300),
}


@pytest.mark.parametrize("cut", CUTS.values(), ids=CUTS)
def test_cuts_change_no_mean(states, cut):
    whole, pieces = [perfect(states)], cut(states)
    found, true = (dwells.find_bursts(x, CRITICAL).annotations for x in (pieces, whole))
    assert float(true["mean_duration"]) == pytest.approx(0.11, rel=0.1)
    for name in ("mean_duration", "mean_n_openings", "mean_p_open"):
        assert float(found[name]) == pytest.approx(float(true[name]), rel=0.03)
    for state in ("open", "closed"):
        a, b = (lengths_of([*map(record_of, x)], state, 0.3 * pq.ms) for x in (pieces, whole))
        assert (a.mean, a.median) == pytest.approx((b.mean, b.median), rel=0.03)


def test_a_brief_artefact_ends_no_burst_and_a_long_one_censors_it(states):
    whole = dwells.find_bursts(perfect(states), CRITICAL)
    brief, long = (dwells.find_bursts(with_gaps(states, n), CRITICAL) for n in (20, 300))
    assert len(brief) == pytest.approx(len(whole), rel=0.02)
    assert brief.array_annotations["censored"].sum() <= 2
    assert long.array_annotations["censored"].mean() > 0.5


def test_short_sweeps_have_the_histogram_of_the_whole(states):
    def share_of_long(results):
        found = dwells.dwell_histogram(results, "closed")
        edges = seconds(found.edges)
        counts = found.counts * np.diff(np.log(edges))
        return (
            counts[(edges[:-1] > 0.02) & (edges[1:] < 0.13)].sum() / counts[edges[1:] < 0.02].sum()
        )

    assert share_of_long(in_sweeps(states)) == pytest.approx(
        share_of_long(perfect(states)), rel=0.1
    )


def test_the_shares_are_those_of_scipy_and_the_quantiles_of_complete_lengths_numpy_s():
    rng = np.random.default_rng(0)
    lengths, ended = rng.integers(1, 30, 200), rng.random(200) < 0.7
    curve = stats.ecdf(stats.CensoredData.right_censored(lengths, ~ended)).cdf
    shares = kaplan_meier(lengths, ended)
    assert [shares[lengths <= x].sum() for x in (3, 10, 29)] == pytest.approx(
        curve.evaluate([3, 10, 29])
    )
    shares, every = [0.25, 0.5, 1], np.ones(200, bool)
    assert length_quantiles(lengths, every, shares) == pytest.approx(np.quantile(lengths, shares))
    assert np.isnan(length_quantiles(lengths, lengths < 5, [0.5])).all()
