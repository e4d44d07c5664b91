"""Whether what was fitted can be a channel's current, whatever the method."""

from collections.abc import Iterator, Sequence

import numpy as np
import quantities as pq

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.fit import Fit
from neo_ai2._core.source import Source, dimensions_of, number_of
from neo_ai2._numerics.runs import EXCLUDED
from neo_ai2._words.messages import Option, Term

# In A. The widest solid-state pores pass some hundred nA, and an event is a part of that.
LARGEST_STEP = 1e-6
# In A. The smallest unitary currents that were resolved, those of proton channels, are about 10 fA.
SMALLEST_STEP = 5e-15
IMPLAUSIBLE = "implausible_size"
# Traces bleach if over this share of them end in the lowest level. Some outlast the film.
MOST_TRACES = 0.7
# Noise may fake steps out of a level that is never left: up to this share of all steps.
STRAY_STEPS = 0.05
# The most such steps for each trace that ends there. A channel opens more often in a sweep.
STRAY_RETURNS = 0.5
# In fewer steps than this, a level may never be left by chance.
FEWEST_STEPS = 10


def plausibility_findings(source: Source, fits: Sequence[Fit]) -> Iterator[Finding]:
    """Those of all the sweeps that were fitted together, of which `source` is one."""
    dimensions = dimensions_of(source.units)
    if dimensions == dimensions_of(pq.V):
        yield doubt(
            "not_a_current",
            f"the signal is a voltage ({source.units.dimensionality}), not a current",
            "unless it is an amplifier's unscaled output, choose the current's channel",
        )
    elif dimensions == dimensions_of(pq.A):
        yield from _scale(fits, number_of(source.units, pq.A))
    elif dimensions != dimensions_of(pq.S):
        yield from _bleaching(fits)


def _scale(fits: Sequence[Fit], amperes: float) -> Iterator[Finding]:
    """By the first open level, or by the noise where there is none."""
    steps = [abs(fit.levels[1]) for fit in fits if len(fit.levels) > 1]
    sizes = steps or [fit.noise[0] for fit in fits if fit.noise[0] > 0]
    size = float(np.median(sizes)) * amperes if sizes else np.nan
    # A quiet record with no opening may well have less noise than any step.
    if size > LARGEST_STEP or size < SMALLEST_STEP / (1 if steps else 10):
        yield doubt(
            IMPLAUSIBLE,
            f"{'a step' if steps else 'the noise'} of {size:.2g} A is too "
            f"{'large' if size > LARGEST_STEP else 'small'} for a single-channel recording, so the "
            "unit or the scale is probably wrong",
            (
                Term("correct the signal's unit, or read the file with ", "mend it with "),
                Option("units"),
                " or ",
                Option("gain"),
            ),
        )


def _bleaching(fits: Sequence[Fit]) -> Iterator[Finding]:
    """A channel opens from the closed level in which it ends; a bleached dye moves only before."""
    paths = [x for fit in fits if len(x := fit.runs.states[fit.runs.states != EXCLUDED])]
    left = np.concatenate([[], *(x[:-1][x[1:] != x[:-1]] for x in paths)])
    ending = sum(x[-1] == 0 and x.any() for x in paths)
    if (
        len(left) >= FEWEST_STEPS
        and np.sum(left == 0) < min(STRAY_STEPS * len(left), STRAY_RETURNS * ending)
        and ending > MOST_TRACES * len(paths)
    ):
        yield doubt(
            "bleaching",
            f"{ending} of {len(paths)} traces end in the lowest level, which is hardly ever left, "
            "as when a dye bleaches",
            ("it was taken as the closed level, so cut those tails off or use ", Option("exclude")),
        )
