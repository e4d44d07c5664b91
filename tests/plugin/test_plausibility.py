"""Signals that are fitted well, and yet cannot be a channel's current."""

import neo
import numpy as np
import pytest
from protocol_support import codes
from support import as_signal

from neo_ai2 import annotate, idealize

pytestmark = pytest.mark.filterwarnings("ignore::neo_ai2.AI2Warning")
NOISE = np.random.default_rng(0).normal(0, 0.1, 2000)
CURRENT = np.tile(np.repeat([0.0, 1.0], [60, 40]), 20) + NOISE


@pytest.mark.parametrize(
    ("step", "units", "doubted"),
    [
        (2, "A", True),
        (2e-3, "A", True),
        (2, "uA", True),
        (2e-12, "pA", True),
        (2e-3, "pA", True),
        (2e-12, "A", False),
        (300, "nA", False),
        (0.02, "pA", False),
        (2, "S", False),
        (2, "dimensionless", False),
    ],
)
def test_a_step_that_no_channel_makes_is_doubted(step, units, doubted):
    result = idealize(as_signal(step * CURRENT, units=units))
    assert ("implausible_size" in codes([result])) == doubted
    assert len(result.levels) == 2


def test_without_openings_the_noise_shows_the_scale():
    (warning,) = (x for x in idealize(as_signal(NOISE, units="A")).quality.warnings if "gain=" in x)
    assert "units=" in warning


def ending_at_zero(first, second, units):
    """Sweeps that switch between two values, and then stay at 0."""
    rng, block = np.random.default_rng(1), neo.Block()
    for _ in range(12):
        values = np.repeat(np.tile([first, second], 6), rng.integers(5, 40, 12))
        values = np.pad(values, (0, 500 - len(values))) + rng.normal(0, 0.04, 500)
        block.segments.append(neo.Segment())
        block.segments[-1].analogsignals.append(as_signal(values, 10, units))
    return codes(annotate(block))


def test_traces_that_bleach_are_told_from_channels_that_inactivate():
    assert "bleaching" in ending_at_zero(0.3, 0.7, "dimensionless")
    assert "bleaching" in ending_at_zero(0.7, 0.7, "dimensionless")
    assert "bleaching" not in ending_at_zero(0, 0.7, "dimensionless")
    assert "bleaching" not in ending_at_zero(0.3, 0.7, "pA")
