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
from neo_ai2._numerics.runs import Runs

# In nats: the further evidence that an event may be asked for, beyond the chain's own odds.
PENALTIES = np.array([0, 1, 2.25, 4, 6, 8.5, 11.5, 15.5, 20.5, 26.5])
# The chain's odds are learnt from the very events that they admit, which flatters them. With up to
# this many events that is allowed for by one nat, and with more by the root of their number less.
FEW_EVENTS = 100
# The count of false events is rough, so each nat must earn this share of all events to be worth it.
PENALTY_COST = 0.015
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
    events = len(excerpt.runs.states) / 2
    doubt, penalties = 1 + AS_GOOD * events, PENALTIES + min(np.sqrt(FEW_EVENTS / events), 1)
    for penalty in penalties:
        chain = penalized(excerpt.model.chain, penalty)
        false = float(false_events(excerpt, chain)[0].sum())
        if not false and not merits:
            return float(penalty)
        found = len(Runs.of(excerpt.samples.decoded(chain)).states) / 2
        merits.append(found - 2 * false - PENALTY_COST * events * penalty)
        # No stricter chain can gain more than the false events that are left.
        if not false or merits[-1] < max(merits) - 3 * doubt:
            break
    weights = np.exp((np.array(merits) - max(merits)) / doubt)
    return float(np.average(penalties[: len(merits)], weights=weights))


def false_events(excerpt: Excerpt, chain: Chain) -> tuple[Floats, Floats]:
    """How many the excerpt holds, and their mean length in samples: downwards, and upwards."""
    top, pools = len(chain.levels) - 1, excerpt.noise
    counts, samples = np.zeros((2, 2))
    # Noise next to a transition only moves it.
    room = np.maximum(excerpt.runs.lengths - 2 * excerpt.model.resolution, 0)
    clear = np.bincount(excerpt.runs.states + 1, room, top + 2)[1:]
    for level, time in enumerate(clear):
        # An inner level has gating on both sides, so it borrows the noise of an outer one.
        source = level if level in (0, top) else max(0, top, key=lambda x: len(pools[x]))
        noise = pools[source] if source == level else pools[source][: int(time) + 1]
        outward = noise.values * np.float32(chain.sd[level] / chain.sd[source] * (1 if source else -1))
        for row, way in enumerate((-1, 1)):
            if 0 <= level + way <= top:
                turned = Samples(np.float32(chain.levels[level]) + way * outward, noise.loudness)
                runs = Runs.of(((turned.decoded(chain) - level) * way > 0).astype(np.int8))
                events = runs.lengths[(runs.states == 1) & ~runs.censored]
                counts[row] += len(events) * time / len(noise)
                samples[row] += events.sum() * time / len(noise)
    return counts, samples / np.maximum(counts, 1e-30)
