"""A fixed time resolution, by the rule of Colquhoun and Sigworth."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import quantities as pq

from neo_ai2._core.fit import Detected
from neo_ai2._core.result import IMPORTED, Face, Result, record_of, with_face
from neo_ai2._numerics.runs import EXCLUDED, Runs
from neo_ai2.dwells._arguments import as_list, duration, listed


def impose_dead_time(
    results: Face | Iterable[Face], dead_time: pq.Quantity | None = None
) -> list[Face]:
    r"""Remove every dwell shorter than the dead time, by adding it to the resolved dwell before it.

    This is for saving or plotting such a record. The other functions impose the dead time
    themselves. `estimate_kinetics` still uses all that was detected, except in an imported record.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        They are not changed.
    dead_time : Quantity, optional
        A time, such as ``0.2 * pq.ms``. Rounded up to whole samples; a dwell of exactly this length
        is kept. By default the largest `quality.dead_time` among the results.

    Returns
    -------
    list of Idealization
        One for each result, with the dead time in seconds as `settings["dead_time"]`.

    Notes
    -----
    A resolved dwell of length t₀ that is followed by k briefer ones becomes one of length

    .. math:: t = t_0 + t_1 + \dots + t_k

    and runs on into the next resolved dwell if that is at its level [1]_. Brief dwells that open a
    sweep, or follow an excluded stretch, join the resolved dwell after them. A stretch with no
    resolved dwell at all is excluded.

    References
    ----------
    .. [1] SCALCS, ``scalcs/scsim.py``, https://github.com/DCPROGS/SCALCS, which credits the rule to
           Colquhoun and Sigworth.

    Examples
    --------
    >>> import quantities as pq
    >>> from neo_ai2 import dwells, idealize, simulate
    >>> result = idealize(simulate.recording(100, 200, duration=4, snr=10).signal)
    >>> (resolved,) = dwells.impose_dead_time(result, 1 * pq.ms)
    >>> float(resolved.closed_epochs.durations[1:-1].min())
    0.001
    """
    faces = listed(results)
    seconds = dead_time_of(as_list(faces), dead_time)
    imposed = []
    for face in faces:
        result = record_of(face)
        fit, source = result.fit, result.source
        dead = in_samples(seconds, source.rate)
        resolution = float(np.maximum(fit.resolution, dead))
        if result.method != IMPORTED and "dead_time" not in result.settings:
            fit = replace(fit, detected=Detected(fit.runs, fit.resolution))
        fit = replace(fit, runs=resolved(fit.runs, dead), resolution=resolution)
        settings = result.settings | {"dead_time": dead / source.rate}
        imposed.append(with_face(type(face), replace(result, fit=fit, settings=settings)))
    return imposed


def as_detected(result: Result) -> Result:
    """Without the dead time that was imposed on it, if the briefer dwells were kept."""
    if (detected := result.fit.detected) is None:
        return result
    fit = replace(result.fit, runs=detected.runs, resolution=detected.resolution, detected=None)
    settings = {name: x for name, x in result.settings.items() if name != "dead_time"}
    return replace(result, fit=fit, settings=settings)


def dead_time_of(results: list[Result], given: pq.Quantity | None) -> float:
    """The dead time in seconds. One that was imposed earlier cannot be undone."""
    least = None if given is None else duration("dead_time", given)
    times = [r.settings.get("dead_time", own_dead_time(r) if least is None else 0) for r in results]
    return float(max(least or 0.0, *times))


def own_dead_time(result: Result) -> float:
    """In seconds; 0 for a sweep with no activity, which must not limit the others."""
    samples = result.fit.dead_time
    return samples / result.source.rate if math.isfinite(samples) else 0.0


def in_samples(seconds: float, rate: float) -> int:
    """The fewest whole samples, and at least one, that last this long, but for rounding error."""
    return max(1, math.ceil(seconds * rate * (1 - 1e-7)))


def at_rate(result: Result, rate: float) -> Runs:
    """Its runs, in whole samples of another sampling rate."""
    runs = result.fit.runs
    if result.source.rate == rate:
        return runs
    return Runs.merged(np.rint(runs.edges * (rate / result.source.rate)), runs.states)


def resolved(runs: Runs, dead: int) -> Runs:
    """`runs` without the dwells of fewer than `dead` samples."""
    n, excluded = len(runs.states), runs.states == EXCLUDED
    anchor = excluded | (runs.lengths >= dead)
    states = np.r_[runs.states, EXCLUDED]  # both -1 and n, which mean "none", index the last
    before = states[np.maximum.accumulate(np.where(anchor, np.arange(n), -1))]
    after = states[np.minimum.accumulate(np.where(anchor, np.arange(n), n)[::-1])[::-1]]
    return runs.relabelled(np.where(before == EXCLUDED, after, before))
