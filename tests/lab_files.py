"""Small files in the formats of acquisition programs, laid out as their makers describe them."""

import struct

import numpy as np


def packed(size, *fields, order="<"):
    """A record of `size` bytes, from (offset, format, *values) for each field."""
    record = bytearray(size)
    for offset, form, *values in fields:
        struct.pack_into(order + form, record, offset, *values)
    return bytes(record)


def write_abf1(path, counts, *fields, version=1.83, starts=None):
    """`counts` is (sweeps, samples, channels), at 10 kHz and 0.01 pA a count; `fields` override."""
    counts = np.asarray(counts, "<i2")
    n_sweeps, n, width = counts.shape
    blocks = 12 if version >= 1.6 else 4
    data = counts.tobytes().ljust(-(-counts.nbytes // 512) * 512, b"\0")
    synch = b"".join(struct.pack("<II", start, n * width) for start in starts or ())
    header = packed(
        blocks * 512,
        (0, "4sfhi", b"ABF ", version, 5 if n_sweeps > 1 else 3, counts.size),
        (16, "iii", n_sweeps, 20240131, 3600),
        (40, "i", blocks),
        (92, "ii", blocks + len(data) // 512 if starts else 0, len(starts or ())),
        (120, "hf", width, 100 / width),
        (138, "i", n * width),
        (244, "ffi", 10.0, 10.0, 1000),
        (410, "16h", *range(width), *[-1] * (16 - width)),
        (442, "10s10s", b"Im        ", b"Vm        "),
        (602, "8s8s", b"pA      ", b"mV      "),
        *((offset, "16f", *[1.0] * 16) for offset in (730, 922, 1050)),
        (1346, "8s8s", b"mV      ", b"mV      "),
        *fields,
    )
    path.write_bytes(header + data + synch)
    return path


def abf1_waveform(holding, *epochs):
    """The fields of the first output's waveform, from (type, level, increment, samples)."""
    kinds, levels, increments, durations = zip(*epochs, strict=True)
    n = len(epochs)
    return (
        (1394, "f", holding),
        (2296, "4h", 1, 0, 1, 0),
        (2308, f"{n}h", *kinds),
        (2348, f"{n}f", *levels),
        (2428, f"{n}f", *increments),
        (2508, f"{n}i", *durations),
    )


def write_abf2(path, counts, holding, first, increment):
    """Sweeps of one channel at 20 kHz, 2 s apart, 0.005 pA a count, with a step of 100 samples."""
    counts = np.asarray(counts, "<i2")
    strings = b"SSCH\0\0Clampex\0Im\0pA\0Cmd 0\0mV\0"
    synch = b"".join(struct.pack("<II", i * 200_000, counts.shape[1]) for i in range(len(counts)))
    sections = {
        0: packed(
            512, (0, "hf", 5, 50.0), (14, "ffi", 10, 0, counts.shape[1]), (110, "ffi", 10, 10, 1000)
        ),
        1: packed(
            128, (2, "hhff", 1, 0, 2, 5000), (28, "f", 1), (40, "fff", 1, 0, 1), (74, "ii", 2, 3)
        ),
        2: packed(256, (12, "f", holding), (24, "ii", 4, 5), (40, "hh", 1, 1)),
        5: packed(48, (4, "hffi", 1, first, increment, 100)),
        9: strings,
        15: synch,
        10: counts.tobytes(),
    }
    entries = {15: len(counts), 10: counts.size}
    index = [
        (76 + 16 * kind, "IIq", block, len(part) // entries.get(kind, 1), entries.get(kind, 1))
        for block, (kind, part) in enumerate(sections.items(), 1)
    ]
    header = packed(512, (0, "4s4bIII", b"ABF2", 0, 0, 0, 2, 512, len(counts), 20240131), *index)
    path.write_bytes(header + b"".join(part.ljust(512, b"\0") for part in sections.values()))
    return path


def _strathclyde_header(size, **keys):
    return "".join(f"{key}={value}\r\n" for key, value in keys.items()).encode().ljust(size, b"\0")


def write_edr(path, counts):
    """One channel at 5 kHz and 0.01 pA a count."""
    header = _strathclyde_header(
        2048, NC=1, NP=len(counts), NBH=2048, AD=10, ADCMAX=999, DT="0,0002",
        YN0="Im", YU0="pA", YCF0=1, YAG0=1, YZ0=0, YO0=0,
    )  # fmt: skip
    path.write_bytes(header + np.asarray(counts, "<i2").tobytes())
    return path


def write_wcp(path, counts):
    """Records of 256 samples of one channel, at 1024 Hz and 0.01 pA a count."""
    header = _strathclyde_header(
        1024, VER=8, NC=1, NR=len(counts), NBA=2, NBD=1, ADCMAX=999,
        YN0="Im", YU0="pA", YG0=1, YO0=0,
    )  # fmt: skip
    analysis = packed(1024, (20, "ff", 1 / 1024, 10.0))
    path.write_bytes(header + b"".join(analysis + np.asarray(r, "<i2").tobytes() for r in counts))
    return path


def write_axograph(path, values):
    """AxoGraph X: a time series of 0.1 ms steps, and a column of doubles in pA."""

    def column(kind, title):
        text = title.encode("utf-16-be")
        return struct.pack(">iii", len(values), kind, len(text)) + text

    time = column(9, "Time (s)") + struct.pack(">dd", 0, 1e-4)
    current = column(7, "Im (pA)") + np.asarray(values, ">f8").tobytes()
    path.write_bytes(b"axgx" + struct.pack(">ii", 6, 2) + time + current)
    return path


def write_spike2(path, values):
    """One RealWave channel in pA at 10 kHz, in a single block."""
    n = len(values)
    header = packed(
        1024,
        (0, "h", 6),
        (20, "hh", 1, 1),
        (30, "h", 1),
        (44, "d", 1e-6),
        (512 + 6, "iih", 1024, 1024, 1),
        (512 + 102, "ih10pfB", 100, 0, b"Im", 1e4, 9),
        (512 + 132, "6p", b"pA"),
    )
    block = struct.pack("<iiiihh", -1, -1, 0, 100 * (n - 1), 0, n)
    path.write_bytes(header + block + np.asarray(values, "<f4").tobytes())
    return path


def igor_wave(values, step, time_unit, name=b"Im"):
    """A version 5 wave in pA."""
    data = np.asarray(values, "<f4").tobytes()
    wave = packed(
        320,
        (12, "ih", len(values), 2),
        (28, "32s", name),
        (68, "i", len(values)),
        (84, "d", step),
        (148, "4s4s", b"pA", time_unit),
    )
    return packed(64, (0, "hhi", 5, 0, len(wave) + len(data))) + wave + data


def write_scan(path, milliseconds, counts, version=103, calibration=0.001, millivolts=100.0):
    """A record of SCAN, with the long header."""
    fields = (0, "3i", version, 768, len(counts)), (131, "f", millivolts), (425, "f", calibration)
    body = np.asarray(milliseconds, "<f4").tobytes() + np.asarray(counts, "<i2").tobytes()
    path.write_bytes(packed(767, *fields) + body + bytes(len(counts)))
    return path
