import struct

import numpy as np
import pytest
from export_support import CURRENT, VOLTAGE, holds, rows, starts
from lab_files import packed

import neo_ai2

pytestmark = pytest.mark.filterwarnings("error::neo_ai2.AI2Warning")


def wave(order, name, values, step=1.0, note="", units=b"", time_unit=b""):
    """A record with a version 5 wave, whose units follow the samples."""
    data = np.asarray(values, order + "f4").tobytes()
    fields = (12, "ih", len(values), 2), (28, "32s", name.encode()), (68, "i", len(values))
    header = packed(320, *fields, (84, "d", step), order=order)
    sizes = 320 + len(data), 0, len(note), len(units), len(time_unit)
    stored = packed(64, (0, "hh5i", 5, 0, *sizes), order=order) + header + data
    return record(order, 3, stored + note.encode() + units + time_unit)


def record(order, kind, stored):
    return struct.pack(order + "Hhi", kind, 0, len(stored)) + stored


@pytest.mark.parametrize("order", "<>")
def test_an_experiment_of_neuromatic(tmp_path, order):
    pytest.importorskip("igor2")
    note = "Type:NMData\rYLabel:{};XLabel:msec;\rTime Stamp:{} msec"
    waves = [wave(order, "Set1", np.zeros(300)), wave(order, "Avg0", CURRENT[0], 0.1)]
    for k in 2, 0, 1:
        waves.append(wave(order, f"RecordA{k}", CURRENT[k], 0.1, note.format("Im (pA)", 500 * k)))
        waves.append(wave(order, f"RecordB{k}", VOLTAGE[k], 0.1, note.format("Vm (mV)", 500 * k)))
    (tmp_path / "a.pxp").write_bytes(b"".join(waves))
    assert starts(holds(tmp_path / "a.pxp", CURRENT, VOLTAGE)) == [0, 0.5, 1]


@pytest.mark.parametrize("order", "<>")
def test_folders_settings_and_superseded_waves(tmp_path, order):
    pytest.importorskip("igor2")
    stored = wave(order, "amplitudes", np.ones(60))
    for k, current in enumerate(CURRENT):
        old = wave(order, "Im", -current, 0.1)[8:]
        stored += record(order, 9, b"cell%d\0" % k) + record(order, 0x8003, old)
        stored += wave(order, "Im", current, 0.1, units=b"picoamps", time_unit=b"msec")
        stored += record(order, 10, b"")
    (tmp_path / "a.pxp").write_bytes(stored)
    assert holds(tmp_path / "a.pxp", CURRENT)[2].annotations["folder"] == "cell2"
    (tmp_path / "a.pxp").write_bytes(stored[:-100])
    with pytest.raises(ValueError, match="truncated"):
        neo_ai2.read(tmp_path / "a.pxp")


@pytest.mark.parametrize(
    "scale", ['/P x 0,0.1,"ms",', '/I x, 0, 0.0199, "s",', ' x 0,20,"ms",', ' /p x 0, 1E-4,"s",']
)
def test_igor_text_scales_in_three_ways(tmp_path, scale):
    content = 'IGOR\nWAVES/T notes\nBEGIN\n\t"a"\nEND\n' + "".join(
        f"WAVES/D/O\t'I {k}'\tV{k}\nBEGIN\n" + rows(i, v, mark="\t", lead="\t") + "END\n"
        f"X SetScale{scale} 'I {k}', v{k}; SetScale y 0,0,\"pA\", 'I {k}'\n"
        f'X SetScale d 0,0,"mV", V{k}\n'
        for k, (i, v) in enumerate(zip(CURRENT, VOLTAGE, strict=True))
    )
    (tmp_path / "a.itx").write_text(content, newline="\r")
    holds(tmp_path / "a.itx", CURRENT, VOLTAGE)


def test_igor_text_with_a_matrix_or_no_end(tmp_path):
    content = "IGOR\nWAVES/N=(200,3)\tIm\nBEGIN\n" + rows(*CURRENT, mark="\t", lead="\t")
    (tmp_path / "a.itx").write_text(content)
    with pytest.raises(ValueError, match="no END"):
        neo_ai2.read(tmp_path / "a.itx")
    scales = 'X SetScale/P x 0,1e-4,"s", Im; SetScale/P y 0,1,"", Im; SetScale d 0,0,"pA", Im\n'
    (tmp_path / "a.itx").write_text(content + "END\n" + scales)
    holds(tmp_path / "a.itx", CURRENT, columns="sweeps")
