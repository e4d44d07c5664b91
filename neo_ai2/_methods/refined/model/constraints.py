"""What keeps the final fit from reading meaning into the ways in which a real record is inexact."""

from dataclasses import dataclass, field

import numpy as np

from neo_ai2._numerics.arrays import Floats

# Taps that whiten slow noise would blow up partial events. So they are drawn towards doing nothing,
# by this weight times the square of the slow noise's excess over the fast.
RIDGE = 0.02
# Filtered white noise has up to this much more density over many rise times than over a few.
WHITE_EXCESS = 1.15
# A level is held where the current rests until the noise of a sample is about this share of a step.
# Beyond that, dwells are selected by their noise, and the likelihood is the better guide.
ANCHORED_NOISE = 0.6
# Levels stay anchored if dwells scatter by over about this share of a step, as the likelihood would
# take their unlike amplitudes for flicker to a higher level.
ANCHORED_SCATTER = 0.18
# Edges overlap once they take this share of a record; half of it suffices to fit the taps' phase.
CROWDED_SHARE = 0.12


@dataclass(frozen=True)
class Constraints:
    """`fast` and `slow` are the variances of the white noises that match the record's own over a
    few rise times, and over many. Dwells `scatter` about their level by this share of a step,
    and `crowding` is the share of the time that edges take.

    The noise at each level is at least `least_sd`, or partial states would follow it and make it
    seem ever smaller. `anchors` say where the current rests at each level; NaN if that is unknown.
    A level's noise is at most `most_noise` times that of the commonest.
    """

    fast: float = 0.0
    slow: float = 0.0
    scatter: float = 0.0
    crowding: float = 0.0
    least_sd: Floats = field(default_factory=lambda: np.zeros(1))
    most_noise: Floats | float = np.inf
    anchors: Floats = field(default_factory=lambda: np.full(1, np.nan))

    @property
    def excess(self) -> float:
        """How many times more slow noise there is than a filtered white noise has; at least 1."""
        return max(self.slow / (WHITE_EXCESS * self.fast + 1e-30), 1)

    @property
    def ridge(self) -> float:
        """The cost of the taps' squared departure from doing nothing, as a variance."""
        return RIDGE * max(self.slow - WHITE_EXCESS * self.fast, 0) ** 2 / (self.fast + 1e-30)

    def anchored(self, levels: Floats, sd: Floats, step: float) -> Floats:
        """These levels, drawn to their anchors."""
        hold = 1 - self.looseness(sd, step)
        return np.asarray(levels + hold * np.nan_to_num(self.anchors - levels))

    def looseness(self, sd: Floats, step: float) -> Floats:
        """How freely levels with this noise may leave their anchors, from 0 to 1."""
        faint = 1 - 1 / (1 + (sd / (ANCHORED_NOISE * step + 1e-30)) ** 4)
        return np.asarray(faint / (1 + (self.scatter / ANCHORED_SCATTER) ** 4))
