"""From a file to a neo Block: choose the reader, and settle the rate and the units."""

import math
import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import neo
import numpy as np
import quantities as pq

from neo_ai2._core.warning import warn
from neo_ai2.io._formats import FORMATS, OTHER, READABLE, SIGNATURES, TEXT, Format, implementation
from neo_ai2.io._lazy import SignalProxy
from neo_ai2.io._recording import Channel, Recording, Request, Unreadable
from neo_ai2.io._units import factor, unit_named

COLUMNS = ("auto", "channels", "sweeps")


def read(
    path: str | os.PathLike[str],
    *,
    sampling_rate: float | pq.Quantity | None = None,
    units: str | pq.Quantity | None = None,
    lazy: bool = False,
    columns: str = "auto",
) -> neo.Block:
    """Read a recording: one segment for each sweep, with one signal for each channel.

    Parameters
    ----------
    path : str or path-like
        The extension gives the format: ABF, ATF, a text table, `.xlsx`, `.npy`, `.npz`, `.mat`,
        HEKA PatchMaster, WinWCP, WinEDR, Igor Pro, NWB, or any that neo reads.
    sampling_rate : float or Quantity, optional
        In Hz if a plain number. For a file that has none of its own.
    units : str or Quantity, optional
        For the channels that have none of their own, for instance "pA".
    lazy : bool, default False
        Give neo proxies, which `idealize` and `annotate` read in pieces. A format that cannot be
        read in pieces is loaded all the same.
    columns : {"auto", "channels", "sweeps"}, default "auto"
        What the columns of a table or array are. With "auto" they are channels, unless their
        names number them as sweeps, give their voltages or repeat.

    Returns
    -------
    neo.Block
        Each signal has the annotation `sweep`, and `command_voltage`, `command_waveform` and
        `amplifier_cutoff` where the file gives them.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If the file is empty, truncated or ambiguous, has a gap in time, or has no sampling rate.
    ImportError
        If the format needs an extra that is not installed.

    Warns
    -----
    AI2Warning
        If a unit is unknown or had to be assumed, or the file contradicts an argument.

    Examples
    --------
    >>> import neo_ai2, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "patch.csv")
    ...     _ = path.write_text("Time (ms);I [pA]\\n0,0;1,5\\n0,1;1,7\\n0,2;0,1\\n")
    ...     signal = neo_ai2.read(path).segments[0].analogsignals[0]
    >>> print(signal.name, signal.sampling_rate, signal.max())
    I 10000.0 Hz 1.7 pA
    """
    if not isinstance(columns, str) or columns not in COLUMNS:
        raise ValueError(
            f"unknown columns {columns!r}; choose one of {', '.join(map(repr, COLUMNS))}"
        )
    rate, unit = _checked_rate(sampling_rate), _checked_unit(units)
    request = Request(existing(path), rate, lazy, columns)
    form = _format_of(request.path)
    with explained(path, form):
        recording: Recording = implementation(form.reader).read(request)
        if not any(len(channel.samples) for sweep in recording.sweeps for channel in sweep):
            raise Unreadable("it holds no samples; check that it is a recording")
        doubts = list(recording.doubts)
        sweeps = _with_units(_with_rate(recording.sweeps, rate, doubts), unit, doubts)
        block = _assemble(recording.block, sweeps, request)
    for doubt in dict.fromkeys(doubts):
        warn(f"{path}: {doubt}")
    return block


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a str or a Path, not {type(path).__name__}")
    return Path(path).expanduser()


def existing(path: Any) -> Path:
    """The absolute path, which a lazy signal still finds after a change of folder."""
    if not (found := as_path(path)).exists():
        raise FileNotFoundError(f"there is no file {path}; check its name and folder")
    if found.is_file() and not found.stat().st_size:
        raise ValueError(f"{path}: the file is empty; copy or export it again")
    return found.absolute()


@contextmanager
def explained(path: Any, form: Format) -> Iterator[None]:
    """Turn whatever a reader raises into a message with the file, the cause and the remedy."""
    try:
        yield
    except Unreadable as error:
        raise ValueError(f"{path}: {error}") from None
    except (PermissionError, MemoryError, Warning):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, ImportError) or _while_importing(error):
            name = error.name if isinstance(error, ModuleNotFoundError) else None
            package = f"'neo_ai2[{form.extra}]'" if form.extra else name or "neo_ai2"
            state = "is missing" if name else "is installed but fails to import"
            raise ImportError(
                f"{path}: reading this format needs a package that {state} ({cause}); "
                f"pip install {'' if name else '--upgrade --upgrade-strategy eager '}{package}"
            ) from error
        # Other people's parsers meet what they do not know with any exception at all.
        raise ValueError(
            f"{path}: it cannot be read as {form.name} ({cause}). If the program that wrote it "
            "still opens it, this version or layout is not supported, so export it in another "
            "format; if not, it may be truncated, so copy it again"
        ) from error


def _while_importing(error: Exception) -> bool:
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_code.co_name == "<module>" for frame, _ in frames)


