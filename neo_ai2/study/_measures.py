"""Each patch in each group, measured with what the study knows of it as a whole."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from neo_ai2._events.measurement import measure_together
from neo_ai2._measures.columns import COMPARED, patch_values
from neo_ai2._measures.patch import Patch
from neo_ai2._words.errors import BadInput, CannotEstimate
from neo_ai2._words.messages import Words
from neo_ai2.dwells._occupancy import channels_of
from neo_ai2.dwells._single_events.amplitudes import is_pore
from neo_ai2.dwells._time_limits import TimeLimits
from neo_ai2.study._common_times import CommonTimes
from neo_ai2.study._design.factors import Factor, indices_of, without
from neo_ai2.study._observations import Observation


@dataclass(frozen=True, eq=False)
class Measured:
    observation: Observation
    patch: Patch

    @property
    def limits(self) -> TimeLimits:
        return self.patch.limits

    @cached_property
    def values(self) -> dict[str, float]:
        """The measures and the counts that could be had."""
        return patch_values(self.patch)

    @cached_property
    def doubtful(self) -> list[str]:
        """The measures that a doubt about their own analysis spoils."""
        spoils = [finding.spoils for finding in self.patch.findings]
        return [
            x for x in self.values if x in COMPARED and any(COMPARED[x].basis in y for y in spoils)
        ]

    @property
    def notes(self) -> list[Words]:
        """The design's, and why values are doubtful or missing."""
        own = (row.note for row in self.observation.rows if row.note)
        return [*dict.fromkeys([*own, *(x.cause for x in self.patch.findings)])]

    def is_doubtful(self, measure: str) -> bool:
        return self.observation.verdict != "good" or measure in self.doubtful


def measures_of(
    factors: Sequence[Factor], observations: list[Observation], times: CommonTimes
) -> list[Measured]:
    # A drug that lowers the open probability takes no channel out of the patch.
    n_channels: dict[str, int] = defaultdict(int)
    for x in observations:
        n_channels[x.patch] = max(n_channels[x.patch], _channels(x))
        measure_together(part for part in x.parts if part.source.samples is not None)
    active = [x for x in observations if any(part.n_openings for part in x.parts)]
    pores = 2 * sum(is_pore(x.parts) for x in active) > len(active)
    found = [
        Measured(x, Patch(x.parts, times.limits[x], n_channels[x.patch], pores))
        for x in observations
    ]
    _block(factors, [] if pores else found)
    return found


def _channels(observation: Observation) -> int:
    try:
        return channels_of(observation.parts, None)[1]
    except CannotEstimate as fault:
        row = observation.rows[0]
        raise BadInput((f"row {row.number} ({row.file}): ", fault.words)) from None


def _block(factors: Sequence[Factor], all_measured: list[Measured]) -> None:
    """One less the mean current over that of the same patch without the substance."""
    for i in indices_of(factors, "concentration"):
        shares = {}
        for measured in all_measured:
            control = _control(factors, i, measured, all_measured)
            if control and (full := _mean_current(control)):
                shares[measured] = 1 - _mean_current(measured) / full
        # An agonist blocks nothing.
        if sum(shares.values()) > 0:
            for measured, share in shares.items():
                measured.patch.block = share
            return


def _control(
    factors: Sequence[Factor], i: int, measured: Measured, all_measured: list[Measured]
) -> Measured | None:
    """The same patch at a concentration of 0: under the same conditions, or else its first."""
    own, conditions = measured.observation, indices_of(factors, "condition")
    controls = [
        x
        for x in all_measured
        if (x.observation.patch, x.observation.group[i]) == (own.patch, 0)
        and without(x.observation.group, i, *conditions) == without(own.group, i, *conditions)
    ]
    alike = [x for x in controls if without(x.observation.group, i) == without(own.group, i)]
    return next(iter(alike or controls), None) if own.group[i] else None


def _mean_current(measured: Measured) -> float:
    occupancy, amplitude = measured.patch.occupancy, measured.patch.amplitude
    return occupancy.npo * abs(amplitude or 1.0) if occupancy else 0.0
