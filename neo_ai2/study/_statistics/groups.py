"""The mean of each group over its patches."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from neo_ai2.study._design.factors import Group
from neo_ai2.study._measures import Measured

# The level of every interval in a study.
CONFIDENCE = 0.95
# The value of each patch, under its name.
Sample = dict[str, float]


@dataclass(frozen=True)
class Mean:
    """All but the mean are NaN for one patch."""

    n_patches: int
    mean: float
    sd: float
    sem: float
    ci_low: float
    ci_high: float

    @classmethod
    def of(cls, sample: Sample) -> "Mean":
        values = np.array(list(sample.values()))
        n, mean = len(values), float(values.mean())
        sd = float(values.std(ddof=1)) if n > 1 else math.nan
        reach = t_factor(n - 1) * (sem := sd / math.sqrt(n))
        return cls(n, mean, sd, sem, mean - reach, mean + reach)


def t_factor(degrees: float) -> float:
    """The standard errors from an estimate to each end of its interval."""
    from scipy import stats

    return float(stats.t.ppf((1 + CONFIDENCE) / 2, degrees))


def samples_of(all_measured: Iterable[Measured], measure: str) -> dict[Group, Sample]:
    samples: dict[Group, Sample] = defaultdict(dict)
    for measured in all_measured:
        if measure in measured.values:
            observation = measured.observation
            samples[observation.group][observation.patch] = measured.values[measure]
    return dict(samples)
