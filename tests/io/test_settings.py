"""Units and rates that stand beside a user's arrays reach the arrays that they describe."""

import h5py
import numpy as np
import pytest
import scipy.io
from export_support import CURRENT, TIMES, VOLTAGE, told

import neo_ai2

AMPS, VOLTS, COUNTS = CURRENT[0], VOLTAGE[0], (100 * CURRENT[0]).astype("i2")
FS = {"fs": 1e4}


def hdf5(folder, **nodes):
    """Each node is its data, its attributes or both. In a name, "__" is a slash."""
    with h5py.File(folder / "a.h5", "w") as file:
        for name, node in nodes.items():
            path = "/" if name == "root" else name.replace("__", "/")
            data, about = (None, node) if isinstance(node, dict) else (node, {})
            data, about = node if isinstance(node, tuple) else (data, about)
            made = (
                file.require_group(path) if data is None else file.create_dataset(path, data=data)
            )
            made.attrs.update(about)
    return folder / "a.h5"


def seen(path, **options):
    """The unit and rate of each signal by sweep, and all warnings but that of an assumed rate."""
    block, said = told(path, **options)
    found = [
        [(x.dimensionality.string, round(float(x.sampling_rate))) for x in sweep.analogsignals]
        for sweep in block.segments
    ]
    return found, " | ".join(x for x in said if "was taken as" not in x)


@pytest.mark.parametrize("key", ["units", "Unit", "UNITS", "unit_string", "y_unit"])
def test_the_nearest_unit_prevails_and_the_conflict_is_told(tmp_path, key):
    for nodes in (
        {"current": (AMPS, {key: "pA"})},
        {"cell": {key: "pA"}, "cell__current": AMPS},
        {"current_pA": AMPS},
    ):
        found, said = seen(hdf5(tmp_path, root={"Units": "nA"} | FS, **nodes))
        assert found == [[("pA", 10_000)]]
        assert "gives pA, which is used, but Units gives nA" in said


@pytest.mark.parametrize(
    "unit", [np.bytes_("uA"), np.array([b"uA"]), ["µA"], np.bytes_(b"\xb5A"), "[uA]", "microamps"]
)
def test_a_unit_may_be_stored_in_any_way(tmp_path, unit):
    assert seen(hdf5(tmp_path, I=(AMPS, {"units": unit} | FS))) == ([[("uA", 10_000)]], "")


@pytest.mark.parametrize(
    "about",
    [
        {"Sampling Rate (Hz)": [20_000]},
        {"SampleRate": b"20 kHz"},
        {"sampling_rate": 20, "sampling_rate_units": "kHz"},
        {"dt": 0.05, "time_unit": "ms"},
        {"dt": 50, "dt_units": "µs"},
        {"sample_interval_us": 50},
        {"dt": np.float32(5e-5), "fs": 2e4},
    ],
    ids=str,
)
def test_a_rate_may_be_stated_in_many_ways(tmp_path, about):
    assert seen(hdf5(tmp_path, I_pA=(AMPS, about))) == ([[("pA", 20_000)]], "")
    np.savez(tmp_path / "a.npz", I_pA=AMPS, **about)
    assert seen(tmp_path / "a.npz") == ([[("pA", 20_000)]], "")


def test_an_interval_may_be_a_dataset_with_a_unit(tmp_path):
    path = hdf5(tmp_path, I=AMPS, meta={"units": "pA"}, meta__dt=(0.05, {"units": "ms"}))
    assert seen(path) == ([[("pA", 20_000)]], "")


def test_the_unit_of_the_current_reaches_neither_voltage_nor_time(tmp_path):
    arrays = {"current": AMPS, "time": TIMES, "voltage": VOLTS}
    np.savez(tmp_path / "a.npz", units="pA", **arrays)
    scipy.io.savemat(tmp_path / "a.mat", {"units": "pA"} | arrays)
    for path in hdf5(tmp_path, root={"units": "pA"}, **arrays), *tmp_path.glob("a.[nm]*"):
        found, said = seen(path)
        assert found == [[("pA", 10_000), ("dimensionless", 10_000)]]
        assert "unit of 'voltage' is unknown" in said
        assert seen(path, units="pA") == (found, "")


def test_a_unit_may_name_its_signal_or_be_one_of_a_list(tmp_path):
    expected = [[("pA", 10_000), ("mV", 10_000)]], ""
    about = {"current_units": "pA", "unit_voltage": "mV", "t_unit": "ms", "holding_unit": "V"}
    assert seen(hdf5(tmp_path, root=about, Im=AMPS, Vm=VOLTS, t=1e3 * TIMES)) == expected
    table = np.c_[1e3 * TIMES, AMPS, VOLTS]
    assert seen(hdf5(tmp_path, data=(table, {"units": ["ms", "pA", "mV"]}))) == expected
    path = hdf5(tmp_path, data=(np.c_[TIMES, AMPS], {"units": "pA"}))
    assert seen(path) == ([[("pA", 10_000)]], "")


