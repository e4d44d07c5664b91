"""PatchMaster's files, laid out as HEKA describes them. Voltages are given in mV."""

import struct

import numpy as np
from lab_files import packed

RELATIVE, TEMPLATE = 2, 4
RAMP = (4, "B", 1)
AT_HOLDING = (16, "i", 1)


def node(record, *children):
    return record + struct.pack("<i", len(children)) + b"".join(children)


def tree(sizes, root):
    return b"eerT" + struct.pack(f"<{len(sizes) + 1}i", len(sizes), *sizes) + root


def segment(millivolts, seconds, *fields, increment=0, order=0):
    voltage = (8, "dIdd", millivolts / 1e3, 0, 1, increment / 1e3)
    return node(packed(80, (5, "BB", 1, order), voltage, (36, "dId", seconds, 0, 1), *fields))


def output(*segments, holding=-80, flags=0):
    """An amplifier in voltage clamp."""
    fields = (25, "B", 1), (30, "B", 1), (40, "8sd", b"V", holding / 1e3), (76, "H", 1 | flags)
    return node(packed(400, *fields), *segments)


def write_heka(path, counts, *outputs, traces=((),), bundled=True, markers=()):
    """One series of sweeps 2 s apart, at 20 kHz and 0.01 pA a count.

    `counts` has a row for each sweep. Each of `traces` has fields that override those of a current.
    """
    counts = np.asarray(counts, "<i2")
    n = counts.shape[1]

    def trace(i, place, fields):
        position = (40, "ii", 256 + i * n * 2, n)
        scale = (72, "ddd8sdd8s", 1e-14, 0, 0, b"A", 5e-5, 0, b"s")
        name = (4, "32s", b"Imon-%d" % place)
        return node(packed(512, name, position, (64, "H", 1), scale, (240, "i", place), *fields))

    sweeps = [
        node(
            packed(512, (40, "iid", 1, i + 1, 100 + 2.0 * i)),
            *(trace(i, place, fields) for place, fields in enumerate(traces, 1)),
        )
        for i in range(len(counts))
    ]
    series = node(packed(512, (4, "32s", b"steps")), *sweeps)
    group = node(packed(512, (4, "32s", b"E-1")), series)
    stimulus = node(packed(280, (112, "d", 5e-5), (144, "i", len(counts))), *outputs)
    marks = [node(packed(128, (0, "d80s", 100 + time, text))) for time, text in markers]
    parts = {
        ".dat": counts.tobytes(),
        ".pul": tree([640] + [512] * 4, node(bytes(640), group)),
        ".pgf": tree([584, 280, 400, 80], node(bytes(584), stimulus)),
        ".mrk": tree([8, 128], node(bytes(8), *marks)),
    }
    if not bundled:
        parts[".dat"] = b"DAT1".ljust(256, b"\0") + parts[".dat"]
        for extension, part in parts.items():
            path.with_suffix(extension).write_bytes(part)
        return path
    starts = 256 + np.cumsum([0, *map(len, parts.values())])
    items = [
        (64 + 16 * i, "ii8s", starts[i], len(part), name.encode())
        for i, (name, part) in enumerate(parts.items())
    ]
    header = packed(256, (0, "8s32sdi?", b"DAT2", b"v2x90.2", 0.0, len(parts), True), *items)
    path.write_bytes(header + b"".join(parts.values()))
    return path
