"""From a file to a neo Block: run its reader, and explain whatever goes wrong."""

import os
import traceback
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import neo
import numpy as np
import quantities as pq

from neo_ai2._convert.landmarks import anchoring_annotations
from neo_ai2._convert.voltage import records_voltage
from neo_ai2._core.findings import doubt
from neo_ai2._core.trace import Trace
from neo_ai2._findings.warning import warn
from neo_ai2._words.errors import BadInput, Unreadable
from neo_ai2._words.messages import Option, Term
from neo_ai2.io._arguments import checked_reading
from neo_ai2.io._formats import READABLE, Format, format_of, implementation
from neo_ai2.io._lazy import SignalProxy
from neo_ai2.io._limits import MAX_TAGS, check_count, check_sweeps
from neo_ai2.io._recording import Channel, Contents, MissingReader, Request, Tag
from neo_ai2.io._scales import check_values, with_rate, with_units


def read(
    path: str | os.PathLike[str],
    *,
    sampling_rate: float | pq.Quantity | None = None,
    units: str | pq.Quantity | None = None,
    lazy: bool = False,
    columns: str = "auto",
    gain: float = 1.0,
    offset: float = 0.0,
    dtype: Any = None,
    header_bytes: int = 0,
) -> neo.Block:
    r"""Read a recording: one segment for each sweep, with one signal for each channel.

    Parameters
    ----------
    path : str or path-like
        The extension gives :ref:`the format <formats:Reading>`: ABF, a text table, PatchMaster,
        WinEDR, MATLAB, NWB and many more, or any that neo reads.
    sampling_rate : float or Quantity, optional
        In Hz if a plain number. For a file that has none of its own.
    units : str or Quantity, optional
        For the channels that have none of their own, for instance "pA". Also for a current that is
        believable in this unit and not in its own, as when picoamperes pass for amperes.
    lazy : bool, default False
        Give neo proxies, which `idealize` and `annotate` read in pieces. A format that cannot be
        read in pieces is loaded all the same.
    columns : {"auto", "channels", "sweeps"}, default "auto"
        What the columns of a table or array are. With "auto" they are channels, unless their
        names number them as sweeps, give their voltages or repeat.
    gain, offset : float, default 1 and 0
        For the same channels: a value is the file's number times `gain`, plus `offset`. Without
        `units`, a current that only they make believable keeps its unit.
    dtype : str or numpy.dtype, optional
        The numbers of a raw binary file, such as "<f4" or ">i2"; "<i2,<i2" for two channels that
        take turns. A file of a format that describes itself is read as it says.
    header_bytes : int, default 0
        The bytes before the first sample of a raw binary file.

    Returns
    -------
    neo.Block
        Each signal has the annotation `sweep`, and `command_voltage`, `command_waveform` and
        `amplifier_cutoff` where the file gives them. Tags and comments are among the `events` of
        their segment, and a comment on the whole file is the block's `description`.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If the file is empty, truncated or ambiguous, has a gap in time, has no sampling rate, has
        absurd values, or declares more than it holds or than the limits allow.
    ImportError
        If the format needs an extra that is not installed.

    Warns
    -----
    AI2Warning
        If a unit is unknown or had to be assumed, the command voltage cannot be worked out, or the
        file is cut short or contradicts itself or an argument.

    Examples
    --------
    >>> import neo_ai2, pathlib
    >>> _ = pathlib.Path("patch.csv").write_text("Time (ms);I [pA]\n0,0;1,5\n0,1;1,7\n0,2;0,1\n")
    >>> signal = neo_ai2.read("patch.csv").segments[0].analogsignals[0]
    >>> print(signal.name, signal.sampling_rate, signal.max())
    I 10000.0 Hz 1.7 pA
    """
    arguments = checked_reading(sampling_rate, units, columns, gain, offset, dtype, header_bytes)
    request = Request(existing(path), lazy=lazy, **arguments)
    form = format_of(request.path, typed=dtype is not None)
    if not form.reader:
        raise BadInput(
            f"it holds {form.name}, not a recording",
            Term(f"open it with neo_ai2.load, or read one of {', '.join(sorted(READABLE))}"),
            file=path,
        )
    # Misread bytes overflow on the way to the check that names them.
    with explained(path, form), np.errstate(all="ignore"):
        recording: Contents = implementation(form.reader).read(request)
        check_sweeps(len(recording.sweeps), sum(map(len, recording.sweeps)))
        check_count("tags", len(recording.tags), MAX_TAGS)
        if not any(len(channel.samples) for sweep in recording.sweeps for channel in sweep):
            raise Unreadable("it holds no samples; check that it is a recording")
        doubts = list(recording.doubts)
        sweeps = with_units(with_rate(recording.sweeps, request.rate, doubts), request, doubts)
        check_values(sweeps)
        block = _assemble(replace(recording, sweeps=sweeps), request)
    if recording.unknown_voltage and not all(map(records_voltage, block.segments)):
        for reason in recording.unknown_voltage:
            cause = f"the command voltage is unknown, as {reason}"
            doubts.append(doubt("voltage_unknown", cause, ("give it with ", Option("voltage"))))
    warn(*dict.fromkeys(doubts), file=path)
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
        raise BadInput("the file is empty", "copy or export it again", file=path)
    return found.absolute()


