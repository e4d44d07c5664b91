"""One channel of a neo signal, checked and stripped of its units."""

import re
import unicodedata
from typing import Any

import neo
import numpy as np
import quantities as pq
from neo.io.proxyobjects import AnalogSignalProxy

from neo_ai2._convert.landmarks import HAS_COMMAND
from neo_ai2._core.source import MIN_SAMPLES, LazyColumn, Source, number_of
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import BadInput
from neo_ai2._words.messages import Option

# Eleven hours at 50 kHz. The baseline has a bounded number of knots, which get too sparse beyond.
MAX_SAMPLES = 2_000_000_000
# The annotation of a `Source` that was joined from sweeps with different commands.
COMMAND_LOST = "command_lost"
# A message that lists the 512 pores of a flow cell would hide its remedy.
MAX_LISTED = 16
_UNIT = re.compile(r"\s*[(\[{][^()\[\]{}]*[)\]}]$|(\s+in\s+|[\s/,_]+)[fpnuμm]?[AVS]$")


def channel_names(signal: neo.AnalogSignal) -> list[str]:
    """A name for each column; empty where there is none."""
    names = signal.array_annotations.get("channel_names")
    if names is not None:
        return [str(name) for name in names]
    return [str(signal.name or "")] if signal.shape[1] == 1 else [""] * signal.shape[1]


def choose_channel(names: list[str], channel: int | str | None, owner: str) -> int:
    """The index of `channel` among `names`."""
    listed = ", ".join(repr(x) if x else str(i) for i, x in enumerate(names[:MAX_LISTED]))
    listed += ", …" * (len(names) > MAX_LISTED)
    choices = f"{owner} has {len(names)} channel{'s' * (len(names) != 1)} ({listed})"
    if channel is None:
        if len(names) == 1:
            return 0
        raise BadInput(choices, ("choose one with ", Option("channel")))
    if isinstance(channel, str):
        found = [i for i, name in enumerate(names) if name == channel] or _spelt(names, channel)
        if len(found) == 1:
            return found[0]
        if found:
            raise ValueError(f"{choices}, several named {channel!r}; choose one by its index")
    elif isinstance(channel, bool) or not isinstance(channel, int | np.integer):
        raise TypeError(f"channel must be an index or a name, not {type(channel).__name__}")
    elif -len(names) <= channel < len(names):
        return int(channel) % len(names)
    raise ValueError(f"there is no channel {channel!r}: {choices}; choose one of these")


def _spelt(names: list[str], title: str) -> list[int]:
    """The names that a title stands for in another spelling (Ca2+ for Ca²⁺), or with its unit."""
    title, *plain = (unicodedata.normalize("NFKC", x).replace("−", "-") for x in (title, *names))
    wanted = title if title in plain else _UNIT.sub("", title.strip())
    return [i for i, name in enumerate(plain) if name == wanted]


def source_of(signal: Any, channel: int | str | None) -> Source:
    _check_type(signal)
    n = signal.shape[0]
    if not signal.shape[1]:
        raise ValueError(f"signal is empty; pass at least {MIN_SAMPLES} samples")
    if n > MAX_SAMPLES:
        raise ValueError(
            f"signal has {n:,} samples, above the limit of {MAX_SAMPLES:,}; idealize it in parts"
        )
    try:
        rate = number_of(signal.sampling_rate, pq.Hz)
    except ValueError:
        rate = np.nan
    if not 0 < rate < np.inf:
        raise ValueError(
            f"the sampling rate is {signal.sampling_rate}; give the signal a positive one in Hz"
        )
    names = channel_names(signal)
    column = choose_channel(names, channel, "signal")
    return Source(
        n=n,
        rate=rate,
        t_start=number_of(signal.t_start, pq.s),
        units=pq.Quantity(1.0, signal.units.dimensionality),
        name=names[column] or str(signal.name or ""),
        channel=column,
        file_origin=str(signal.file_origin or ""),
        annotations={k: v for k, v in _annotations(signal).items() if _is_plain(k, v)},
        samples=samples_of(signal, column),
    )


def samples_of(signal: Any, column: int) -> Any:
    lazy = isinstance(signal, AnalogSignalProxy)
    return LazyColumn(signal, column) if lazy else signal.magnitude[:, column]


def _annotations(signal: Any) -> dict[str, Any]:
    """neo's `concatenate` files those that its pieces share under the one key "annotations"."""
    own: dict[str, Any] = signal.annotations
    while isinstance(shared := own.get("annotations"), dict):
        # Sweeps with different commands share none, or only the voltage of their test step.
        lost = shared.get(HAS_COMMAND) and shared[HAS_COMMAND] not in shared
        outer = {name: value for name, value in own.items() if name != "annotations"}
        own = ({COMMAND_LOST: True} if lost else shared) | outer
    return own


def _is_plain(name: str, value: Any) -> bool:
    scalar = isinstance(value, pq.Quantity) and value.ndim == 0
    # Of two objects with one nix_name, NixIO reads back only one.
    return name != "nix_name" and (scalar or isinstance(value, str | int | float))


def _check_type(signal: Any) -> None:
    if isinstance(signal, neo.IrregularlySampledSignal):
        raise TypeError(
            "signal is irregularly sampled; resample it to an AnalogSignal with a constant rate"
        )
    if isinstance(signal, neo.Block | neo.Segment):
        raise TypeError(
            f"signal is a {type(signal).__name__}; pass one of its analogsignals, or call "
            "neo_ai2.annotate on it"
        )
    if not isinstance(signal, neo.AnalogSignal | AnalogSignalProxy):
        raise TypeError(
            f"signal must be a neo.AnalogSignal, not {type(signal).__name__}; wrap an array as "
            "neo.AnalogSignal(values, units='pA', sampling_rate=10 * pq.kHz)"
        )
    if np.dtype(signal.dtype).kind not in "fiub":
        raise TypeError(f"signal holds {signal.dtype} values; pass real numbers")


def stretches_of(name: str, epoch: Any) -> Floats:
    """The Epoch given as the argument `name`, as rows of (start, stop) in seconds."""
    if epoch is None:
        return np.empty((0, 2))
    if not isinstance(epoch, neo.Epoch):
        raise TypeError(
            f"{name} must be a neo.Epoch, not {type(epoch).__name__}; for instance "
            "neo.Epoch(times=[1.0] * pq.s, durations=[0.2] * pq.s)"
        )
    onsets, durations = (
        np.ravel(x.astype(np.float64).rescale(pq.s).magnitude)
        for x in (epoch.times, epoch.durations)
    )
    if len(onsets) != len(durations) or not (np.isfinite(onsets).all() and (durations >= 0).all()):
        raise ValueError(f"{name} needs a finite time and a duration of 0 or more for each stretch")
    return np.column_stack([onsets, onsets + durations])
