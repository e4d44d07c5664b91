"""How much evidence an event needs, and how many events are false all the same.

Noise carries the current away from the other levels as often as towards them, and gating never
does. So the noise at a level, turned upside down and decoded as the record is, counts the false
events, whatever its colour and its tails.
"""

from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.final.excerpt import Excerpt, Samples
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.runs import EXCLUDED, Runs

# In nats: the further evidence that an event may be asked for, beyond the chain's own odds. The
# least allows for odds that were learnt from the very same events.
PENALTIES = np.array([0.5, 1.5, 2.5, 4, 6, 8.5, 11.5, 15.5, 20.5, 26.5])
# Merits that differ by less than one event and this share of all are about as good.
AS_GOOD = 0.002



def penalized(chain: Chain, penalty: float) -> Chain:
    """With the odds of an event, which is two changes of level, lowered by `penalty` nats."""
    changes = chain.level_of[:, None] != chain.level_of
    transition = chain.transition * np.where(changes, np.exp(-penalty / 2), 1)
    return replace(chain, transition=transition + np.diag(1 - transition.sum(axis=1)))


def best_penalty(excerpt: Excerpt) -> float:
    """That under which the chain finds the most true events, less the false ones.

    Each penalty is weighted by its merit, so that the answer does not jump where two are tied.
    """
    merits: list[float] = []
    time = np.count_nonzero(~np.isnan(excerpt.samples.values))
    doubt = 1 + AS_GOOD * len(excerpt.runs.states) / 2
    for penalty in PENALTIES:
        chain = penalized(excerpt.model.chain, penalty)
        false = float(false_events(excerpt, chain)[0].sum() * time)
        if not false and not merits:
            return float(penalty)
        found = len(Runs.of(excerpt.samples.decoded(chain)).states) / 2
        merits.append(found - 2 * false)
        # No stricter chain can gain more than the cost of the false events that are left.
        if not false or merits[-1] < max(merits) - 3 * doubt:
            break
    weights = np.exp((np.array(merits) - max(merits)) / doubt)
    return float(np.average(PENALTIES[: len(merits)], weights=weights))


def false_events(excerpt: Excerpt, chain: Chain) -> tuple[Floats, Floats]:
    """Their rate per sample and their mean length, at the top level and at the bottom one.

    An inner level has gating on both sides, and so no such count.
    """
    rates, lengths = np.zeros((2, 2))
    for row, level in enumerate((len(chain.levels) - 1, 0)):
        noise = excerpt.noise[level]
        mirrored = Samples(np.float32(chain.levels[level]) - noise.values, noise.loudness)
        runs = Runs.of((mirrored.decoded(chain) != level).astype(np.int8))
        events = runs.lengths[(runs.states == 1) & ~runs.censored]
        rates[row], lengths[row] = len(events) / len(noise), events.sum() / max(len(events), 1)
    runs = excerpt.runs
    time = np.bincount(runs.states + 1, runs.lengths, len(chain.levels) + 1)[1:]
    return rates * (1 - time[[0, -1]] / time.sum()), lengths
