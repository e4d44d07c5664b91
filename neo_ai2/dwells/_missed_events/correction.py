"""What a correction for missed events answers."""

from dataclasses import dataclass

from neo_ai2._numerics.arrays import Floats


@dataclass(frozen=True)
class Correction:
    """The mean open and closed time in seconds, and the sampling variances of their logarithms.

    `missed` is the share of all openings that the idealizations lack. `model_errors` are the
    standard deviations, downwards and upwards, that allow for the correction's assumptions.
    """

    means: Floats
    variances: Floats
    missed: float
    model_errors: Floats
    doubts: list[str]
