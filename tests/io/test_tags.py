"""Tags and comments, from the file to the result and its figures."""

import struct

import matplotlib.pyplot as plt
import numpy as np
import pytest
import quantities as pq
from batch_support import current
from click.testing import CliRunner
from export_support import tags
from lab_files import write_abf1
from support import RECORDINGS, needs_recordings

import neo_ai2
from neo_ai2 import plots
from neo_ai2._cli import main


@pytest.fixture
def path(tmp_path):
    """Two sweeps of 0.4 s, at 0 and at 2 s."""
    counts = np.round(100 * current(20)).reshape(2, -1, 1)
    fields = (44, "ii", 50, 3), (5154, "128s", b"cell 3")
    path = write_abf1(tmp_path / "a.abf", counts, *fields, starts=[0, 20_000])
    marks = [(1000, b"10 \xb5M $x$", 1), (15_000, b"wash", 1), (22_000, b"", 0)]
    stored = b"".join(struct.pack("<i56shh", *mark, 0) for mark in marks)
    path.write_bytes(path.read_bytes().ljust(50 * 512, b"\0") + stored)
    return path


def texts(ax):
    found = [(round(note.xy[0], 6), note.get_text()) for note in ax.texts if hasattr(note, "xy")]
    plt.close("all")
    return found


@pytest.mark.parametrize("lazy", [False, True])
def test_a_tag_between_two_sweeps_goes_to_the_later(path, lazy):
    expected = [(0, 0.1, "10 µM $x$"), (1, 1.5, "wash"), (1, 2.2, "time tag")]
    assert tags(path, lazy=lazy) == expected


def test_info_lists_the_tags_and_the_comment(path):
    said = CliRunner().invoke(main, ["info", str(path)]).stdout
    assert "tag at 1.5 s (sweep 1): 'wash'" in said
    assert "comment: 'cell 3'" in said


def test_a_saved_result_draws_its_tags_and_none_of_its_own_events(path, tmp_path):
    block = neo_ai2.read(path)
    neo_ai2.annotate(block)
    neo_ai2.save(neo_ai2.annotate(block), tmp_path / "a.nix")
    later = neo_ai2.load(tmp_path / "a.nix")[1]
    assert texts(plots.trace(later)) == [(2, "wash (at 1.5 s)"), (2.2, "time tag")]


def test_tags_move_with_a_slice(path):
    signal = neo_ai2.read(path).segments[1].analogsignals[0]
    part = signal.time_slice(2.1 * pq.s, 2.4 * pq.s).time_shift(-2 * pq.s)
    part.segment = signal.segment
    assert texts(plots.trace(neo_ai2.idealize(part)))[-1] == (0.2, "time tag")


@needs_recordings
def test_a_real_tag_agrees_with_pyabf():
    import pyabf

    theirs = pyabf.ABF(path := RECORDINGS / "protocols/pore_steps.abf")
    assert tags(path) == [(0, round(theirs.tagTimesSec[0], 6), theirs.tagComments[0])]
