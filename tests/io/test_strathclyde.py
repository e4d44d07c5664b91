"""WinWCP and WinEDR. A sample is (count - YZ) * range / (calibration * (ADCMAX + 1))."""

import struct
from datetime import datetime

import numpy as np
import pytest
from export_support import tags
from lab_files import packed

import neo_ai2
from neo_ai2 import AI2Warning

COUNTS = np.random.default_rng(0).integers(-900, 900, (3, 256, 2)).astype("<i2")
TWO_CHANNELS = {"NC": 2, "ADCMAX": 999, "YN0": "Im", "YU0": "pA", "YN1": "Vm", "YU1": "mV"}
pytestmark = pytest.mark.filterwarnings("error::neo_ai2.AI2Warning")


def text(size, keys):
    lines = (f"{key}={value}\r\n" for key, value in keys.items() if value is not None)
    return "".join(lines).encode("cp1252").ljust(size, b"\0")


def wcp(folder, records=None, size=1024, **keys):
    """`records` are (status, interval, ranges)."""
    keys = {"VER": 9, "NBH": size, "NR": 3, "NBA": size // 512, "NBD": 2} | keys
    keys = TWO_CHANNELS | {"YO0": 0, "YO1": 1, "YG0": 1, "YG1": "0,1"} | keys
    body = b"".join(
        packed(size, (0, "8s4s5f", status, b"TEST", 1, 2.5 * i, interval, *ranges)) + x.tobytes()
        for i, (x, (status, interval, ranges)) in enumerate(
            zip(COUNTS, records or [(b"ACCEPTED", 1e-4, (10, 10))] * 3, strict=True)
        )
    )
    (folder / "a.wcp").write_bytes(text(size, keys) + body)
    return neo_ai2.read(folder / "a.wcp")


def values(block):
    return np.array([np.hstack([x.magnitude for x in s.analogsignals]) for s in block.segments])


def test_each_record_has_its_own_ranges_interval_and_start(tmp_path):
    records = [(1e-4, (10, 5)), (5e-5, (2, 10)), (1e-3, (1, 0))]
    block = wcp(tmp_path, [(b"ACCEPTED", *record) for record in records])
    ranges = np.array([[10, 5], [2, 10], [1, 1]])[:, None]
    np.testing.assert_allclose(values(block), COUNTS * ranges / [1000, 100], 1e-6)
    currents = [segment.analogsignals[0] for segment in block.segments]
    assert [float(signal.sampling_rate) for signal in currents] == [1e4, 2e4, 1e3]
    assert [float(signal.t_start) for signal in currents] == [0, 2.5, 5]


@pytest.mark.parametrize(
    ("keys", "order"),
    [
        ({"YO0": 1, "YO1": 0}, [1, 0]),
        ({"VER": "6,0", "YO0": None, "YO1": None}, [1, 0]),
        ({"VER": 5, "YO0": None, "YO1": None, "NBH": 1, "size": 512}, [0, 1]),
        ({"size": 2048}, [0, 1]),
        ({"NR": 0}, [0, 1]),
        ({"ID": "Vh=-60 mV, 10 µM, YG0=7", "YG0": "=1", "YN1": "\0"}, [0, 1]),
    ],
    ids=["map", "unmapped", "dos", "long header", "not closed", "comment"],
)
def test_the_layout_follows_the_header(tmp_path, keys, order):
    found = values(wcp(tmp_path, YZ0=100, **keys))
    np.testing.assert_allclose(found, (COUNTS[..., order] - [100, 0]) / [100, 10], atol=1e-5)


@pytest.mark.parametrize(
    ("stamp", "expected"),
    [
        ("21/11/2014 14:18:28", datetime(2014, 11, 21, 14, 18, 28)),
        ("11/25/2025 2:03:22 PM", datetime(2025, 11, 25, 14, 3, 22)),
        ("2025-11-05 09:03:22", datetime(2025, 11, 5, 9, 3, 22)),
        ("25.11.2025 09.03.22", datetime(2025, 11, 25, 9, 3, 22)),
        ("01/02/2024 10:00:00", None),
        ("14:16:2.123", None),
        ("", None),
    ],
)
def test_a_date_is_given_only_when_it_is_certain(tmp_path, stamp, expected):
    assert wcp(tmp_path, RTIME=stamp).rec_datetime == expected


def test_rejected_records_are_named(tmp_path):
    records = [(status, 1e-4, (10, 10)) for status in (b"ACCEPTED", b"REJECTED", b"ACCEPTED")]
    with pytest.warns(AI2Warning, match="as rejected.*: 1;"):
        assert len(wcp(tmp_path, records).segments) == 3


def test_two_channels_in_one_place_are_refused(tmp_path):
    with pytest.raises(ValueError, match="map of channels"):
        wcp(tmp_path, YO1=0)


@pytest.mark.parametrize("count", [512, 0])
def test_edr_has_a_map_a_zero_and_an_amplifier_gain(tmp_path, count):
    keys = {"NBH": 2048, "NP": count, "AD": 5, "DT": "0,0002", "ID": "a=b µ", "YO0": 1, "YO1": 0}
    keys |= {"YCF0": "0,5", "YAG0": 10, "YZ0": -20, "YCF1": 0.01, "YAG1": 1}
    stored = struct.pack("<512h", *COUNTS[0].ravel())
    (tmp_path / "a.edr").write_bytes(text(2048, TWO_CHANNELS | keys) + stored)
    expected = (COUNTS[:1, :, ::-1] + [20, 0]) * [0.001, 0.5]
    np.testing.assert_allclose(values(neo_ai2.read(tmp_path / "a.edr")), expected, atol=1e-4)


def test_markers_are_tags(tmp_path):
    keys = {"NBH": 2048, "AD": 5, "DT": 0.001, "YCF0": 1, "YCF1": 1, "MKN": 2}
    keys |= {"MKTIM0": "0,2", "MKTXT0": "wash", "MKTIM1": 0.05, "MKTXT1": "10 µM"}
    (tmp_path / "a.edr").write_bytes(text(2048, TWO_CHANNELS | keys) + COUNTS[0].tobytes())
    assert tags(tmp_path / "a.edr") == [(0, 0.05, "10 µM"), (0, 0.2, "wash")]
    wcp(tmp_path)
    with (tmp_path / "a.wcp").open("r+b") as file:
        file.seek(1024 + 2048 + 32)
        file.write(b"drug")
    assert tags(tmp_path / "a.wcp") == [(1, 2.5, "drug")]


@pytest.mark.parametrize(("missing", "rows"), [(1, 255), (401, 155)])
def test_an_edr_file_that_lacks_its_end_is_read(tmp_path, missing, rows):
    keys = TWO_CHANNELS | {"NBH": 2048, "NP": 512, "AD": 1, "DT": 0.001, "YCF0": 1, "YCF1": 1}
    (path := tmp_path / "a.edr").write_bytes(text(2048, keys) + COUNTS[0].tobytes()[:-missing])
    with pytest.warns(AI2Warning, match=f"cut short by {missing} byte"):
        np.testing.assert_allclose(values(neo_ai2.read(path)), COUNTS[:1, :rows] / 1000, 1e-6)
    path.write_bytes(text(2048, keys | {"NP": 2 * 10**9}) + COUNTS[0].tobytes())
    with pytest.raises(ValueError, match="truncated"):
        neo_ai2.read(path)


@pytest.mark.parametrize("count", [3, 0])
@pytest.mark.parametrize(("missing", "rows"), [(1, [256, 256, 255]), (2040, [256, 256])])
def test_a_wcp_file_that_lacks_its_end_is_read(tmp_path, missing, rows, count):
    whole, path = values(wcp(tmp_path, NR=count)), tmp_path / "a.wcp"
    path.write_bytes(path.read_bytes()[:-missing])
    with pytest.warns(AI2Warning, match=f"cut short by {missing:,} byte"):
        segments = neo_ai2.read(path).segments
    for segment, sweep, n in zip(segments, whole[: len(rows)], rows, strict=True):
        np.testing.assert_array_equal(segment.analogsignals[1].magnitude[:, 0], sweep[:n, 1])
