"""Patches under a voltage that changes, simulated from Ohm's law and a two-state channel."""

import neo
import numpy as np
import quantities as pq
from scipy import signal as dsp
from support import as_signal

RATE = 1e4


def gating(rng, opening, closing):
    """One state for each sample, from the rates per second at each."""
    draws, states = rng.random(len(opening)), np.zeros(len(opening), np.int8)
    leaves = (draws < opening / RATE).tolist(), (draws < closing / RATE).tolist()
    state = int(rng.random() < opening[0] / (opening[0] + closing[0]))
    for i in range(len(states)):
        states[i] = state = state ^ leaves[state][i]
    return states


def sweep(
    rng,
    voltage,
    *,
    unitary=lambda v: 0.05 * v,
    opening=lambda v: 80,
    closing=lambda v: 200,
    channels=1,
    leak=0.02,
    capacitance=1.0,
    offset=0.0,
    noise=0.45,
    sign=1,
    recorded=True,
):
    """A Segment with "Im" in pA, and "Vm" in mV if it is `recorded`; and the true states."""
    voltage = np.asarray(voltage, float)
    rates = [np.broadcast_to(rate(voltage), voltage.shape) for rate in (opening, closing)]
    truth = sum(gating(rng, *rates) for _ in range(channels))
    steps = np.diff(voltage, prepend=voltage[0])
    current = truth * unitary(voltage) + leak * voltage + noise * rng.normal(size=len(voltage))
    current += dsp.lfilter([capacitance], [1, -np.exp(-1 / 12)], steps)
    current = current[0] + dsp.lfilter(*dsp.bessel(4, 0.4, norm="mag"), current - current[0])
    segment = neo.Segment()
    segment.analogsignals.append(as_signal(sign * current + offset, RATE, name="Im"))
    if recorded:
        seen = voltage + rng.normal(0, 0.1, len(voltage))
        segment.analogsignals.append(as_signal(seen, RATE, "mV", name="Vm"))
    return segment, np.r_[truth[0], truth[:-1]]  # the filter delays by one sample


def patch(voltages, seed=0, **model):
    """A Block with a sweep for each waveform, and the true states of all, end to end."""
    rng, block = np.random.default_rng(seed), neo.Block()
    sweeps = [sweep(rng, voltage, **model) for voltage in voltages]
    block.segments = [segment for segment, _ in sweeps]
    return block, np.concatenate([truth for _, truth in sweeps])


def family(tests, holding=-60.0, lengths=(1000, 4000, 1000)):
    return [np.repeat([holding, test, holding], lengths) for test in tests]


def boltzmann(half, slope, total=300):
    """The rates of a channel with this activation curve."""
    return {
        "opening": lambda v: total / (1 + np.exp((half - v) / slope)),
        "closing": lambda v: total / (1 + np.exp((v - half) / slope)),
    }


def states_of(results):
    return np.concatenate([result.states for result in results])


def wrong(results, truth):
    """The share of the analysed samples."""
    states = states_of(results)
    return np.mean((states != truth)[states >= 0])


def millivolts(parts):
    return [None if x.command_voltage is None else float(x.command_voltage / pq.mV) for x in parts]


def codes(results):
    return {finding.code for result in results for finding in result.quality.findings}