def _format_of(path: Path) -> Format:
    if path.is_dir():
        return OTHER
    form = FORMATS.get(path.suffix.lower(), OTHER)
    if not form.reader:
        raise ValueError(
            f"{path}: it holds {form.name}, not a recording; open it with neo_ai2.load, or read "
            f"one of {', '.join(sorted(READABLE))}"
        )
    if form is TEXT:
        with path.open("rb") as file:
            start = file.read(64)
        if b"\0" in start:
            return SIGNATURES.get(start[:4], form)
    return form


def _checked_rate(rate: Any) -> float | None:
    if rate is None:
        return None
    if isinstance(rate, pq.Quantity) and rate.size == 1:
        hertz = factor(rate.reshape(()), pq.Hz)
    elif isinstance(rate, Real) and not isinstance(rate, bool):
        hertz = float(rate)
    else:
        raise TypeError(f"sampling_rate must be a number in Hz or a Quantity, not {rate!r}")
    if hertz is None or not 0 < hertz < math.inf:
        raise ValueError(f"sampling_rate must be a positive frequency, not {rate}")
    return hertz


def _checked_unit(units: Any) -> pq.Quantity | None:
    if units is None:
        return None
    if isinstance(units, pq.Quantity) and units.size == 1 and units.magnitude == 1:
        return units
    if not isinstance(units, str):
        raise TypeError(f"units must be a name such as 'pA' or a unit such as pq.pA, not {units!r}")
    unit = pq.dimensionless if units == "dimensionless" else unit_named(units)
    if unit is None:
        raise ValueError(f"unknown units {units!r}; give one such as 'pA', 'nA', 'A', 'pS' or 'mV'")
    return unit


def _with_rate(
    sweeps: list[list[Channel]], given: float | None, doubts: list[str]
) -> list[list[Channel]]:
    for own in {channel.rate for sweep in sweeps for channel in sweep}:
        if own is None and given is None:
            raise Unreadable(
                "it has no time column and no sampling rate; give the rate in Hz with "
                "sampling_rate= (--sampling-rate on the command line)"
                + "".join(f"; {doubt}" for doubt in doubts)
            )
        if own is not None and not 0 < own < math.inf:
            raise Unreadable(f"it states a sampling rate of {own} Hz; correct that in the file")
        if own and given and not math.isclose(own, given, rel_tol=1e-5):
            doubts.append(
                f"its own sampling rate of {own:g} Hz is used, not the {given:g} Hz given"
            )
    return [[replace(channel, rate=channel.rate or given) for channel in sweep] for sweep in sweeps]


def _with_units(
    sweeps: list[list[Channel]], given: pq.Quantity | None, doubts: list[str]
) -> list[list[Channel]]:
    unknown: dict[str, None] = {}
    stated: dict[str, None] = {}

    def settled(channel: Channel) -> Channel:
        text = channel.units if isinstance(channel.units, str) else ""
        unit = unit_named(text) if text else channel.units
        if isinstance(unit, pq.Quantity) and unit.dimensionality:
            stated[unit.dimensionality.string] = None
            return replace(channel, units=unit)
        label = repr(channel.name) if channel.name else "the signal"
        unknown[f"{label} (given as {text!r})" if text else label] = None
        return replace(channel, units=pq.dimensionless if given is None else given)

    sweeps = [[settled(channel) for channel in sweep] for sweep in sweeps]
    if unknown and given is None:
        listed = ", ".join([*unknown][:4]) + ", …" * (len(unknown) > 4)
        doubts.append(
            f"the unit of {listed} is unknown, so the values are dimensionless; give it with "
            "units= (--units on the command line)"
        )
    elif not unknown and given is not None and given.dimensionality.string not in stated:
        doubts.append(
            f"its own units ({', '.join(stated)}) are used, not the {given.dimensionality} given"
        )
    return sweeps


def _assemble(block: neo.Block, sweeps: list[list[Channel]], request: Request) -> neo.Block:
    block.name = block.name or request.path.name
    block.file_origin = str(request.path)
    if not len(block.segments):
        block.segments = [neo.Segment(name=f"sweep {i}") for i in range(len(sweeps))]
    for i, (segment, channels) in enumerate(zip(block.segments, sweeps, strict=True)):
        segment.index, segment.file_origin = i, block.file_origin
        segment.analogsignals = [_signal(channel, i, request) for channel in channels]
    return block


def _signal(channel: Channel, sweep: int, request: Request) -> neo.AnalogSignal | SignalProxy:
    attributes = (
        {"sweep": sweep}
        | channel.annotations
        | {
            "units": channel.units,
            "sampling_rate": pq.Quantity(channel.rate, pq.Hz),
            "t_start": pq.Quantity(float(channel.t_start), pq.s),
            "name": channel.name,
            "file_origin": str(request.path),
            "array_annotations": {"channel_names": np.array([channel.name])},
        }
    )
    if request.lazy and not isinstance(channel.samples, np.ndarray):
        return SignalProxy(channel.samples, **attributes)
    return neo.AnalogSignal(channel.samples[:], **attributes)
