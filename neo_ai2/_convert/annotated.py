"""The result that an annotated Segment holds.

neo copies annotations unchanged when it cuts, shifts or edits an object. So the stored result only
counts as far as the Segment's objects and its signal still agree with it.
"""

import math
from dataclasses import replace
from typing import Any

import neo
import numpy as np
import quantities as pq
from neo.io.proxyobjects import BaseProxy

from neo_ai2._convert.archive import VERSION_KEY, as_text, from_text
from neo_ai2._convert.attached import ATTACHED, came_through_nwb
from neo_ai2._convert.from_neo import samples_of
from neo_ai2._convert.to_neo import VIEW
from neo_ai2._convert.voltage import columns_of
from neo_ai2._core.findings import doubt
from neo_ai2._core.result import Result
from neo_ai2._core.slices import samples_between, sliced
from neo_ai2._core.source import RATE_TOLERANCE, Source, dimensions_of, factor, number_of
from neo_ai2._core.trace import PIECE
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Floats, Ints
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.errors import BadInput, Unreadable

# The annotation of the closed SpikeTrain. A cut Segment keeps a train even if it is empty.
RECORD = "neo_ai2_result"
# So many evenly spaced samples are stored, to know the signal again even in a short slice.
N_PROBES = 64
# In samples: each cut rounds the ends of a signal, and not those of the other objects.
CUT_SLACK = 2.5
# In samples: more than the rounding of a time that has changed its unit, and less than any edit.
SAME_TIME = 0.1
AGAIN = "call neo_ai2.annotate on it again"


def stored(result: Result) -> str:
    """For the annotation. The posterior is large, and no statistic uses it."""
    probes = _samples_at(result.source.samples, _places(result.source.n))
    return as_text(replace(result, fit=replace(result.fit, open_probability=None)), probes)


def results_of(data: neo.Block | neo.Segment) -> list[Result]:
    """One for each Segment."""
    if isinstance(data, neo.Segment):
        owners = {"the Segment": data}
    elif not (owners := {f"segment {i}": x for i, x in enumerate(data.segments)}):
        raise TypeError("this Block has no segments; read a recording, and annotate it first")
    results = [_result_of(segment, owner) for owner, segment in owners.items()]
    if bare := [x for x, y in zip(owners, results, strict=True) if y.source.samples is None]:
        cause = (
            f"{bare[0]} no longer holds its signal, so single events keep the lengths and levels "
            "of the fit, and blockades and sublevels are not measured"
        )
        warn(doubt("not_measured", cause, "put the signal back if you need those"))
    return results


def _result_of(segment: neo.Segment, owner: str) -> Result:
    train = _carrier(segment, owner)
    try:
        result, probes = from_text(train.annotations[RECORD])
    except Unreadable as error:
        raise BadInput(error.words, file=owner) from None
    except (ValueError, TypeError, KeyError) as error:
        raise BadInput(f"the annotation {RECORD} of {owner} is damaged", AGAIN) from error
    if not (source := result.source).n:
        return replace(result, source=replace(source, samples=np.empty(0)))
    times = (number_of(x, pq.s) for x in (train.t_start, train.t_stop))
    start, stop = samples_between(source, *times)
    stop -= stop == source.n + 1  # two roundings can add up to a sample
    if not 0 <= start < stop <= source.n:
        raise BadInput(f"{owner} was shifted in time after it was annotated", AGAIN)
    if changed := _changed(segment, result, start, stop):
        raise BadInput(
            f"the {changed} of {owner} were edited, shifted or cut by themselves after it was "
            "annotated, so its result is out of date",
            f"{AGAIN}, with edits= for corrections; or cut it with time_slice, without reset_time",
        )
    samples, kind = None, dimensions_of(source.units)
    if alike := [x[:2] for x in columns_of(segment) if dimensions_of(x[0].units) == kind]:
        found = (_recognised(*x, source, probes, start, stop) for x in alike)
        if not (match := next(filter(None, found), None)):
            raise BadInput(
                f"the signal of {owner} was changed, shifted or cut by itself after it was "
                "annotated, so its result is out of date",
                AGAIN,
            )
        samples, start, stop = match
    result = sliced(result, start, stop)
    return replace(result, source=replace(result.source, samples=samples))


