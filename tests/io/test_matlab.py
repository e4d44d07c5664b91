import h5py
import numpy as np
import pytest
import scipy.io
from export_support import CURRENT, TIMES, VOLTAGE, holds, starts, tags

import neo_ai2
from neo_ai2 import AI2Warning

pytestmark = pytest.mark.filterwarnings("error::neo_ai2.AI2Warning")


def cells(items):
    row = np.empty((1, len(items)), object)
    for i, item in enumerate(items):
        row[0, i] = item
    return row


def store(group, name, value):
    """As MATLAB 7.3 does: transposed, text as numbers, and cells as references."""
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, inner in value.items():
            store(node, field, inner)
    elif (array := np.atleast_2d(value)).dtype.kind == "U":
        width = max(map(len, array.flat))
        codes = [[ord(x) for x in row.ljust(width)] for row in array.flat]
        node, kind = group.create_dataset(name, data=np.array(codes, "u2").T), "char"
    elif array.dtype == object:
        node, kind = group.create_dataset(name, array.T.shape, h5py.ref_dtype), "cell"
        heap = group.file.require_group("#refs#")
        for index, item in np.ndenumerate(array.T):
            node[index] = store(heap, str(len(heap)), item).ref
    else:
        node, kind = group.create_dataset(name, data=array.T), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


@pytest.fixture(params=["5", "7.3"])
def mat(tmp_path, request):
    def write(**variables):
        if request.param == "5":
            scipy.io.savemat(tmp_path / "a.mat", variables)
        else:
            with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
                for name, value in variables.items():
                    store(file, name, value)
        return tmp_path / "a.mat"

    return write


def test_patchmaster_has_time_beside_each_trace(mat):
    traces = {}
    for k, number in (2, 10), (0, 1), (1, 2):
        traces[f"Trace_1_4_{number}_2"] = np.c_[TIMES, VOLTAGE[k] / 1e3]
        traces[f"Trace_1_4_{number}_1"] = np.c_[TIMES, CURRENT[k] / 1e12]
    assert holds(mat(**traces), CURRENT, VOLTAGE)[0].annotations["series"] == "4"


def test_the_records_of_winwcp_are_sweeps(mat):
    variables = {}
    for k, number in enumerate([1, 2, 10]):
        variables |= {f"T{number}": TIMES[:, None], f"Y{number}": np.c_[CURRENT[k], VOLTAGE[k]]}
    with pytest.warns(AI2Warning, match="the unit"):
        holds(mat(**variables), CURRENT, VOLTAGE)


@pytest.mark.parametrize("counts", [False, True])
def test_labchart_has_channels_and_blocks_end_to_end(mat, counts):
    first = 1 + 200 * np.array([[0, 2, 4], [np.nan] * 3, [1, 3, 5]])
    variables = {
        "data": np.stack([CURRENT / 1e12, VOLTAGE / 1e3], 1).ravel(),
        "datastart": np.nan_to_num(first, nan=-1),
        "dataend": np.nan_to_num(first + 199, nan=-1),
        "samplerate": np.isfinite(first) * 1e4,
        "titles": ["Im", "unused", "Vm"],
        "unittext": ["V", "A"],
        "unittextmap": np.repeat([[2], [-1], [1]], 3, 1),
        "blocktimes": 738000 + np.array([0, 10, 30]) / 86400,
        "tickrate": np.full(3, 1e4),
        "com": [[-1.0, 2, 50, 1, 2]],
        "comtext": ["wash", "drug"],
    }
    if counts:
        stored = np.stack([CURRENT * 1e3 - 7, VOLTAGE * 1e3 + 60_000], 1)
        variables["data"] = stored.round().astype(np.int16).ravel()
        variables["scaleunits"] = np.repeat([[1e-15], [0], [1e-6]], 3, 1)
        variables["scaleoffset"] = np.repeat([[7.0], [0], [-60_000]], 3, 1)
    found = holds(mat(**variables), CURRENT, VOLTAGE)
    assert (found[0].name, starts(found)) == ("Im", [0, 10, 30])
    assert tags(mat(**variables)) == [(1, 10.005, "drug")]


def test_labcharts_simple_layout(mat):
    variables = {}
    for k in range(3):
        block = {"data": [CURRENT[k], VOLTAGE[k]], "ticktimes": TIMES, "units": ["pA", "mV"]}
        variables |= {f"{name}_block{k + 1}": value for name, value in block.items()}
    holds(mat(**variables), CURRENT, VOLTAGE)


