"""HEKA PatchMaster bundles, through Myokit. The sweeps of all series follow each other."""

import warnings

import numpy as np
from myokit.formats.heka import PatchMasterFile

from neo_ai2.io._recording import Channel, Recording, Request, Unreadable


def read(request: Request) -> Recording:
    try:
        with warnings.catch_warnings():
            # Myokit announces that its reader is new, and that it has tried only one version.
            warnings.filterwarnings("ignore", "PatchMaster file reading is new|Untested PatchM")
            with PatchMasterFile(str(request.path)) as file:
                return Recording(_sweeps(file))
    except NotImplementedError as error:
        raise Unreadable(
            f"this kind of HEKA file cannot be read ({error}); export it from PatchMaster as "
            "Igor, MATLAB or text"
        ) from None


def _sweeps(file: PatchMasterFile) -> list[list[Channel]]:
    found = [(group, series, sweep) for group in file for series in group for sweep in series]
    sweeps = []
    for group, series, sweep in found:
        start = (sweep.time() - found[0][2].time()).total_seconds()
        annotations = {"group": group.label(), "series": series.label()}
        channels = [
            Channel(
                np.array(trace.values()),
                trace.label(),
                str(trace.value_unit()).strip("[]"),
                float(f"{len(trace) / trace.duration():.15g}"),
                start + trace.times()[0],
                annotations,
            )
            for trace in sweep
            if len(trace)
        ]
        if channels:
            sweeps.append(channels)
    return sweeps
