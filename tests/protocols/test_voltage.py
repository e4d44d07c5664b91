"""Which voltage a sweep is given, and into which stretches it falls."""

import neo
import numpy as np
import pytest
import quantities as pq
from protocol_support import codes, patch
from scipy import signal as dsp
from support import as_signal

import neo_ai2
from neo_ai2._convert.context import current_of
from neo_ai2._protocols.stretches import main_stretch, stretches_in

N = 6000
STEP = np.repeat([-80.0, 20, -80], [1000, 4000, 1000])


def segment_with(*channels, n=N, **annotations):
    segment = neo.Segment()
    segment.analogsignals.append(as_signal(np.zeros(n), name="Im", **annotations))
    for name, values, units in channels:
        segment.analogsignals.append(as_signal(np.broadcast_to(values, n), units=units, name=name))
    return segment


def stretches(*waveforms):
    sweeps = [segment_with(("Vm", x, "mV"), n=len(x)) for x in waveforms]
    return stretches_in([current_of(segment, None, "it") for segment in sweeps])


def voltages(segment, **options):
    (found,) = stretches_in([current_of(segment, "Im", "it", **options)])
    return [x.first for x in found if x.is_known]


@pytest.mark.parametrize(
    ("channels", "expected"),
    [
        ([("Vm", STEP, "mV")], [-80, 20, -80]),
        ([("V-mon", STEP / 1e3, "V")], [-80, 20, -80]),
        ([("IN 1", STEP, "mV")], [-80, 20, -80]),
        ([("Piezo Com", STEP / 20, "V"), ("10Vm", -0.07, "V")], [-70]),
        ([("10Vm", -0.7, "V")], [-70]),
        ([("Pressure (V)", STEP, "mV")], []),
        ([("Adc3", STEP / 1e3, "V")], []),
        ([("Voltage", STEP, "V")], []),
        ([("IN 1", STEP, "mV"), ("IN 2", -STEP, "mV")], []),
    ],
)
def test_only_a_membrane_potential_is_taken(channels, expected):
    assert voltages(segment_with(*channels)) == expected


def test_each_headstage_has_its_own_voltage():
    segment = segment_with(("Vm 1", -50, "mV"), ("Im 2", 0, "pA"), ("Vm 2", 30, "mV"))
    assert current_of(segment, "Im 2", "it").protocol.rows[0, 2] == pytest.approx(30)
    assert voltages(segment) == [-50]


@pytest.mark.parametrize(
    ("voltage", "expected"),
    [
        (0.03 * pq.V, [30]),
        (-STEP * pq.mV, [80, -20, 80]),
        (as_signal(STEP[::2] + 10, 5e3, "mV"), [-70, 30, -70]),
        ("Aux", [5]),
        (None, []),
    ],
    ids=["a value", "values", "a signal at another rate", "a name", "none"],
)
def test_the_argument_overrides_the_file(voltage, expected):
    segment = segment_with(("Vm", STEP, "mV"), ("Aux", 0.005, "V"), command_voltage=20 * pq.mV)
    assert voltages(segment, voltage=voltage) == expected


@pytest.mark.parametrize(
    ("voltage", "error", "words"),
    [
        (-60, TypeError, "needs a unit"),
        (-60.0, TypeError, "not float"),
        (3 * pq.pA, ValueError, "voltage is in pA"),
        ([1, 2, 3] * pq.mV, ValueError, "one for each of the 6000 samples"),
        (np.nan * pq.mV, ValueError, "finite"),
        ([1 * pq.mV] * 2, ValueError, "2 entries for 1 segments"),
        ("Im", ValueError, "voltage is in pA"),
        ("Vp", ValueError, "no channel 'Vp'"),
        (as_signal(STEP[:3000], units="mV"), ValueError, "runs from 0 to 0.3 s"),
    ],
)
def test_a_wrong_voltage_is_explained(voltage, error, words):
    with pytest.raises(error, match=words):
        neo_ai2.annotate(segment_with(("Vm", STEP, "mV")), voltage=voltage)


def test_noise_hum_a_filter_and_glitches_do_not_move_the_steps():
    rng, ideal = np.random.default_rng(0), np.repeat([-80.0, -70, 20, -80], 25_000)
    seen = dsp.lfilter(*dsp.bessel(4, 0.2, norm="mag"), ideal + 80) - 80
    seen += rng.normal(0, 0.3, len(seen)) + 0.6 * np.sin(np.arange(len(seen)) * np.pi / 100)
    seen[[700, 60_000]] += 40
    seen[90_000] = np.nan
    (found,) = stretches(seen)
    assert [x.first for x in found] == [-80, -70, 20, -80]
    assert [x.start for x in found] == pytest.approx([0, 25_000, 50_000, 75_000], abs=4)


def test_a_long_ramp_is_one_stretch_and_a_drift_is_none():
    noise = np.random.default_rng(0).normal(0, 0.1, 100_000)
    ((ramp,), (held,)) = stretches(
        np.linspace(-90, 60, 100_000) + noise, np.linspace(-61, -59, 100_000)
    )
    assert (ramp.first, ramp.last, held.first, held.last) == (-90, 60, -60, -60)


@pytest.mark.parametrize(
    ("waveforms", "expected"),
    [
        ([np.repeat([-80, 40, -80], [4000, 1000, 1000])], [40]),
        ([np.repeat([-80, -85, -80], [1000, 1500, 3500])], [-80]),
        ([np.repeat([-80, 40, -80], [1000, 100, 4900])], [-80]),
        ([np.repeat([-80, -120, v, -80], [500, 4000, 1000, 500]) for v in (-20, 20)], [-20, 20]),
    ],
    ids=["a step", "a small pulse", "a brief pulse", "a family after a prepulse"],
)
def test_the_test_step_or_else_the_holding_voltage_names_a_sweep(waveforms, expected):
    assert [main_stretch(x).first for x in stretches(*waveforms)] == expected


def test_a_slice_of_a_signal_has_the_voltage_of_its_own_time():
    signal = patch([STEP])[0].segments[0].analogsignals[0]
    result = neo_ai2.idealize(signal[1200:4800])
    assert (result.parts, result.command_voltage) == ([result], 20 * pq.mV)
    assert result.settings["voltage"] == "channel 'Vm'"


def test_an_unsteady_voltage_is_excluded_and_a_contradicted_command_is_named():
    voltage = np.full(8000, -60.0)
    voltage[3000:4000] += 40 * np.sin(np.arange(1000) * np.pi / 50)
    block, _ = patch([voltage])
    block.segments[0].analogsignals[0].annotate(command_voltage=80 * pq.mV)
    (result,) = neo_ai2.annotate(block)
    assert np.all(result.states[3010:4000] == -1)
    assert {"voltage_unsteady", "voltage_mismatch"} <= codes([result])


def test_a_voltage_that_never_settles_is_named():
    signal = patch([np.full(3000, 60)], recorded=False)[0].segments[0].analogsignals[0]
    result = neo_ai2.idealize(signal, voltage=40 * np.sin(np.arange(3000) / 10) * pq.mV)
    assert (result.command_voltage, result.quality.verdict) == (None, "check")
    assert "voltage_unsteady" in codes([result])
