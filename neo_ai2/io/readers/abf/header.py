"""The headers of Axon Binary Format 1 and 2, in one form and with Axon's names for the fields."""

import struct
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from neo.rawio.axonrawio import parse_axon_soup

from neo_ai2._words.errors import Unreadable
from neo_ai2.io._limits import MAX_TAGS, check_count, check_extent
from neo_ai2.io._recording import text_of

BLOCK = 512
EPISODIC = 5  # nOperationMode
FROM_EPOCHS, FROM_FILE = 1, 2  # nWaveformSource
Fields = dict[str, Any]
MAX_INPUTS = 16
# By a section's index in version 2: what it lists, and a limit. pCLAMP has 8 outputs of 50 epochs.
SECTIONS = {
    1: ("channels", MAX_INPUTS),
    2: ("outputs", 16),
    3: ("epochs", 1000),
    5: ("epochs", 1000),
    9: ("strings", 10_000),
    11: ("tags", MAX_TAGS),
}


@dataclass(frozen=True)
class Header:
    """`protocol` concerns the whole file, `inputs` each recorded channel, `outputs` each command.

    `data`, `synch` and `tags` give the first block and the number of entries of the samples, the
    table of sweeps and the tags. `epochs` has the waveform of each output.
    """

    protocol: Fields
    inputs: list[Fields]
    outputs: list[Fields]
    epochs: list[list[Fields]]
    data: tuple[int, int]
    synch: tuple[int, int]
    tags: tuple[int, int]
    recorded: datetime | None
    comment: str


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        start = file.read(LONG_COMMENT.stop)
    # The first number is 1 for Clampex and 10 for Fetchex, in IEEE or in Microsoft's old format.
    if start[:4] in (b"\0\0\x80\x3f", b"\0\0\x20\x41", b"\0\0\0\x81", b"\0\0\x20\x84"):
        raise Unreadable(
            "it starts like a file of pCLAMP 5 or older, which is not supported; open it in "
            "Clampfit and save it as ABF"
        )
    if not start.startswith((b"ABF ", b"ABF2")):
        raise Unreadable("it does not start like an ABF file; check its format and extension")
    if len(start) < SHORT_HEADER:
        raise Unreadable("the file is truncated within its header; copy it again")
    if not start.startswith(b"ABF2"):
        return _version_1(start)
    _check_sections(path, start)
    return _version_2(path)


def _check_sections(path: Path, header: bytes) -> None:
    """neo reads as many entries as the header declares."""
    for index, (what, limit) in SECTIONS.items():
        first, size, count = struct.unpack_from("<IIq", header, 76 + 16 * index)
        check_count(what, count, limit)
        # The size of the strings is that of them all.
        check_extent(path, first * BLOCK, size if what == "strings" else size * count)


def _version_2(path: Path) -> Header:
    info = parse_axon_soup(str(path))
    places = {
        name: (section["uBlockIndex"], section["llNumEntries"])
        for name, section in info["sections"].items()
    }
    protocol = info["protocol"] | {
        "nDataFormat": info["nDataFormat"],
        "nULEnable": places["UserListSection"][1],
    }
    outputs, waveforms = info["listDACInfo"], info["dictEpochInfoPerDAC"]
    for output in outputs:
        if output["nWaveformSource"] == FROM_FILE and output["nWaveformEnable"]:
            output["sDACFilePath"] = _string(path, output["lDACFilePathIndex"])
    return Header(
        protocol,
        info["listADCInfo"],
        outputs,
        [list(waveforms.get(output["nDACNum"], {}).values()) for output in outputs],
        places["DataSection"],
        places["SynchArraySection"],
        places["TagSection"],
        info["rec_datetime"],
        text_of(_string(path, index)) if (index := protocol["lFileCommentIndex"]) else "",
    )


def _string(path: Path, index: int) -> bytes:
    """An entry of the table of strings, which neo does not hand out."""
    from pyabf.abf2.stringsSection import StringsSection

    with path.open("rb") as file:
        strings = StringsSection(file)._indexedStrings
    return str(strings[index]).encode("cp1252", "replace") if 0 <= index < len(strings) else b""


