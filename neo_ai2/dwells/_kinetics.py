"""Mean open and closed times, corrected for the events that were too brief to detect."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import quantities as pq

from neo_ai2._core.findings import Doubted, Finding, doubt
from neo_ai2._core.result import IMPORTED, Result
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import CannotEstimate
from neo_ai2._words.messages import Option, Term
from neo_ai2._words.notebook import known, percent, table
from neo_ai2._words.numbers import figure, time_text
from neo_ai2.dwells._arguments import Results, as_list
from neo_ai2.dwells._dead_time import as_detected, dead_time_of
from neo_ai2.dwells._distributions.exponentials import KOLMOGOROV_LIMIT
from neo_ai2.dwells._lengths import require_enough
from neo_ai2.dwells._missed_events.batches import Timeline, relative_variance
from neo_ai2.dwells._missed_events.correction import Correction, corrected
from neo_ai2.dwells._occupancy import channels_of, occupancy_of

# The standard errors from an estimate to each end of its 95 % interval.
Z_95 = 1.96
# The correction assumes lone, rectangular events, and so has a standard error of 15 % of itself.
MODEL_ERROR = 0.15
# In samples. With a shorter mean dwell, the samples say nothing of what happens between them.
SHORTEST_MEAN = 1.5
# With more of the openings inferred than this, the values say more of the fit than of the data.
TOLERABLE_MISSED = 2 / 3
# A fault that may change the number of events by more than this share deserves a warning.
TOLERABLE_SHARE = 0.2
# A Kolmogorov distance below this hardly changes the correction.
HARMLESS_MISFIT = 0.05
# With a smaller share of the openings missed, the correction is too small for a misfit to matter.
HARMLESS_MISSED = 0.05


@dataclass(frozen=True)
class Kinetics(Doubted):
    """One channel's mean times, corrected for missed events; made by `estimate_kinetics`.

    Attributes
    ----------
    mean_open_time, mean_closed_time : Quantity
        In s.
    mean_open_time_ci, mean_closed_time_ci : Quantity
        The ends of the 95 % interval.
    opening_rate, closing_rate, opening_rate_ci, closing_rate_ci : Quantity
        The reciprocals, in 1/s. With several closed or open states they are averages over those
        states.
    n_channels : int
        The number of channels that share the events. The closed time grows with it.
    n_openings : int
        The openings detected.
    missed : float
        The estimated share of all openings that was not detected, or was joined to another.
    warnings : tuple of str
        The doubts that were raised.
    n_channels_high : float
        The most channels that the record allows, as in `dwells.occupancy`. If it exceeds
        `n_channels`, the closed time is only a lower bound.
    """

    mean_open_time: pq.Quantity
    mean_closed_time: pq.Quantity
    mean_open_time_ci: pq.Quantity
    mean_closed_time_ci: pq.Quantity
    n_channels: int
    n_openings: int
    missed: float
    warnings: tuple[str, ...] = ()
    n_channels_high: float = math.inf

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
            return f"{name} {figure(1e3 * float(mean))} ms (95 % interval {low} to {high})"

        channels = f", each of {self.n_channels} channels" if self.n_channels > 1 else ""
        bound = "; longer if there are more channels" * (self.n_channels_high > self.n_channels)
        return (
            f"{line('mean open time', self.mean_open_time, self.mean_open_time_ci)}\n"
            f"{line('mean closed time', self.mean_closed_time, self.mean_closed_time_ci)}{bound}\n"
            f"opening rate {figure(float(self.opening_rate))} /s, "
            f"closing rate {figure(float(self.closing_rate))} /s{channels}\n"
            f"{self.missed:.0%} of the openings missed"
        )

    def _repr_html_(self) -> str:
        def row(name: str, text: Callable[[float], str]) -> tuple[str, str, str]:
            ends = " to ".join(known(x, text) for x in getattr(self, f"{name}_ci"))
            return name.replace("_", " "), known(getattr(self, name), text), ends

        bound = "; with more, the closed time is longer" * (self.n_channels_high > self.n_channels)
        rows = [
            *(row(f"mean_{x}_time", time_text) for x in ("open", "closed")),
            *(row(f"{x}_rate", lambda x: f"{figure(x)} /s") for x in ("opening", "closing")),
            ("channels", f"{self.n_channels}{bound}"),
            ("openings", f"{self.n_openings:,} detected, {percent(self.missed)} of all missed"),
        ]
        title = "Kinetics of one channel, corrected for missed events"
        return table(title, rows, self.warnings, ("", "value", "95 % interval"))


def estimate_kinetics(results: Results, *, n_channels: int | None = None) -> Kinetics:
    r"""Mean open and closed times and rates, corrected for the events too brief to detect.

    A closure too brief to detect joins two openings, so `Idealization.mean_open_time` is too long.
    This corrects for it, and needs no kinetic scheme.

    Parameters
    ----------
    results : Idealization or several, or annotated Block
        Of one condition.
    n_channels : int, optional
        The number of identical, independent channels in the patch; the values are those of one. By
        default as for `dwells.occupancy`, which also checks that assumption. With 1, all open
        levels count as one.

    Returns
    -------
    dwells.Kinetics
        Times in s and rates in 1/s, with their 95 % intervals.

    Raises
    ------
    ValueError
        With fewer than 20 openings, or if the level changes at nearly every sample.

    Warns
    -----
    AI2Warning
        If the channels are not identical and independent, their number is in doubt, the
        idealization fits poorly, or so many events are missed that the values cannot be trusted.
        Always for an imported result, which cannot show what it lacks.

    Notes
    -----
    A mean time is the time T in a state over the true number of openings, so censored dwells count
    for what was seen of them:

    .. math:: \tau = \frac{T}{n (1 + u + v)}

    Here n is the number detected, less the expected false events, and u and v are the odds that a
    closure and an opening are missed [1]_. To find those, up to five exponentials are fitted to the
    detected closures, and to the openings, through the record's own detection curve. The briefest
    dwells weigh less, since they hang on that curve. T is corrected for the time that the missed
    events took.

    The interval is formed on the logarithm of the mean, from:

    - the larger of the variance of counting the openings and that between 30 successive batches of
      the record, which catches changes of mode;
    - the uncertainty of the exponentials, and of their number;
    - 15 % of the correction as a standard deviation, since events are not lone, rectangular pulses.

    Results of the other methods, and imported ones, have no detection curve. Their dead time is
    imposed, and taken to be sharp. `dwells.impose_dead_time` sets that of an imported result, and
    has no effect on any other. :ref:`The manual <dwell-times:Limits of the correction>` lists the
    limits.

    References
    ----------
    .. [1] Blatz and Magleby, "Correcting single channel data for missed events", on the problem and
           its corrections for a known scheme.

    Examples
    --------
    >>> import quantities as pq
    >>> from neo_ai2 import estimate_kinetics, idealize, simulate
    >>> patch = simulate.recording(500, 1000, duration=4, snr=4, cutoff=2000)  # open for 1 ms
    >>> result = idealize(patch.signal)
    >>> round(float(result.mean_open_time.rescale(pq.ms)), 1)
    1.3
    >>> round(float(estimate_kinetics(result).mean_open_time.rescale(pq.ms)), 1)
    1.0
    """
    kinetics = kinetics_of(as_list(results), n_channels)
    warn(*kinetics.findings)
    return kinetics


def kinetics_of(results: list[Result], n_channels: int | None = None) -> Kinetics:
    """`estimate_kinetics`, with its doubts recorded and not raised."""
    results = list(map(as_detected, results))
    occupancy = occupancy_of(results, n_channels)
    results, n, _ = channels_of(results, n_channels)
    line = Timeline.of(results)
    seen = int(line.openings(n).sum())
    require_enough(seen, "openings", "estimate kinetics")
    if line.total * min(x.source.rate for x in results) < SHORTEST_MEAN * len(line.durations):
        raise CannotEstimate(
            "the level changes at nearly every sample, so no rate can be found", "sample faster"
        )
    correction = corrected(results, n)
    means, missed = correction.means[0], max(0.0, 1 - 1 / correction.growth)
    fitting = np.quantile(np.log(correction.means[1:] / means), [0.025, 0.975], axis=0).T
    # The batches catch what no model of the dwells holds, such as a change of mode.
    sampling = np.maximum(_batch_variances(line, n), 1 / seen)
    variances = sampling + (MODEL_ERROR * np.log(correction.growth)) ** 2
    reach = np.sqrt(Z_95**2 * variances[:, None] + fitting**2)
    open_ci, closed_ci = means[:, None] * np.exp(reach * [-1, 1])
    doubts = [*occupancy.findings, *_correction_doubts(correction, missed, results, n)]
    return Kinetics(
        mean_open_time=means[0] * pq.s,
        mean_closed_time=means[1] * pq.s,
        mean_open_time_ci=open_ci * pq.s,
        mean_closed_time_ci=closed_ci * pq.s,
        n_channels=n,
        n_openings=seen,
        missed=missed,
        n_channels_high=occupancy.n_channels_high,
        findings=tuple(dict.fromkeys(doubts)),
    )


def _batch_variances(line: Timeline, n: int) -> Floats:
    openings, n_open = line.batches(line.openings(n)), line.n_open(n)
    times = (line.batches(channels * line.durations) for channels in (n_open, n - n_open))
    return np.array([relative_variance(time, openings) for time in times])


def _correction_doubts(
    correction: Correction, missed: float, results: list[Result], n_channels: int
) -> Iterator[Finding]:
    """When the corrected times say more of the correction than of the channel."""
    rate = min(result.source.rate for result in results)
    if missed > TOLERABLE_MISSED or not correction.solved:
        yield doubt(
            "correction",
            f"an estimated {missed:.0%} of the openings were not detected, so the corrected "
            "times rest on extrapolation and cannot be trusted",
            "record with less noise or a wider bandwidth",
        )
    for events, hidden in zip(correction.events, correction.hidden, strict=True):
        if hidden > TOLERABLE_SHARE:
            blind = time_text(events.response.blind / rate)
            yield doubt(
                "correction",
                f"many {events.name} are briefer than {blind}, where only half are found, so "
                "the corrected times may still be too long",
                "record with less noise or a wider bandwidth",
            )
        chance = KOLMOGOROV_LIMIT / np.sqrt(events.count)
        if events.components.misfit > max(chance, HARMLESS_MISFIT) and missed > HARMLESS_MISSED:
            yield doubt(
                "correction",
                f"the lengths of the {events.name} are no mixture of exponentials, so the "
                "correction may expect brief events that do not exist",
                "the detected means may be truer",
            )
    yield from _skipped_level_doubts(Timeline.of(results), n_channels)
    findings = (finding for result in results for finding in result.fit.findings)
    if any(x.code == "poor_fit" or x.severity == "unreliable" for x in findings):
        yield doubt(
            "correction",
            "the idealization fits poorly, which the intervals do not allow for, so the "
            "corrected times may be far off",
            Term("see quality.findings", "see the findings"),
        )
    if lacking := [x for x in results if x.method == IMPORTED or "dead_time" in x.settings]:
        what = "an imported record" if lacking[0].method == IMPORTED else "this stored record"
        yield doubt(
            "correction",
            f"{what} cannot show the gaps well below its dead time of "
            f"{time_text(dead_time_of(lacking, None))}, so the corrected times may be too long by "
            "any factor",
            "idealize the recording itself, or give the apparent times with their dead time",
        )
    if any(x.fit.gating and not x.fit.detection for x in results):
        yield doubt(
            "correction",
            "this result was made before version 0.3, whose stated resolution is too fine, so "
            "the corrected times may be too long",
            "idealize the recording again",
        )


def _skipped_level_doubts(line: Timeline, n_channels: int) -> Iterator[Finding]:
    sizes = np.abs(line.n_open(n_channels) - np.minimum(line.before, n_channels))
    if (share := float(np.mean(sizes[sizes > 0] > 1))) > TOLERABLE_SHARE:
        yield doubt(
            "correction",
            f"{share:.0%} of the transitions skip a level, as those of independent channels do "
            "not, so values per channel are unreliable",
            ("for sublevels pass ", Option("n_channels", 1)),
        )
