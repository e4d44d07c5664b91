"""Chimera amplifiers: a `.log` of 16-bit counts, and its settings.

Those of the VC100 are in a `.mat` of the same name. Those of the VC400 are JSON, in a file of the
same name or at the start of the `.log`.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._words.errors import Unreadable
from neo_ai2.io._companions import END_OF_HEADER, LONGEST_HEADER, beside, is_plain_log
from neo_ai2.io._lazy import BinaryColumn
from neo_ai2.io._limits import cut_short
from neo_ai2.io._recording import Channel, Contents, Request
from neo_ai2.io.readers.matlab.variables import scalar, variables_of

SAMPLE_BITS = 16
# In volts: the whole range of the VC400's converter.
VC400_SPAN = 8.192
PA_PER_AMPERE = 1e12


def read(request: Request) -> Contents:
    path = request.path
    with path.open("rb") as file:
        header, mark, _ = file.read(LONGEST_HEADER).partition(END_OF_HEADER)
    try:
        if mark:
            return _vc400(path, json.loads(header), len(header + mark))
        if settings := beside(path, ".json"):
            with settings.open("rb") as file:
                return _vc400(path, json.loads(file.read(LONGEST_HEADER)), 0)
        if settings := beside(path, ".mat"):
            numbers = {name: scalar(value) for name, value in variables_of(settings).items()}
            return _vc100(path, {name: x for name, x in numbers.items() if x is not None})
    except KeyError as missing:
        raise Unreadable(f"its settings lack {missing}; copy them again") from None
    if is_plain_log(path):
        raise Unreadable("it is text, and no Chimera recording; name a table .txt")
    raise Unreadable(
        f"its scale is in {path.stem}.mat or {path.stem}.json, and neither is beside it; copy "
        "that file too"
    )


def _vc100(path: Path, settings: dict[str, float]) -> Contents:
    per_volt = PA_PER_AMPERE / (settings["SETUP_TIAgain"] * settings["SETUP_preADCgain"])
    reach, bits = settings["SETUP_ADCVREF"], int(settings["SETUP_ADCBITS"])
    if not 0 < bits <= SAMPLE_BITS:
        raise Unreadable(f"its settings give the converter {bits} bits; copy them again")
    # Despite its name, the offset is in amperes.
    shift = PA_PER_AMPERE * settings["SETUP_pAoffset"] - reach * per_volt
    scale = 2 * reach * per_volt / 2**SAMPLE_BITS, shift
    n, odd = divmod(path.stat().st_size, 2)
    mask = 2**SAMPLE_BITS - 2 ** (SAMPLE_BITS - bits)
    samples = BinaryColumn(path, np.dtype("<u2"), 0, 2, n, scale, mask)
    bias = settings.get("SETUP_biasvoltage")
    noted = {"command_voltage": bias * pq.mV} if bias else {}
    current = Channel(samples, "I", "pA", settings["ADCSAMPLERATE"], 0.0, noted)
    return Contents([[current]], cut_short(odd))


def _vc400(path: Path, settings: dict[str, Any], first: int) -> Contents:
    common, own = settings["global"], settings["channel"]
    gain = PA_PER_AMPERE * VC400_SPAN / 2**SAMPLE_BITS / (common["filter_gain"] * own["tia_gain"])
    n, odd = divmod(path.stat().st_size - first, 2)
    shift = -PA_PER_AMPERE * own["i_offset"]
    samples = BinaryColumn(path, np.dtype("<i2"), first, 2, n, (gain, shift))
    recording = Contents(
        [[Channel(samples, "I", "pA", float(common["f_sampling"]))]], cut_short(odd)
    )
    recording.block.description = str(settings.get("log", {}).get("comments") or "") or None
    return recording