# Version 1 is read here, from (offset, format) of each field. neo leaves out the filter and the
# holding level, and in files older than 1.6 it takes samples for the fields of the long header.
SHORT_HEADER, LONG_HEADER = 2048, 5120
SHORT_COMMENT, LONG_COMMENT = slice(310, 366), slice(5154, 5282)
_PROTOCOL = {
    "fFileVersionNumber": (4, "f"),
    "nOperationMode": (8, "h"),
    "lActualAcqLength": (10, "I"),
    "nNumPointsIgnored": (14, "h"),
    "lFileStartDate": (20, "i"),
    "lFileStartTime": (24, "i"),
    "lDataSectionPtr": (40, "i"),
    "lTagSectionPtr": (44, "i"),
    "lNumTagEntries": (48, "i"),
    "lSynchArrayPtr": (92, "i"),
    "lSynchArraySize": (96, "i"),
    "nDataFormat": (100, "h"),
    "nADCNumChannels": (120, "h"),
    "fADCSampleInterval": (122, "f"),
    "fADCSecondSampleInterval": (126, "f"),
    "fSynchTimeUnit": (130, "f"),
    "lNumSamplesPerEpisode": (138, "i"),
    "fEpisodeStartToStart": (178, "f"),
    "fADCRange": (244, "f"),
    "lADCResolution": (252, "i"),
    "nAutosampleADCNum": (264, "h"),
    "nSignalType": (1410, "h"),
    "nActiveDACChannel": (1440, "h"),
}
# These are arrays, with an entry for each input or output.
_INPUT = {
    "ADCChNames": (442, "10s"),
    "ADCChUnits": (602, "8s"),
    "fADCProgrammableGain": (730, "f"),
    "fInstrumentScaleFactor": (922, "f"),
    "fInstrumentOffset": (986, "f"),
    "fSignalGain": (1050, "f"),
    "fSignalOffset": (1114, "f"),
}
_OUTPUT = {"DACChUnits": (1346, "8s"), "fDACHoldingLevel": (1394, "f")}
# These have two offsets: of the short header's only entry, and of the long header's array.
_TELEGRAPH = {
    "nTelegraphEnable": (262, 4512, "h"),
    "fTelegraphAdditGain": (268, 4576, "f"),
    "fTelegraphFilter": (272, 4640, "f"),
}
_WAVEFORM = {
    "nWaveformEnable": (1438, 2296, "h"),
    "nWaveformSource": (1438, 2300, "h"),
    "nInterEpisodeLevel": (1442, 2304, "h"),
}
_STIMULUS_FILE = {
    "fDACFileScale": (2708, "f"),
    "fDACFileOffset": (2716, "f"),
    "lDACFileEpisodeNum": (2724, "i"),
    "sDACFilePath": (2736, "256s"),
}
_USER_LIST = {"nULEnable": (1966, 3360, "h")}
_EPOCH = {
    "nEpochType": (1444, 2308, "h"),
    "fEpochInitLevel": (1464, 2348, "f"),
    "fEpochLevelInc": (1504, 2428, "f"),
}
_SHORT_DURATION = {"lEpochInitDuration": (1544, "h"), "lEpochDurationInc": (1564, "h")}
_LONG_DURATION = {"lEpochInitDuration": (2508, "i"), "lEpochDurationInc": (2588, "i")}
_SEQUENCE = {"nADCSamplingSeq": (410, "h")}
EPOCHS_PER_OUTPUT = 10
USER_LISTS = 4


def _version_1(header: bytes) -> Header:
    def fields(table: dict[str, Any], index: int = 0, place: int = 0) -> Fields:
        found = {}
        for name, (*offsets, form) in table.items():
            offset = offsets[place] + index * struct.calcsize(form)
            (found[name],) = struct.unpack_from(f"<{form}", header, offset)
        return found

    protocol = fields(_PROTOCOL)
    n_inputs, interval = protocol["nADCNumChannels"], protocol["fADCSampleInterval"]
    check_count("channels", n_inputs, MAX_INPUTS)
    split_clock = protocol["fADCSecondSampleInterval"] not in (0, interval)
    if split_clock and protocol["nOperationMode"] == EPISODIC:
        raise Unreadable(
            "its sampling rate changes within each sweep; export the part that you need at one rate"
        )
    protocol["fADCSequenceInterval"] = interval * n_inputs
    room = protocol["lDataSectionPtr"] * BLOCK
    long = round(protocol["fFileVersionNumber"], 2) >= 1.6 and room >= LONG_HEADER
    lists = [fields(_USER_LIST, i, long) for i in range(USER_LISTS if long else 1)]
    protocol["nULEnable"] = any(entry["nULEnable"] for entry in lists)

    numbers = [fields(_SEQUENCE, i)["nADCSamplingSeq"] for i in range(n_inputs)]
    if len(set(numbers)) < n_inputs or min(numbers) < 0:
        # Some programs that write ABF leave the sequence unset.
        numbers = list(range(n_inputs))
    inputs = []
    for number in numbers:
        telegraph = fields(_TELEGRAPH, number * long, long)
        if not long and number != protocol["nAutosampleADCNum"]:
            telegraph["nTelegraphEnable"] = 0
        inputs.append(fields(_INPUT, number) | telegraph)

    outputs, epochs = [], []
    duration = _LONG_DURATION if long else _SHORT_DURATION
    for slot, number in enumerate((0, 1) if long else (protocol["nActiveDACChannel"] % 4,)):
        stimulus = fields(_STIMULUS_FILE, slot) if long else {"sDACFilePath": b""}
        outputs.append(fields(_OUTPUT, number) | fields(_WAVEFORM, slot, long) | stimulus)
        slots = range(slot * EPOCHS_PER_OUTPUT, (slot + 1) * EPOCHS_PER_OUTPUT)
        epochs.append([fields(_EPOCH, i, long) | fields(duration, i) for i in slots])

    recorded = None
    with suppress(ValueError, OverflowError):
        date = f"{protocol['lFileStartDate']:06d}"
        recorded = datetime.strptime(date, "%Y%m%d" if len(date) == 8 else "%y%m%d")
        recorded += timedelta(seconds=protocol["lFileStartTime"])
    data = protocol["lDataSectionPtr"], protocol["lActualAcqLength"]
    synch = protocol["lSynchArrayPtr"], protocol["lSynchArraySize"]
    tags = protocol["lTagSectionPtr"], protocol["lNumTagEntries"]
    comment = text_of(header[LONG_COMMENT if long and room >= LONG_COMMENT.stop else SHORT_COMMENT])
    return Header(protocol, inputs, outputs, epochs, data, synch, tags, recorded, comment)
