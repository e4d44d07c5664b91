"""Mean open and closed times, corrected for the events that were too brief to detect."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np
import quantities as pq

from neo_ai2._core.result import Result
from neo_ai2._core.warning import warn
from neo_ai2._numerics.arrays import Floats
from neo_ai2.dwells._arguments import Results, as_list
from neo_ai2.dwells._lengths import require_enough
from neo_ai2.dwells._missed_events.batches import Timeline, relative_variance
from neo_ai2.dwells._missed_events.correction import Correction
from neo_ai2.dwells._missed_events.from_components import from_components
from neo_ai2.dwells._missed_events.from_counts import from_counts
from neo_ai2.dwells._missed_events.from_dead_time import from_dead_time
from neo_ai2.dwells._occupancy import occupancy_of
from neo_ai2.dwells._text import figure, milliseconds

Z_95 = 1.96
# Where both corrections apply, they agree within this share.
OVERLOOKED = 0.05


@dataclass(frozen=True)
class Kinetics:
    """One channel's mean times, corrected for missed events; made by `estimate_kinetics`.

    Attributes
    ----------
    mean_open_time, mean_closed_time : Quantity
    mean_open_time_ci, mean_closed_time_ci : Quantity
        The ends of the 95 % interval.
    opening_rate, closing_rate, opening_rate_ci, closing_rate_ci : Quantity
        The reciprocals. With several closed or open states they are averages over those states.
    n_channels : int
        The number of channels that share the events. The closed time grows with it.
    n_openings : int
        The openings detected.
    missed : float
        The estimated share of all openings that was not detected, or was joined to another.
    warnings : tuple of str
    """

    mean_open_time: pq.Quantity
    mean_closed_time: pq.Quantity
    mean_open_time_ci: pq.Quantity
    mean_closed_time_ci: pq.Quantity
    n_channels: int
    n_openings: int
    missed: float
    warnings: tuple[str, ...]

    @property
    def opening_rate(self) -> pq.Quantity:
        return 1 / self.mean_closed_time

    @property
    def closing_rate(self) -> pq.Quantity:
        return 1 / self.mean_open_time

    @property
    def opening_rate_ci(self) -> pq.Quantity:
        return 1 / self.mean_closed_time_ci[::-1]

    @property
    def closing_rate_ci(self) -> pq.Quantity:
        return 1 / self.mean_open_time_ci[::-1]

    def __str__(self) -> str:
        def line(name: str, mean: pq.Quantity, interval: pq.Quantity) -> str:
            low, high = (figure(1e3 * end) for end in interval.magnitude)
            return f"{name} {milliseconds(float(mean))} (95 % interval {low} to {high})"

        channels = f", each of {self.n_channels} channels" if self.n_channels > 1 else ""
        return (
            f"{line('mean open time', self.mean_open_time, self.mean_open_time_ci)}\n"
            f"{line('mean closed time', self.mean_closed_time, self.mean_closed_time_ci)}\n"
            f"opening rate {figure(float(self.opening_rate))} /s, "
            f"closing rate {figure(float(self.closing_rate))} /s{channels}\n"
            f"{self.missed:.0%} of the openings missed"
        )


def estimate_kinetics(results: Results, *, n_channels: int | None = None) -> Kinetics:
    """Mean open and closed times and rates, corrected for the events too brief to detect.

    The mean open time is the time open over the number of closings. Both are expectations under
    the hidden Markov model that the default method learnt, so they include the events that the
    idealization does not show, and censored dwells count for what was seen of them. The intervals
    allow for the number and the spread of the dwells, for the noise, and for error in the model.

    The other methods learn no such model, nor does the default one where the edges are not a
    filter's. Then the dwell times are extrapolated below the dead time, with wider intervals.

    Parameters
    ----------
    results : Idealization or several
        Of one condition.
    n_channels : int, optional
        The number of identical, independent channels in the patch. By default as for
        `neo_ai2.dwells.occupancy`. With 1, all open levels count as one.

    Returns
    -------
    Kinetics

    Raises
    ------
    ValueError
        With fewer than 20 openings, or if too many are missed for the dead-time correction.

    Warns
    -----
    AI2Warning
        If the channels are not independent, further levels were taken for sublevels, the
        idealization fits poorly, or so many events are missed that the figures cannot be trusted.

    Examples
    --------
    >>> import neo, neo_ai2, numpy as np, quantities as pq
    >>> rng = np.random.default_rng(0)
    >>> states = np.repeat(np.arange(2000) % 2, rng.geometric(1 / 20, 2000))  # 2 ms at 10 kHz
    >>> signal = neo.AnalogSignal(rng.normal(states, 0.5), "pA", sampling_rate=10 * pq.kHz)
    >>> low, high = neo_ai2.estimate_kinetics(neo_ai2.idealize(signal)).mean_open_time_ci
    >>> bool(low < 2 * pq.ms < high)
    True
    """
    kinetics = kinetics_of(as_list(results), n_channels)
    for doubt in kinetics.warnings:
        warn(doubt)
    return kinetics


def kinetics_of(results: list[Result], n_channels: int | None = None) -> Kinetics:
    """`estimate_kinetics`, with its doubts recorded and not raised."""
    occupancy, line = occupancy_of(results, n_channels), Timeline.of(results)
    n = occupancy.n_channels
    seen = int(line.openings(n).sum())
    require_enough(seen, "openings", "estimate kinetics")
    correction = _correction(results, n, seen)
    means = correction.means
    # The batches catch what no model of the dwells holds, such as a change of mode.
    variances = np.maximum(correction.variances, _batch_variances(line, n))
    reach = Z_95 * np.sqrt(variances[:, None] + correction.model_errors**2)
    open_ci, closed_ci = means[:, None] * np.exp(reach * [-1, 1])
    return Kinetics(
        mean_open_time=means[0] * pq.s,
        mean_closed_time=means[1] * pq.s,
        mean_open_time_ci=open_ci * pq.s,
        mean_closed_time_ci=closed_ci * pq.s,
        n_channels=n,
        n_openings=seen,
        missed=float(correction.missed),
        warnings=tuple(
            dict.fromkeys([*occupancy.warnings, *correction.doubts, *_fit_doubts(results)])
        ),
    )


def _correction(results: list[Result], n: int, seen: int) -> Correction:
    if any(r.fit.gating is None and len(r.fit.levels) > 1 for r in results):
        return from_dead_time(results, n, seen)
    counted = from_counts(results, n, seen)
    # A chain of several levels with one state for each overlooks flicker, which the dwells show.
    states = [r.fit.gating.level_of for r in results if r.fit.gating]
    if all(2 < len(level_of) == len(set(level_of)) for level_of in states):
        with contextlib.suppress(ValueError):
            extrapolated = from_components(results, n, seen)
            if counted.means[0] > (1 + OVERLOOKED) * extrapolated.means[0]:
                doubt = (
                    "the dwell times have a brief component, as in bursts, which with several "
                    "levels is only extrapolated; the true mean times may be shorter still"
                )
                return replace(extrapolated, doubts=[*counted.doubts, *extrapolated.doubts, doubt])
    return counted


def _fit_doubts(results: list[Result]) -> list[str]:
    findings = (finding for result in results for finding in result.fit.findings)
    if not any(x.code == "poor_fit" or x.severity == "unreliable" for x in findings):
        return []
    return [
        "the idealization fits poorly, which the intervals do not allow for, so the corrected "
        "times may be far off; see quality.findings"
    ]


def _batch_variances(line: Timeline, n: int) -> Floats:
    openings, n_open = line.batches(line.openings(n)), line.n_open(n)
    times = (line.batches(channels * line.durations) for channels in (n_open, n - n_open))
    return np.array([relative_variance(time, openings) for time in times])