class TooLarge(BadInput, MemoryError):
    """A file that does not fit into memory."""


@contextmanager
def explained(path: Any, form: Format) -> Iterator[None]:
    """Turn whatever a reader raises into a message with the file, the cause and the remedy."""
    try:
        yield
    except Unreadable as error:
        raise BadInput(error.words, file=path) from None
    except MissingReader as error:
        raise MissingReader(error.words, file=path) from None
    except MemoryError:
        raise TooLarge(
            "it declares more data than fit into memory",
            Term("unless it is damaged, read it with lazy=True or save it in parts"),
            file=path,
        ) from None
    except RecursionError:
        raise BadInput(
            "its parts lie within each other too deeply, or in a circle",
            "save the samples as plain arrays",
            file=path,
        ) from None
    except (PermissionError, Warning):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, ImportError) or _while_importing(error):
            name = error.name if isinstance(error, ModuleNotFoundError) else None
            if not (getattr(error, "name", None) or _while_importing(error)):
                # The reader has found a package missing, and says which in its own words.
                raise MissingReader(
                    f"reading this format needs a package that is missing ({error})",
                    "install it, or export the file in another format",
                    file=path,
                ) from error
            package = f'".[{form.extra}]"' if form.extra else name or "."
            where = "" if package == name else "in the folder that neo_ai2 was installed from, run "
            how = "" if name else "--upgrade --upgrade-strategy eager "
            state = "is missing" if name else "is installed but fails to import"
            raise MissingReader(
                f"reading this format needs a package that {state} ({cause})",
                f"{where}pip install {how}{package}",
                file=path,
            ) from error
        # Other people's parsers meet what they do not know with any exception at all.
        raise BadInput(
            f"it cannot be read as {form.name} ({cause}). If the program that wrote it "
            "still opens it, this version or layout is not supported, so export it in another "
            "format; if not, it may be truncated, so copy it again",
            file=path,
        ) from error


def _while_importing(error: Exception) -> bool:
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_code.co_name == "<module>" for frame, _ in frames)


def _assemble(recording: Contents, request: Request) -> neo.Block:
    """The Block for a reader's answer, in which every channel has its rate and its unit by now."""
    block, sweeps = recording.block, recording.sweeps
    block.name = block.name or request.path.name
    block.file_origin = str(request.path)
    if not len(block.segments):
        block.segments = [neo.Segment(name=f"sweep {i}") for i in range(len(sweeps))]
    for i, (segment, channels) in enumerate(zip(block.segments, sweeps, strict=True)):
        segment.index, segment.file_origin = i, block.file_origin
        segment.analogsignals = [_signal(channel, i, request) for channel in channels]
    for sweep, tags in _by_sweep(recording).items():
        times, labels = [tag.time for tag in tags] * pq.s, [tag.text for tag in tags]
        block.segments[sweep].events.append(neo.Event(times, labels=labels, name="comments"))
    return block


def _by_sweep(recording: Contents) -> dict[int, list[Tag]]:
    """A tag between two sweeps goes to the later one, which is the first that it concerns."""
    if not (tags := sorted(tag for tag in recording.tags if np.isfinite(tag.time))):
        return {}
    stops = [max((x.t_stop for x in sweep), default=-np.inf) for sweep in recording.sweeps]
    reached = np.maximum.accumulate(stops)[:-1]
    found = defaultdict(list)
    for tag in tags:
        sweep = tag.sweep if tag.sweep >= 0 else int(np.searchsorted(reached, tag.time, "right"))
        found[sweep].append(tag)
    return found


def _signal(channel: Channel, sweep: int, request: Request) -> neo.AnalogSignal | SignalProxy:
    lazy = request.lazy and not isinstance(channel.samples, np.ndarray)
    samples, t_start = channel.samples if lazy else channel.samples[:], float(channel.t_start)
    trace = Trace(len(samples), channel.rate or 0.0, lambda start, stop: samples[start:stop])
    attributes = (
        {"sweep": sweep}
        | channel.annotations
        | anchoring_annotations(channel.annotations, trace, t_start)
        | {
            "units": channel.units,
            "sampling_rate": pq.Quantity(channel.rate, pq.Hz),
            "t_start": pq.Quantity(t_start, pq.s),
            "name": channel.name,
            "file_origin": str(request.path),
            "array_annotations": {"channel_names": np.array([channel.name])},
        }
    )
    return (SignalProxy if lazy else neo.AnalogSignal)(samples, **attributes)
