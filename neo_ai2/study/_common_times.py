"""One dead time for the study, and one critical time, or one for each step of a series."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import quantities as pq

from neo_ai2._measures.patch import CLUSTER_OPENINGS
from neo_ai2._words.errors import CannotEstimate
from neo_ai2.dwells._dead_time import dead_time_of, in_samples
from neo_ai2.dwells._distributions.critical_times import critical_time_of
from neo_ai2.dwells._distributions.exponentials import exponentials_of, share_resolved
from neo_ai2.dwells._lengths import MIN_DWELLS
from neo_ai2.dwells._time_limits import TimeLimits
from neo_ai2.study._design.factors import SERIES, Factor, Group, indices_of
from neo_ai2.study._observations import Observation


@dataclass(frozen=True)
class CommonTimes:
    """`limits` are those of each observation, and `given` those that the user gave for all.

    The study's own dead time is that of the observation `set_by`. `proposed` has the critical
    times of each group's own patches.
    """

    limits: dict[Observation, TimeLimits]
    given: TimeLimits
    set_by: Observation | None
    proposed: dict[Group, list[float]]


def common_times(
    factors: Sequence[Factor], observations: list[Observation], given: TimeLimits
) -> CommonTimes:
    """A row's own time goes before the one that is `given`, and that before the study's."""
    free = [x for x in observations if x.rows[0].dead is None and given.dead is None]
    # A few openings give no dwell times, and say little of the resolution.
    active = [x for x in free if sum(part.n_openings for part in x.parts) >= MIN_DWELLS]
    set_by, common = max(active or free, key=own_dead_time, default=None), given.dead or 0.0
    if set_by:
        rate = min(part.source.rate for x in free for part in x.parts)
        common = in_samples(own_dead_time(set_by), rate) / rate
    dead = {x: x.rows[0].dead or common for x in observations}
    places = indices_of(factors, "concentration")
    # The gaps within clusters shorten with the concentration.
    is_series = len({tuple(x.group[i] for i in places) for x in observations}) >= SERIES
    dose_of = {x: tuple(x.group[i] for i in places if is_series) for x in observations}
    own: dict[Group, list[float | None]] = defaultdict(list)
    for x in observations if given.critical is None else ():
        if x.rows[0].critical is None:
            own[x.group].append(_critical_time(x, dead[x], is_series))
    # Bursts that most patches of a group do not show are those of none.
    found = {group: sorted(filter(None, times)) for group, times in own.items()}
    proposed = {x: times for x, times in found.items() if times and len(times) >= own[x].count(0)}
    # Too short a time cuts a group's bursts apart. Too long a one joins only a few.
    longest: dict[Group, float] = defaultdict(float)
    for x in (x for x in observations if x.group in proposed):
        median = proposed[x.group][len(proposed[x.group]) // 2]
        longest[dose_of[x]] = max(longest[dose_of[x]], float(f"{median:.2g}"))
    limits = {
        x: TimeLimits(
            dead[x], x.rows[0].critical or given.critical or longest.get(dose_of[x]), given.kind
        )
        for x in observations
    }
    return CommonTimes(limits, given, set_by, proposed)


def own_dead_time(observation: Observation) -> float:
    return dead_time_of(observation.parts, None)


def _critical_time(observation: Observation, dead: float, for_clusters: bool) -> float | None:
    """0 if its closed times have one component, and None if they are too few to tell.

    It lies in the widest gap between their time constants; `for_clusters`, in the widest that
    leaves clusters, so that no concentration is cut into bursts while the next is not.
    """
    try:
        fit = exponentials_of(observation.parts, "closed", dead * pq.s)
    except CannotEstimate:
        return None
    taus, rate = fit.time_constants.magnitude, observation.parts[0].source.rate
    if len(taus) < 2:
        return 0.0
    seen = fit.areas * share_resolved(1 / (taus * rate), in_samples(dead, rate))
    leaves_clusters = 1 - np.cumsum(seen)[:-1] / seen.sum() <= 1 / CLUSTER_OPENINGS
    gaps = taus[1:] / taus[:-1]
    if for_clusters and leaves_clusters.any():
        gaps = gaps * leaves_clusters
    try:
        seconds = critical_time_of(fit, n_within=int(gaps.argmax()) + 1)[0]
    except CannotEstimate:
        return 0.0
    return seconds if seconds > dead else 0.0
