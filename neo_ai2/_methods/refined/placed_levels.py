"""Levels that stay where the user has put them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neo_ai2._core.fit import Options
from neo_ai2._core.trace import Trace
from neo_ai2._methods.refined.estimate import Estimate, estimate_of
from neo_ai2._methods.refined.final.decoding import decoded
from neo_ai2._methods.refined.numbering import Numbering


def estimate_at(traces: Sequence[Trace], options: Options) -> Estimate:
    """With the `levels`, from `closed_shift` on.

    EM would bend the baseline and widen the noise to make up for levels that miss the current. So
    they take the place of those of a finished fit, and only the states are decoded anew.
    """
    assert options.levels
    assert options.closed_shift is not None
    loose = replace(options, levels=None, n_levels=None)
    estimate = estimate_of(traces, loose)
    found = Numbering.of(estimate, loose).levels
    if not len(found) == len(estimate.model.chain.levels) == len(options.levels):
        estimate = estimate_of(traces, options)
        found = Numbering.of(estimate, options).levels
    assert estimate.pulse_test
    model = estimate.pulse_test.excerpt.model
    levels = found[0] + (options.closed_shift + np.array(options.levels)) / model.record.scale
    model = replace(model, chain=replace(model.chain, levels=np.sort(levels)), fixed=True)
    dwells, pulse_test = decoded(model, estimate.runs, len(estimate.runs.states) / 2)
    return replace(estimate, dwells=dwells, pulse_test=pulse_test)
