from datetime import UTC, datetime

import h5py
import pytest
from export_support import CURRENT, VOLTAGE, holds, starts, tags

import neo_ai2

pynwb = pytest.importorskip("pynwb")


@pytest.fixture
def file():
    file = pynwb.NWBFile("patch", "1", datetime(2024, 1, 1, tzinfo=UTC))
    device = file.create_device(name="amplifier")
    for name in "first", "second":
        file.create_icephys_electrode(name=name, description="", device=device)
    return file


def series(file, name, values, electrode="first"):
    kind, conversion = pynwb.icephys.VoltageClampSeries, 1e-12
    if electrode == "second":
        kind, conversion = pynwb.icephys.CurrentClampSeries, 1e-3
    electrode = file.icephys_electrodes[electrode]
    return kind(
        name=name, data=values, conversion=conversion, electrode=electrode, gain=1.0, rate=1e4
    )


def written(file, folder):
    with pynwb.NWBHDF5IO(folder / "a.nwb", "w") as io:
        io.write(file)
    return folder / "a.nwb"


def test_the_recordings_table_orders_and_groups_the_sweeps(file, tmp_path):
    for name, current, voltage in zip("cab", CURRENT, VOLTAGE, strict=True):
        pair = series(file, name, current), series(file, name + "2", voltage, "second")
        rows = [file.add_intracellular_recording(electrode=x.electrode, response=x) for x in pair]
        file.add_icephys_simultaneous_recording(recordings=rows)
    holds(written(file, tmp_path), CURRENT, VOLTAGE)


def test_a_row_of_the_table_may_be_a_part_of_a_series(file, tmp_path):
    whole = series(file, "all", CURRENT.ravel())
    for first in 0, 200, 400:
        file.add_intracellular_recording(
            electrode=whole.electrode,
            response=whole,
            response_start_index=first,
            response_index_count=200,
        )
    assert starts(holds(written(file, tmp_path), CURRENT, lazy=True)) == [0, 0.02, 0.04]


def test_series_of_one_electrode_that_all_start_at_0_are_sweeps(file, tmp_path):
    for number, current in zip([1, 2, 10], CURRENT, strict=True):
        file.add_acquisition(series(file, f"step_{number}", current))
    holds(written(file, tmp_path), CURRENT)


def test_annotations_are_tags(file, tmp_path):
    file.add_acquisition(series(file, "all", CURRENT.ravel()))
    file.add_acquisition(pynwb.misc.AnnotationSeries(name="n", data=["drug"], timestamps=[0.02]))
    assert tags(written(file, tmp_path)) == [(0, 0.02, "drug")]


def test_version_1_is_named(tmp_path):
    with h5py.File(tmp_path / "a.nwb", "w") as old:
        old["nwb_version"] = "NWB-1.0.5"
    with pytest.raises(ValueError, match="version 1 of NWB"):
        neo_ai2.read(tmp_path / "a.nwb")


def test_a_conversion_left_at_1_is_mended_only_where_it_was(file, tmp_path):
    for name, current in zip("abc", [*CURRENT[:2], 0 * CURRENT[2]], strict=True):
        file.add_acquisition(series(file, name, current))
    with h5py.File(path := written(file, tmp_path), "r+") as stored:
        for name in "bc":
            stored[f"acquisition/{name}/data"].attrs["conversion"] = 1.0
    holds(path, CURRENT * [[1], [1], [0]], units="pA", lazy=True)


@pytest.mark.parametrize("conversion", [1.0, 1e-12])
def test_the_unit_in_the_file_counts_unless_the_conversion_leads_to_amperes(
    file, tmp_path, conversion
):
    file.add_acquisition(series(file, "a", CURRENT[0]))
    with h5py.File(path := written(file, tmp_path), "r+") as stored:
        stored["acquisition/a/data"].attrs.update(unit="pA", conversion=conversion)
    holds(path, CURRENT[:1])


def test_a_stimulus_of_millivolts_that_pass_for_volts_is_no_command(file, tmp_path):
    file.add_acquisition(response := series(file, "a", CURRENT[0]))
    about = {"electrode": response.electrode, "gain": 1.0, "rate": 1e4}
    file.add_stimulus(
        pynwb.icephys.VoltageClampStimulusSeries(name="v", data=[-60.0] * 200, **about)
    )
    with pytest.warns(neo_ai2.AI2Warning, match="voltage is unknown.*conversion"):
        (signal,) = holds(written(file, tmp_path), CURRENT[:1])
    assert "command_voltage" not in signal.annotations
