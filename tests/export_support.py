"""Three sweeps of a current and a voltage, and ways to see what a file gives back."""

import json
import warnings

import numpy as np
import pytest
import quantities as pq

import neo_ai2

CURRENT = np.random.default_rng(0).normal(-2, 1, (3, 200)).round(3)
VOLTAGE = np.random.default_rng(1).normal(-60, 0.1, (3, 200)).round(3)
TIMES = np.arange(200) / 1e4


def rows(*columns, mark=",", lead=""):
    return "".join(lead + mark.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def holds(path, *channels, rate=1e4, **options):
    """Each of `channels` has a row for each sweep, in pA or mV. Gives the first one's signals."""
    segments = neo_ai2.read(path, **options).segments
    assert [len(segment.analogsignals) for segment in segments] == [len(channels)] * len(
        channels[0]
    )
    for i, (sweeps, unit) in enumerate(zip(channels, (pq.pA, pq.mV), strict=False)):
        for segment, values in zip(segments, sweeps, strict=True):
            signal = segment.analogsignals[i]
            signal = signal.load() if hasattr(signal, "load") else signal
            assert float(signal.sampling_rate) == pytest.approx(rate, rel=1e-9)
            found = signal.rescale(unit) if signal.dimensionality else signal
            np.testing.assert_allclose(found.magnitude[:, 0], values, rtol=1e-6, atol=1e-9)
    return [segment.analogsignals[0] for segment in segments]


def starts(signals):
    return [round(float(signal.t_start), 6) for signal in signals]


def voltages(signals):
    return [float(signal.annotations["command_voltage"]) for signal in signals]


def sampled(rows, t_start, rate, n):
    values = np.full(n, np.nan)
    for start, stop, first, last in np.array(list(rows), float):
        begin, end = (round((time - t_start) * rate) for time in (start, stop))
        values[begin:end] = np.linspace(first, last, end - begin)[: n - begin]
    return values


def commands(path, channel=0):
    """For each sweep, the command in mV at each sample."""
    signals = [segment.analogsignals[channel] for segment in neo_ai2.read(path).segments]
    return [
        sampled(
            json.loads(x.annotations["command_waveform"]),
            float(x.t_start),
            float(x.sampling_rate),
            len(x),
        )
        for x in signals
    ]


def tags(path, **options):
    """The sweep, the time in seconds and the text of each."""
    return [
        (sweep, round(float(time), 6), str(label))
        for sweep, segment in enumerate(neo_ai2.read(path, **options).segments)
        for event in segment.events
        for time, label in zip(event.times.rescale(pq.s), event.labels, strict=True)
    ]


def told(path, **options):
    """The Block, and the text of each warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        block = neo_ai2.read(path, **options)
    return block, [str(x.message) for x in caught if x.category is neo_ai2.AI2Warning]
