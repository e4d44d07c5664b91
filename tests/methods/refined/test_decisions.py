"""A fit says why it has the levels that it has."""

import pickle

import numpy as np
import pytest
from refined_support import SUBLEVEL, patch, values_of
from support import as_signal

import neo_ai2


@pytest.fixture(scope="module")
def result():
    return neo_ai2.idealize(patch(**SUBLEVEL, snr=15, duration=2).signal)


def test_they_show_why_there_are_three_levels(result):
    assert len(result.levels) == 3
    assert [x.after for x in result.decisions if x.margin > 0][-1] == 3
    fewer = [x for x in result.decisions if (x.before, x.after) == (3, 2)]
    assert fewer
    assert all(x.margin < 0 and "3 to 2 levels, refused" in str(x) for x in fewer)


def test_an_empty_patch_has_lost_against_noise():
    empty = neo_ai2.idealize(patch(opening_rate=0, duration=0.5).signal)
    assert [x.margin < 0 for x in empty.decisions if x.rule == "against_noise"] == [True]


def test_they_are_saved_and_pickled(result, tmp_path):
    neo_ai2.save(result, tmp_path / "a.nix")
    (loaded,) = neo_ai2.load(tmp_path / "a.nix")
    assert loaded.decisions == pickle.loads(pickle.dumps(result)).decisions == result.decisions


def test_each_part_of_a_protocol_has_its_own():
    one, two = (values_of(patch(n_channels=n, snr=12, duration=1)) for n in (1, 2))
    voltage = as_signal(np.repeat([60.0, -60.0], len(one)), 25e3, "mV")
    parts = neo_ai2.idealize(as_signal(np.r_[one, -two], 25e3), voltage=voltage).parts
    assert [[x.after for x in part.decisions if x.margin > 0][-1] for part in parts] == [2, 3]
