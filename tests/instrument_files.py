"""Small files of nanopore instruments, laid out as the programs that read them expect."""

import json
import struct

import h5py
import numpy as np
import scipy.io


def write_vc100(path, counts):
    """14 bits over ±2.5 V at 1 GV/A, with an offset of 100 pA; at 4 MHz and 200 mV."""
    np.asarray(counts, "<u2").tofile(path)
    settings = {"TIAgain": 1e8, "preADCgain": 10, "ADCVREF": 2.5, "ADCBITS": 14}
    settings |= {"pAoffset": 1e-10, "biasvoltage": 200}
    named = {f"SETUP_{name}": value for name, value in settings.items()}
    scipy.io.savemat(path.with_suffix(".mat"), named | {"ADCSAMPLERATE": 4e6})
    return path


def write_vc400(path, counts, embedded=False):
    """0.125 pA a count less 50 pA, at 5 MHz."""
    settings = json.dumps(
        {
            "global": {"f_sampling": 5e6, "filter_gain": 10},
            "channel": {"tia_gain": 1e8, "i_offset": 5e-11},
        }
    ).encode()
    path.write_bytes((settings + b"<END HEADER>") * embedded + np.asarray(counts, "<i2").tobytes())
    if not embedded:
        path.with_suffix(".json").write_bytes(settings)
    return path


def write_qdf(path, counts):
    """`counts` is (segments, samples, channels), at 10 kHz and 100 counts a unit, 2 s apart."""
    stored = bytearray(b"QUB_(;-)_QFS")

    def siblings(nodes):
        for i, (name, content) in enumerate(nodes):
            place = len(stored)
            stored.extend(bytes(32) + name.encode())
            first = len(stored)
            if isinstance(content, list):
                siblings(content)
                fields = 0, 0, 0, 0, first
            else:
                values = np.atleast_1d(content)
                stored.extend(values.tobytes())
                kind = {"h": 7, "i": 9, "d": 13}[values.dtype.char]
                fields = kind, values[0].nbytes, len(values), first, 0
            following = len(stored) * (i < len(nodes) - 1)
            struct.pack_into("<3xB5I7xB", stored, place, *fields, following, len(name))

    counts = np.asarray(counts, "<i2")
    segments = [
        ("Segment", [("StartTime", 2e3 * i), ("Channels", x)]) for i, x in enumerate(counts)
    ]
    about = [("Sampling", 1e-4), ("Scaling", 100.0), ("ADChannelCount", np.intc(counts.shape[2]))]
    siblings([("DataFile", [*about, ("Segments", segments)])])
    path.write_bytes(stored)
    return path


def write_fast5(path, counts, bias, meta="Raw"):
    """`counts` by the number of the pore: pA are (count + 10) / 4, at 4 kHz."""
    with h5py.File(path, "w") as file:
        for number, values in counts.items():
            file[f"Raw/Channel_{number}/Signal"] = np.asarray(values, "i2")
            about = file.create_group(f"{meta}/Channel_{number}/Meta").attrs
            about.update(offset=10.0, range=2048.0, digitisation=8192.0, sample_rate=4000.0)
        file["Device/MetaData"] = np.array([(x,) for x in bias], [("bias_voltage", "i2")])
    return path


def write_elements(path, rows, chunks=3):
    """`rows` have the current of each channel in nA, and then mV; at 1.25 kHz."""
    count = rows.shape[1] - 1
    path.write_text(
        f"EDH Version: 2.0\n\nChannels: {count}\n\nRange: 20 nA\n\n"
        "Sampling frequency (SR): 1.25 kHz\n"
    )
    for i, chunk in enumerate(np.array_split(rows.astype("<f4"), chunks)):
        chunk.tofile(path.with_name(f"{path.stem}_{i:03d}.dat"))
    return path
