"""The command goes with the samples when neo cuts, shifts or joins them."""

from copy import deepcopy

import neo
import numpy as np
import pytest
import quantities as pq
from lab_files import abf1_waveform, write_abf1
from protocol_support import codes, millivolts, sweep

import neo_ai2


@pytest.fixture(scope="module")
def block(tmp_path_factory):
    """Two sweeps of 1.28 s, which step from -80 mV to 60 and to 90 mV from 0.4 to 0.9 s."""
    rng, lengths = np.random.default_rng(0), [4000, 5000, 3800]
    sweeps = [sweep(rng, np.repeat([-80, test, -80], lengths))[0] for test in (60, 90)]
    counts = np.round([100 * x.analogsignals[0].magnitude for x in sweeps])
    epochs = abf1_waveform(-80, (1, -80, 0, 3800), (1, 60, 30, 5000))
    return neo_ai2.read(write_abf1(tmp_path_factory.mktemp("a") / "a.abf", counts, *epochs))


def step_of(result):
    """The voltages of the parts, and when the second begins."""
    return millivolts(result.parts), round(float(result.parts[1].idealized.t_start), 4)


def cut(signal):
    return signal.time_slice(0.2 * pq.s, 0.7 * pq.s)


@pytest.mark.parametrize(
    ("change", "time"),
    [
        (cut, 0.4),
        (lambda x: x[2000:7000], 0.4),
        (lambda x: x.segment.time_slice(0.2 * pq.s, 0.7 * pq.s, True).analogsignals[0], 0.2),
        (lambda x: cut(x).time_shift(0.1 * pq.s), 0.5),
        (lambda x: cut(x).rescale(pq.nA).time_shift(-0.15 * pq.s), 0.25),
    ],
    ids=["slice", "index", "reset", "slice and shift", "other unit"],
)
def test_a_slice_has_its_part_of_the_command(block, change, time):
    result = neo_ai2.idealize(change(block.segments[0].analogsignals[0]))
    assert step_of(result) == ([-80, 60], time)
    assert not codes([result]) & {"voltage_lost", "voltage_by_time"}


def test_a_shifted_sweep_takes_its_command_along(block):
    shifted = block.segments[0].analogsignals[0].time_shift(0.05 * pq.s)
    assert step_of(neo_ai2.idealize(shifted)) == ([-80, 60, -80], 0.45)


def test_a_slice_that_cannot_be_recognised_says_so(block):
    part = cut(block.segments[0].analogsignals[0]).downsample(2)
    result = neo_ai2.idealize(part)
    assert (millivolts(result.parts), "voltage_by_time" in codes([result])) == ([-80, 60], True)
    result = neo_ai2.idealize(part.time_shift(-0.2 * pq.s))
    assert (set(millivolts(result.parts)), "voltage_lost" in codes([result])) == ({None}, True)


def test_joined_sweeps_lose_their_commands_with_a_warning(block):
    first, second = (deepcopy(segment.analogsignals[0]) for segment in block.segments)
    for signal in first, second:  # neo cannot compare annotations that are one Quantity
        signal.annotations = {k: v for k, v in signal.annotations.items() if isinstance(v, str)}
    with pytest.warns(neo_ai2.AI2Warning, match="voltage is unknown"):
        result = neo_ai2.idealize(first.concatenate(second))
    assert set(millivolts(result.parts)) == {None}


def test_a_recorded_voltage_follows_a_slice_that_was_shifted():
    segment, _ = sweep(np.random.default_rng(0), np.repeat([-80, 60], 5000))
    neo.Block().segments.append(segment)
    part = cut(segment.analogsignals[0]).time_shift(0.1 * pq.s)
    part.segment = segment
    assert step_of(neo_ai2.idealize(part)) == ([-80, 60], 0.6)
