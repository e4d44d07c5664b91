import pickle
import struct

import numpy as np
import pytest
from export_support import CURRENT, VOLTAGE, holds, starts, told

nptdms = pytest.importorskip("nptdms")
PA = {"unit_string": "pA", "wf_increment": 1e-4}
pytestmark = pytest.mark.filterwarnings("error::neo_ai2.AI2Warning")


def written(folder, *segments):
    """A segment is a list of (group, channel, values, properties)."""
    with nptdms.TdmsWriter(folder / "a.tdms") as file:
        for segment in segments:
            file.write_segment([nptdms.ChannelObject(*x) for x in segment])
    return folder / "a.tdms"


def linear(slope):
    scale = {"Scale_Type": "Linear", "Linear_Slope": slope, "Linear_Y_Intercept": 0.0}
    return {"NI_Number_Of_Scales": 1} | {f"NI_Scale[0]_{k}": v for k, v in scale.items()}


@pytest.mark.parametrize("together", [True, False])
def test_a_change_of_rate_starts_a_sweep(tmp_path, together):
    segments = []
    for amps, volts, step in zip(CURRENT, VOLTAGE, [1e-4, 1e-4, 2e-5], strict=True):
        both = [("g", "I", amps, PA | {"wf_increment": step})]
        both += [("g", "V", volts, {"unit_string": "mV", "wf_increment": step})]
        segments += [both] if together else [both[1:], both[:1]]
    block, said = told(written(tmp_path, *segments), lazy=True)
    named = [
        {x.name: pickle.loads(pickle.dumps(x)) for x in y.analogsignals} for y in block.segments
    ]
    for name, values in ("I", CURRENT), ("V", VOLTAGE):
        signals = [sweep[name].load() for sweep in named]
        assert [(len(x), float(x.sampling_rate)) for x in signals] == [(400, 1e4), (200, 5e4)]
        assert (starts(signals), said) == ([0, 0.04], [])
        np.testing.assert_array_equal(
            np.vstack([x.magnitude for x in signals]).ravel(), values.ravel()
        )


def test_a_change_of_unit_or_scaling_leaves_earlier_samples_as_they_were(tmp_path):
    stages = [(1, PA | linear(1.0)), (0.5, linear(2.0)), (5e-4, {"unit_string": "nA"})]
    segments = (
        [("g", "I", amps * stored, about), ("g", "V (mV)", volts, {"wf_increment": 1e-4})]
        for amps, volts, (stored, about) in zip(CURRENT, VOLTAGE, stages, strict=True)
    )
    holds(written(tmp_path, *segments), CURRENT, VOLTAGE)


def test_properties_may_follow_the_samples(tmp_path):
    after = [("g", "I", np.empty(0), PA)]
    holds(written(tmp_path, [("g", "I", CURRENT[0], {})], after), CURRENT[:1])
    path = written(tmp_path, [("g", "I", CURRENT[0], PA | {"unit_string": "V"})], after)
    with pytest.warns(UserWarning, match="changed after its last sample"):
        holds(path, CURRENT[:1])


@pytest.mark.parametrize(("step", "unit"), [(1.0, "ms"), (1e3, "µs"), (1.0, "Time (ms)")])
def test_time_may_have_any_unit(tmp_path, step, unit):
    about = PA | {"wf_increment": step, "wf_xunit_string": unit, "wf_start_offset": 5 * step}
    path = written(tmp_path, [("g", "I", CURRENT[0], about)])
    assert starts(holds(path, CURRENT[:1], rate=1e3)) == [0.005]


def test_a_group_of_settings_is_no_sweep(tmp_path):
    sweeps = [(f"sweep {i}", "I", x, PA) for i, x in enumerate(CURRENT)]
    holds(written(tmp_path, [("Settings", "gain", np.array([1.0, 2, 5]), {})], sweeps), CURRENT)
    with pytest.warns(UserWarning, match="'Steps' is not sampled like the others"):
        holds(written(tmp_path, sweeps, [("Steps", "V", VOLTAGE[0], {})]), CURRENT)
    rate = "Settings", "Sample Rate (kHz)", np.array([10.0]), {}
    with pytest.warns(UserWarning, match="was taken as the sampling rate"):
        holds(written(tmp_path, [rate, ("g", "I (pA)", CURRENT[0], {})]), CURRENT[:1])


def test_a_file_that_lacks_its_end_is_read(tmp_path):
    path = written(tmp_path, *([("g", "I", x, PA)] for x in CURRENT))
    path.write_bytes(path.read_bytes()[:-801])
    with pytest.warns(UserWarning, match="cut short by 801 bytes"):
        holds(path, [CURRENT.ravel()[:499]])


@pytest.mark.parametrize("order", "<>")
def test_a_change_is_found_in_the_raw_data_of_daqmx(tmp_path, order):
    def text(words):
        return struct.pack(order + "I", len(words)) + words.encode()

    def segment(step):
        index = struct.pack(order + "3IQ8I", 0x1269, 2**32 - 1, 1, 200, 1, 3, 0, 0, 0, 0, 1, 2)
        meta = struct.pack(order + "I", 1) + text("/'g'/'I (pA)'") + index
        meta += (
            struct.pack(order + "I", 2) + text("wf_increment") + struct.pack(order + "Id", 10, step)
        )
        meta += text("NI_Number_Of_Scales") + struct.pack(order + "2I", 7, 1)
        lead = b"TDSm" + struct.pack("<I", 0b1000_1110 | 64 * (order == ">"))
        lead += struct.pack(order + "I2Q", 4713, len(meta) + 400, len(meta))
        return lead + meta + np.arange(200).astype(order + "i2")[::-1].tobytes()

    (tmp_path / "a.tdms").write_bytes(segment(1e-4) + segment(5e-5))
    segments = told(tmp_path / "a.tdms")[0].segments
    assert [float(x.analogsignals[0].sampling_rate) for x in segments] == [1e4, 2e4]