def test_a_sibling_s_settings_stay_with_it(tmp_path):
    path = hdf5(tmp_path, a={"units": "nA"} | FS, a__I=AMPS, b__I=AMPS, stimulus={"rate": 500})
    with pytest.raises(ValueError, match="no sampling rate"):
        neo_ai2.read(path)
    assert seen(path, sampling_rate=1e4)[0] == [[("nA", 10_000), ("dimensionless", 10_000)]]


def test_a_gain_concerns_only_the_counts_that_it_describes(tmp_path):
    volts = {"voltage": (COUNTS, {"units": "mV"}), "root": {"Gain": 5} | FS}
    found, said = seen(hdf5(tmp_path, current=(COUNTS, {"units": "pA", "gain": 1}), **volts))
    assert (found, said) == ([[("pA", 10_000), ("mV", 10_000)]], "")
    found, said = seen(path := hdf5(tmp_path, current=(COUNTS, {"units": "pA"}), **volts))
    assert found == [[("dimensionless", 10_000), ("mV", 10_000)]]
    assert "'Gain' may scale its counts" in said
    assert "'Gain' may scale its counts" in seen(path, units="pA")[1]
    assert "'offset' may" in seen(hdf5(tmp_path, I_pA=(COUNTS, {"offset": 2048} | FS)))[1]
    assert "'conversion' may" in seen(hdf5(tmp_path, I_pA=(AMPS, {"conversion": 0.1} | FS)))[1]


@pytest.mark.parametrize(
    "nodes",
    [
        {"sweep_1": {"fs": 1e4}, "sweep_2": {"Fs": 5e4}},
        {"sweep_1__dt": 1e-4, "sweep_2__dt": 2e-5},
        {"root": {"sampling_rate": [1e4, 5e4]}},
        {"sweep_1__time_s": TIMES, "sweep_2__time_s": TIMES / 5},
        {"sweep_1__time_s": TIMES, "sweep_2": {"fs": 5e4}},
    ],
    ids=["attributes", "datasets", "list", "times", "mixed"],
)
def test_each_sweep_has_its_own_rate(tmp_path, nodes):
    path = hdf5(tmp_path, sweep_1__I_pA=AMPS, sweep_2__I_pA=AMPS, **nodes)
    expected = [[("pA", 10_000)], [("pA", 50_000)]]
    assert seen(path) == (expected, "")
    found, said = seen(path, sampling_rate=1e4)
    assert (found, "50000 Hz" in said) == (expected, True)


def test_each_sweep_of_matlab_has_its_own_rate(tmp_path):
    structs = np.array(
        [(AMPS, 1e4, "pA"), (AMPS, 5e4, "pA")], [(x, "O") for x in ("I", "fs", "unit")]
    )
    cells = {"sweeps": structs["I"], "fs": [1e4, 5e4], "units": "pA"}
    for variables in {"sweeps": structs}, cells:
        scipy.io.savemat(tmp_path / "a.mat", variables)
        assert seen(tmp_path / "a.mat") == ([[("pA", 10_000)], [("pA", 50_000)]], "")


def test_rates_that_disagree_are_told(tmp_path):
    with pytest.raises(ValueError, match=r"dt gives 50000 Hz, but .*fs gives 10000 Hz"):
        neo_ai2.read(hdf5(tmp_path, I_pA=(AMPS, {"dt": 2e-5} | FS)))
    for nodes, options in (
        ({"I_pA": (AMPS, FS)}, {}),
        ({"I_pA": AMPS, "time_s": TIMES}, {}),
        ({"I_pA": AMPS}, {"sampling_rate": 1e4}),
    ):
        found, said = seen(hdf5(tmp_path, root={"rate": 5e4}, **nodes), **options)
        assert (found, "rate gives 50000 Hz" in said) == ([[("pA", 10_000)]], True)


def test_a_short_sweep_is_not_taken_for_a_setting(tmp_path):
    path = hdf5(tmp_path, root=FS, sweep_1__I_pA=AMPS, sweep_2__I_pA=AMPS[:20], steps=[1, 2, 3])
    assert [len(x.analogsignals[0]) for x in told(path)[0].segments] == [200, 20]


def test_row_numbers_are_no_time(tmp_path):
    path = hdf5(tmp_path, root=FS, index=np.arange(200), trace_pA=AMPS)
    assert seen(path) == ([[("pA", 10_000)]], "")


@pytest.mark.parametrize("length", [1, 20])
@pytest.mark.parametrize("layout", ["groups", "variables", "cells"])
def test_a_sweep_of_few_samples_is_read_or_named(tmp_path, layout, length):
    sweeps = [AMPS, AMPS[:length], AMPS[:-1]]
    named, path = {f"sweep_{i}": x for i, x in enumerate(sweeps)}, tmp_path / "a.mat"
    if layout == "groups":
        path = hdf5(tmp_path, **{f"{name}__I": x for name, x in named.items()})
    else:
        cells = {"sweeps": np.array(sweeps, object)}
        scipy.io.savemat(path, cells if layout == "cells" else named)
    block, said = told(path, sampling_rate=1e4, units="pA")
    found = [len(x.analogsignals[0]) for x in block.segments]
    assert found == [len(x) for x in sweeps if len(x) > 1]
    assert ["single sample" in x for x in said] == [True] * (length == 1)
