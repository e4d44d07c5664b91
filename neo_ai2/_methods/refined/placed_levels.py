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
    they take the place of those of a finished fit, and only the states are decoded anew. That is
    the fit without them, if it has as many levels.
    """
    assert options.levels
    assert options.closed_shift is not None
    loose = replace(options, levels=None, n_levels=None)
    estimate = estimate_of(traces, loose)
    model, found = estimate.model, Numbering.of(estimate, loose).levels
    closed = (found[0] - model.background.level_of(0)) * model.record.scale + options.closed_shift
    if not len(found) == len(model.chain.levels) == len(options.levels):
        estimate = estimate_of(traces, replace(options, baseline=float(closed)))
    assert estimate.pulse_test
    model = estimate.pulse_test.excerpt.model
    levels = model.background.level_of(closed) + np.array(options.levels) / model.record.scale
    model = replace(model, chain=replace(model.chain, levels=np.sort(levels)), fixed=True)
    dwells, pulse_test = decoded(model, estimate.runs, len(estimate.runs.states) / 2)
    return replace(estimate, dwells=dwells, pulse_test=pulse_test)
