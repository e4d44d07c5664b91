"""Mean times of a two-state channel, from its apparent ones and the dead time.

With a dead time ξ, true means μ (this state) and ν (the other) appear as (μ + ν) exp(ξ / ν) − ν.
"""

import numpy as np

from neo_ai2._core.result import Result
from neo_ai2.dwells._distributions.exponentials import exponentials_of
from neo_ai2.dwells._missed_events.batches import Timeline
from neo_ai2.dwells._missed_events.correction import Correction
from neo_ai2.dwells._missed_events.from_components import MODEL_ERROR, from_components

# Beyond this factor the equations near the point where their two solutions meet and vanish.
LARGEST_CORRECTION = 2.0
# Within that factor each iteration takes off a third of the error or more.
ITERATIONS = 100


def from_dead_time(results: list[Result], n_channels: int, seen: int) -> Correction:
    """`seen` is the number of openings in the idealizations."""
    if n_channels > 1:
        return from_components(results, n_channels, seen)
    fits = [exponentials_of(results, state) for state in ("open", "closed")]
    if any(len(fit.areas) > 1 for fit in fits):
        return from_components(results, n_channels, seen)
    # Dwells are rounded to whole samples, so the true cut lies half a sample below the shortest.
    dead = float(fits[0].dead_time) - 0.5 / min(result.source.rate for result in results)
    apparent = means = dead + np.array([fit.time_constants.item() for fit in fits])
    for _ in range(ITERATIONS):
        other = means[::-1]
        means = (apparent + other) * np.exp(-dead / other) - other
        if np.any(apparent > LARGEST_CORRECTION * means):
            raise _refusal(results)
    growth = np.exp(dead / other)
    cross = growth * (1 - means.sum() * dead / other**2) - 1
    jacobian = np.array([[growth[0], cross[0]], [cross[1], growth[1]]]) * means
    errors = np.array([fit.time_constant_errors.item() for fit in fits])
    return Correction(
        means=means,
        variances=np.linalg.inv(jacobian) ** 2 @ errors**2,
        missed=max(0.0, 1 - seen * means.sum() / Timeline.of(results).total),
        model_errors=np.full(2, MODEL_ERROR * np.log(apparent / means).max()),
        doubts=[doubt for fit in fits for doubt in fit.warnings],
    )


def _refusal(results: list[Result]) -> ValueError:
    other = all(result.method != "refined" for result in results)
    return ValueError(
        "too many events are missed for a correction by the dead time; "
        + ("idealize with method='refined', or " if other else "")
        + "take the apparent times from neo_ai2.dwells.fit_exponentials"
    )
