"""Where what the user has asked for goes against the data."""

from collections.abc import Iterator

import numpy as np

from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Options
from neo_ai2._methods.refined.estimate import Estimate
from neo_ai2._methods.refined.numbering import AT_CLOSED, Numbering
from neo_ai2._methods.refined.selection.search import MAX_OPEN
from neo_ai2._words.messages import Message, Option
from neo_ai2._words.units import amount

# A given level may be this share of a step from where the current rests.
MAX_LEVEL_ERROR = 0.1


def findings(estimate: Estimate, numbering: Numbering, options: Options) -> Iterator[Finding]:
    model, dwells, count = estimate.model, estimate.dwells, len(numbering.levels)
    if options.n_levels not in (None, estimate.supported.count) and options.levels is None:
        message = Message(
            f"the number of levels was set to {options.n_levels}, but the data bear out "
            f"{estimate.supported.count}",
            "look at the overlay",
        )
        yield Finding("level_count", "check", message, Option("n_levels", "auto"))
    for start, stop in model.record.closed if count > 1 else ():
        time = estimate.runs.time_within(np.array([[start, stop]]), len(dwells.time))
        if (share := time[numbering.states[:-1] > 0].sum() / max(time.sum(), 1)) > MAX_OPEN:
            message = Message(
                f"{share:.0%} of a stretch given as closed looks open", "it was counted as closed"
            )
            yield Finding("hint_contradicted", "check", message, None, start, stop)
    if estimate.supported.overruled:
        message = Message(
            f"{options.n_channels} like channels were given, but other levels fit better",
            "look at the overlay",
        )
        yield Finding("hint_contradicted", "check", message, Option("n_channels", None))
    scale = abs(model.record.scale)
    if options.baseline is not None and options.closed_shift is None:
        miss = abs(model.background.level_of(options.baseline) - numbering.levels[0])
        if miss > (AT_CLOSED * model.step or dwells.noise[0]):
            distance = amount(options.unit, miss * scale)
            cause = f"the closed level lies {distance} from the baseline that was given"
            yield Finding("hint_contradicted", "check", cause, Option("baseline", None))
    errors = dwells.levels - model.chain.levels
    # Levels that may move together can miss the current only by their spacing.
    miss = np.ptp(errors) if options.closed_shift is None else np.abs(errors).max()
    if model.fixed and miss > MAX_LEVEL_ERROR * model.step:
        distance = amount(options.unit, miss * scale)
        cause = f"the current rests up to {distance} from the levels that were given"
        yield Finding("hint_contradicted", "check", cause, Option("levels", None))
    elif model.fixed and estimate.supported.count > count:
        cause = f"{count} levels were given, but the data bear out {estimate.supported.count}"
        yield Finding("hint_contradicted", "check", cause, Option("levels", None))
