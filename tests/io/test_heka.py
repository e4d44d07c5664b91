import numpy as np
import pytest
import quantities as pq
from export_support import commands, holds, starts, tags, voltages
from heka_files import AT_HOLDING, RAMP, RELATIVE, TEMPLATE, output, segment, write_heka
from support import RECORDINGS, needs_recordings

import neo_ai2
from neo_ai2 import AI2Warning

COUNTS = np.random.default_rng(0).integers(-900, 900, (4, 600))
REST = segment(0, 0.01, AT_HOLDING)
pytestmark = pytest.mark.filterwarnings("error::neo_ai2.AI2Warning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.dat"


def steps(tests, holding=-80):
    return [np.repeat([holding, test, holding], 200) for test in tests]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("bundled", [False, True])
def test_it_is_told_from_text_by_its_signature(path, bundled, lazy):
    found = holds(write_heka(path, COUNTS, bundled=bundled), COUNTS / 100, rate=2e4, lazy=lazy)
    assert starts(found) == [0, 2, 4, 6]
    assert found[0].annotations["series"] == "steps"


@pytest.mark.parametrize(
    ("order", "flags", "tests"),
    [
        (0, 0, [40, 60, 80, 100]),
        (0, RELATIVE, [-40, -20, 0, 20]),
        (1, 0, [100, 80, 60, 40]),
        (4, 0, [40, 100, 60, 80]),
    ],
    ids=["increase", "relative", "decrease", "alternate"],
)
def test_steps_follow_their_increments_and_the_holding_potential(path, order, flags, tests):
    step = segment(40, 0.01, increment=20, order=order)
    write_heka(path, COUNTS, output(REST, step, REST, flags=flags))
    np.testing.assert_allclose(commands(path), steps(tests), atol=1e-9)


def test_a_ramp_starts_from_the_segment_before_it(path):
    write_heka(path, COUNTS, output(segment(-100, 0.01), segment(100, 0.02, RAMP)))
    expected = np.r_[np.full(200, -100), np.linspace(-100, 100, 400)]
    np.testing.assert_allclose(commands(path)[0], expected, atol=1e-9)


def test_each_amplifier_has_its_own_command(path):
    first = output(REST, segment(40, 0.01), REST)
    second = output(REST, segment(-100, 0.01), REST, holding=-30)
    write_heka(path, COUNTS[:1], first, second, traces=[(), ()])
    np.testing.assert_allclose(commands(path, 0), steps([40]))
    np.testing.assert_allclose(commands(path, 1), steps([-100], -30))


@pytest.mark.parametrize(
    ("stimulus", "cause"),
    [
        (output(segment(0, 0.03), flags=TEMPLATE), "template"),
        (output(segment(0, 0.03, increment=20, order=2)), "interleaved"),
        (output(segment(10, 0.03, (20, "d", 2))), "factor"),
        (output(segment(10, 0.03, (16, "i", 3))), "parameter"),
    ],
    ids=["template", "interleaved", "factor", "parameter"],
)
def test_a_voltage_that_cannot_be_known_is_left_out_with_a_warning(path, stimulus, cause):
    with pytest.warns(AI2Warning, match=f"voltage is unknown.*{cause}"):
        block = neo_ai2.read(write_heka(path, COUNTS, stimulus))
    noted = block.segments[1].analogsignals[0].annotations
    assert not {"command_voltage", "command_waveform"} & noted.keys()


@pytest.mark.parametrize("unit", [b"mmHg", b"\xb0C", b""])
def test_a_trace_in_another_unit_does_not_keep_the_current_from_being_read(path, unit):
    write_heka(path, COUNTS, output(segment(-80, 0.03)), traces=[(), [(96, "8s", unit)]])
    with pytest.warns(AI2Warning, match="the unit of 'Imon-2'"):
        currents = [x.analogsignals[0] for x in neo_ai2.read(path).segments]
    np.testing.assert_allclose(currents[0].rescale(pq.pA).magnitude[:, 0], COUNTS[0] / 100)
    assert voltages(currents) == [-80] * 4


def test_interleaved_traces_are_pieced_together(path):
    blocks = [(44, "i", 250), (292, "ii", 2 * 100, 2 * 200)]
    expected = COUNTS[:, np.r_[:100, 200:300, 400:450]] / 100
    holds(write_heka(path, COUNTS, traces=[blocks]), expected, rate=2e4)


def test_markers_are_tags(path):
    write_heka(path, COUNTS, markers=[(2.01, b"10 \xb5M"), (5, b"wash")])
    assert tags(path) == [(1, 2.01, "10 µM"), (3, 5, "wash")]


@needs_recordings
@pytest.mark.filterwarnings("ignore:.*PatchMaster")
def test_a_real_file_agrees_with_myokit():
    heka = pytest.importorskip("myokit.formats.heka")
    path = RECORDINGS / "formats/patchview_heka.dat"
    ours = [x for segment in neo_ai2.read(path).segments for x in segment.analogsignals]
    with heka.PatchMasterFile(str(path)) as file:
        traces = [x for group in file for series in group for sweep in series for x in sweep]
        for signal, trace in zip(ours, traces, strict=True):
            np.testing.assert_allclose(signal.magnitude[:, 0], trace.values(), rtol=1e-6)