def test_spike2_has_a_struct_for_each_channel(mat):
    shared = {"interval": 1e-4, "start": 2.0, "scale": 1e-3, "length": 200}
    counts = (VOLTAGE[0] * 1e3 + 60_000).round().astype(np.int16)
    path = mat(
        a_Ch1={"title": "Im", "units": "pA", "values": CURRENT[:1].T, "offset": 5.0} | shared,
        a_Ch2={"title": "Vm", "units": "mV", "values": counts[:, None], "offset": -60.0} | shared,
        a_Ch31={"title": "Keyboard", "times": np.arange(99.0), "codes": np.ones((99, 4))},
    )
    (signal,) = holds(path, CURRENT[:1], VOLTAGE[:1])
    assert (signal.name, float(signal.t_start)) == ("Im", 2)


def test_signal_has_frames(mat):
    infos = cells([{"title": "Im", "units": "pA"}, {"title": "Vm", "units": "mV"}])
    frames = {"values": np.stack([CURRENT.T, VOLTAGE.T], 1), "interval": 1e-4, "chaninfo": infos}
    holds(mat(a_wave_data=frames), CURRENT, VOLTAGE)


@pytest.mark.parametrize("form", ["{}__{}_", "{} ({})", "{}0x28{}0x29"])
@pytest.mark.parametrize("titled", [1, 3])
def test_axograph_numbers_its_columns(mat, form, titled):
    variables = {"c001_" + form.format("Time", "s"): TIMES}
    for k in range(3):
        for name, unit, values in ("Ipatch", "A", CURRENT / 1e12), ("10Vm", "V", VOLTAGE / 1e3):
            number = len(variables) + 1
            title = form.format(name, unit) if k < titled else f"Column{number}"
            variables[f"c{number:03}_{title}"] = values[k]
    assert holds(mat(**variables), CURRENT, VOLTAGE)[2].name == "Ipatch"


def test_abfload_has_sweeps_along_the_third_axis(mat):
    d = np.stack([CURRENT.T, VOLTAGE.T], 1)
    h = {"recChNames": cells(["Im", "Vm"]), "recChUnits": cells(["pA", "mV"]), "si": 50.0}
    found = holds(mat(x=d, h=h | {"sweepStartInPts": [0, 2e4, 4e4]}), CURRENT, VOLTAGE, rate=2e4)
    assert (found[0].name, starts(found)) == ("Im", [0, 1, 2])
    holds(mat(d=d[:, :1], si=100.0), CURRENT, units="pA")
    holds(mat(d=d[:, :, 0], h=h), CURRENT[:1], VOLTAGE[:1], rate=2e4)
    ragged = [CURRENT[0], CURRENT[1, :90]]
    holds(mat(d=cells([x[:, None] for x in ragged]), si=100.0), ragged, units="pA")


def test_cells_are_sweeps(mat):
    ragged = [CURRENT[0], CURRENT[1, :90]]
    holds(mat(sweeps_pA=cells(ragged)), ragged, sampling_rate=1e4)
    holds(mat(I_pA=cells(CURRENT), V_mV=cells(VOLTAGE), t_s=TIMES), CURRENT, VOLTAGE)
    path = mat(traces=cells([np.c_[TIMES, x] for x in CURRENT]))
    holds(path, CURRENT, sampling_rate=1e4, units="pA")
    holds(mat(trace=cells([{"t_s": TIMES, "I_pA": x} for x in CURRENT])), CURRENT)


def test_cells_that_may_be_channels_raise_a_doubt(mat):
    path, options = mat(data=cells([CURRENT[0], VOLTAGE[0]])), {"sampling_rate": 1e4, "units": "pA"}
    with pytest.warns(AI2Warning, match="taken as sweeps"):
        neo_ai2.read(path, **options)
    assert len(neo_ai2.read(path, columns="channels", **options).segments) == 1
    with pytest.raises(ValueError, match="which cells are sweeps"):
        neo_ai2.read(mat(data=cells([CURRENT[0]] * 4).reshape(2, 2)), **options)


def test_an_array_of_structs_is_sweeps(tmp_path):
    sweeps = np.array([(x, TIMES) for x in CURRENT], [("I_pA", object), ("t_s", object)])
    scipy.io.savemat(tmp_path / "a.mat", {"sweep": sweeps})
    holds(tmp_path / "a.mat", CURRENT)


@pytest.mark.parametrize("clock", [{"dt": 1e-4}, {"dt_ms": 0.1}, {"si": 100}, {"fs_kHz": 10}])
def test_a_variable_may_give_the_interval(mat, clock):
    with pytest.warns(AI2Warning, match=r"\(10000 Hz\)"):
        holds(mat(I_pA=CURRENT[0], **clock), CURRENT[:1])


def test_an_object_is_named(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        store(file, "table", np.arange(6)).attrs["MATLAB_object_decode"] = 3
    with pytest.raises(ValueError, match="only MATLAB can read"):
        neo_ai2.read(tmp_path / "a.mat")