def _carrier(segment: neo.Segment, owner: str) -> Any:
    carriers = [x for x in segment.spiketrains if RECORD in x.annotations]
    if len({x.annotations[RECORD] for x in carriers}) > 1:
        raise BadInput(f"{owner} holds the results of several Segments that were merged", AGAIN)
    if carriers and isinstance(carriers[0], BaseProxy):
        raise BadInput(
            f"{owner} was opened lazily by neo, which cannot load its Epochs correctly",
            "open the file with neo.NixIO",
        )
    if carriers:
        return carriers[0]
    if segment.block is not None and VERSION_KEY in segment.block.annotations:
        raise BadInput(
            f"{owner} comes from a file of neo_ai2.save, whose results neo does not read",
            "open it with neo_ai2.load",
        )
    if came_through_nwb(segment):
        raise BadInput(f"{owner} came through NWB, which does not keep its result", AGAIN)
    if any(VIEW in x.annotations for name in ATTACHED for x in getattr(segment, name)):
        raise BadInput(
            f"{owner} was annotated by an earlier release, or has lost the SpikeTrain 'closed "
            "dwells' that holds its result",
            f"{AGAIN}, or open a file of neo_ai2.save with neo_ai2.load",
        )
    raise TypeError(
        f"{owner} holds no result; call neo_ai2.annotate on it first. Open an annotated NIX file "
        "with neo.NixIO, and a file of neo_ai2.save with neo_ai2.load"
    )


def _changed(segment: neo.Segment, result: Result, start: int, stop: int) -> str | None:
    """The name of an object that is not what a cut to these samples leaves. Any may be gone."""
    source = result.source
    low = start + CUT_SLACK if start else -math.inf
    high = stop - CUT_SLACK if stop < source.n else math.inf

    def agrees(view: Any, expected: Floats) -> bool:
        rows = [(_seconds(view) - source.t_start) * source.rate]
        if isinstance(view, neo.Epoch):
            rows.append(_seconds(view.durations) * source.rate)
        if len(expected) > 2:
            rows.append(np.ravel(view.array_annotations.get("level", np.full(len(view), np.nan))))
        found, own = (x[:, (x[0] > low) & (x[0] < high)] for x in (np.array(rows), expected))
        return found.shape == own.shape and bool(np.all(np.abs(found - own) < SAME_TIME))

    for container, views in ATTACHED.items():
        objects = list(getattr(segment, container))
        for view in views:
            name = view.replace("_", " ")
            own = [x for x in objects if x.annotations.get(VIEW) == view]
            own = own or [x for x in objects if x.name == name and container == "epochs"]
            if own and not any(agrees(x, _rows_of(result, view)) for x in own):
                return name
    return None


def _rows_of(result: Result, view: str) -> Floats:
    """In samples: the onsets; of an Epoch also the lengths; of the level Epoch also the levels."""
    runs = result.fit.runs if view in ("level_epochs", "transitions") else result.dwells
    kept, count = runs.states != EXCLUDED, 3
    if view == "transitions":
        kept, count = kept & np.append(False, kept[:-1]), 1
    elif view != "level_epochs":
        kept, count = runs.states == view.startswith("open"), 1 + view.endswith("epochs")
    return np.array([runs.edges[:-1], runs.lengths, runs.states][:count], np.float64)[:, kept]


def _seconds(times: pq.Quantity) -> Floats:
    unit = number_of(pq.Quantity(1.0, times.dimensionality), pq.s)
    return np.ravel(times.magnitude).astype(np.float64) * unit


def _recognised(
    signal: Any, column: int, source: Source, probes: Floats, start: int, stop: int
) -> tuple[Any, int, int] | None:
    """Its samples, and which they are of the sweep, if it is about this stretch of the source."""
    offset = (number_of(signal.t_start, pq.s) - source.t_start) * source.rate
    first, last = round(offset), round(offset) + signal.shape[0]
    slack = 0 if (start, stop) == (0, source.n) else CUT_SLACK
    if not (
        signal.sampling_rate is not None  # neo's -signal has none
        and math.isclose(
            number_of(signal.sampling_rate, pq.Hz), source.rate, rel_tol=RATE_TOLERANCE
        )
        and abs(offset - first) < SAME_TIME
        and max(abs(first - start), abs(last - stop)) <= slack
        and 0 <= first < last <= source.n
    ):
        return None
    samples, places = samples_of(signal, column), _places(source.n)
    if signal.units.dimensionality != source.units.dimensionality:
        samples = samples[:] * factor(signal.units, source.units)
    inside = (places >= first) & (places < last)
    found = _samples_at(samples, places[inside] - first)
    # Single precision is good to a millionth.
    same = np.allclose(found, probes[inside], rtol=1e-6, atol=0, equal_nan=True)
    return (samples, first, last) if same else None


def _places(n: int) -> Ints:
    return np.arange(N_PROBES if n else 0) * (n - 1) // (N_PROBES - 1)


def _samples_at(samples: Any, places: Ints) -> Floats:
    if isinstance(samples, np.ndarray) or not len(places) or places[-1] < PIECE:
        return np.asarray(samples[: places.max(initial=0) + 1][places], np.float64)
    return np.array([samples[x : x + 1][0] for x in places.tolist()], np.float64)
