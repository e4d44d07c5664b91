"""Which outermost level is the closed one, from all the evidence."""

import numpy as np

from neo_ai2._core.fit import Options
from neo_ai2._methods.refined.model.dwells import Dwells

# In steps: an amplifier's usual offset. It has either sign; a leak has that of the openings.
USUAL_OFFSET = 0.15
# A large closed current is this many times likelier to be a leak than an offset.
LEAK_OVER_OFFSET_ODDS = 20
# In nats: the most that nearness to zero counts, once levels on both its sides show an offset.
MAX_ODDS_WITH_OFFSET = 1.8
# With both outer levels this many steps to either side of zero, the direction stays in doubt.
STRADDLE_STEPS = 0.5
# In nats: the most that being the quieter outer level counts for being closed.
QUIETER_ODDS = 1.5
# In nats: the most that being the more occupied outer level counts for being closed.
COMMONER_ODDS = 1.5
# A ratio of the two outer levels' noise from which it counts in full.
CLEARLY_QUIETER = 1.3
# A ratio of the two outer levels' occupancies from which it counts in full.
CLEARLY_COMMONER = 15


def odds_of_lowest_closed(dwells: Dwells, options: Options) -> float:
    """In nats; infinite where the user has settled it. Lowest is in the record's standard units."""
    model, levels = dwells.model, dwells.levels
    if options.polarity != "auto":
        return np.inf if (options.polarity == "positive") == (model.record.scale > 0) else -np.inf
    if len(marked := model.record.closed):
        time = dwells.runs.time_within(marked, len(levels))
        if time.any() and model.step:
            return np.inf if time @ levels / time.sum() <= levels[[0, -1]].mean() else -np.inf
    if options.baseline is not None:
        closed = model.background.level_of(options.baseline)
        return np.inf if closed <= levels[[0, -1]].mean() else -np.inf
    if not model.step:
        return np.inf
    step, centres = np.diff(levels).max(), model.background.centres
    lowest, highest = (levels[[0, -1]] - model.background.level_of(0)) / step
    odds = _log_prior(lowest) - _log_prior(-highest)
    straddle = min(-lowest, highest)
    # A baseline that wanders may show the offset in a part of the record only.
    wander = (np.quantile(centres, np.linspace(0.1, 0.9, 9)) - np.median(centres)) / step
    widest_straddle = np.minimum(-lowest - wander, highest + wander).max()
    offset_shows = np.clip(widest_straddle / USUAL_OFFSET - 1, 0, 1)
    odds += offset_shows * (np.clip(odds, -MAX_ODDS_WITH_OFFSET, MAX_ODDS_WITH_OFFSET) - odds)
    # An open channel adds noise of its own, and most patches are closed more often than full open.
    if dwells.measured[[0, -1]].all() and dwells.noise.all():
        quieter = np.log(dwells.noise[-1] / dwells.noise[0]) / np.log(CLEARLY_QUIETER)
        odds += QUIETER_ODDS * np.clip(quieter, -1, 1)
    first, last = dwells.time[[0, -1]] + 1
    odds += COMMONER_ODDS * np.clip(np.log(first / last) / np.log(CLEARLY_COMMONER), -1, 1)
    if straddle > STRADDLE_STEPS:
        odds = np.clip(odds, -QUIETER_ODDS, QUIETER_ODDS)
    return float(odds)


def _log_prior(closed: float) -> float:
    """The log prior of a closed current of this many steps, in the direction of an opening."""
    leak = (1 if closed >= 0 else 1 / LEAK_OVER_OFFSET_ODDS) / (1 + abs(closed)) ** 2
    return float(np.log(leak + np.exp(-abs(closed) / USUAL_OFFSET) / (2 * USUAL_OFFSET)))
