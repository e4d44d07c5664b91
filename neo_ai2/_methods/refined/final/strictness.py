"""How much evidence an event needs, and how many events are false all the same.

Noise carries the current away from the other levels as often as towards them, and gating never
does. So the noise at a level, turned upside down and decoded as the record is, counts the false
events, whatever its colour and its tails.
"""

from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._methods.refined.final.excerpt import EqualizedRecord, EqualizedSamples
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.runs import Runs

# In nats: the further evidence that an event may be asked for, beyond the chain's own odds.
PENALTIES = np.array([0, 1, 2.25, 4, 6, 8.5, 11.5, 15.5, 20.5, 26.5])
# Slow noise makes long, shallow events, so a partial event is asked for this many times as much.
PARTIAL_FACTOR = 10
# Rates fitted to the events that they admit are optimistic, by this many nats over their number.
DISCOUNT_EVENTS = 100
# Fewer events than this are discounted like this many, so that rare gating survives.
FEWEST_EVENTS = 50
# Multiplies the discount between partial states across half amplitude, which noise mimics well.
HALF_CROSSING_FACTOR = 3
# Multiplies the discount between a level and its own partial states, which noise mimics best.
PARTIAL_ENTRY_FACTOR = 6
# The count of false events is rough, so a nat of penalty must correct this share of all events.
PENALTY_COST = 0.015
# Penalties are tied if true less false events differ by under one plus this share of all events.
TIED_SHARE = 0.002
# In blocks: the longest burst of noise that a single large excursion can be mistaken for.
EXCURSION_BLOCKS = 8
# Events are counted in as much of the excerpt as holds this many.
COUNTED_EVENTS = 600


@dataclass(frozen=True)
class FalseEvents:
    """How many an excerpt holds, and their samples in all.

    The rows are for downward and for upward ones, and the columns for the gaps between levels.
    """

    count: Floats
    samples: Floats


def penalized(chain: Chain, penalty: float, discount: float) -> Chain:
    """With the odds of an event, which is two changes of level, lowered by `penalty` nats, and
    those of every transition by a `discount` for their optimism."""
    changes = chain.level_of[:, None] != chain.level_of
    partial = np.arange(len(changes)) >= len(changes) - len(chain.partial)
    partial_ends = partial[:, None].astype(int) + partial
    optimism = np.select(
        [changes & (partial_ends == 2), changes, partial_ends == 1],
        [HALF_CROSSING_FACTOR, 1, PARTIAL_ENTRY_FACTOR],
    )
    cost = optimism * discount
    cost += changes * penalty * np.where(partial_ends, PARTIAL_FACTOR, 1)
    transition = chain.transition * np.exp(-cost / 2)
    return replace(chain, transition=transition + np.diag(1 - transition.sum(axis=1)))


def strict_chain(excerpt: EqualizedRecord, fitted_events: float) -> tuple[Chain, FalseEvents]:
    """The chain that finds the most true events less the false ones, and its false events.

    The excerpt's chain was fitted to `fitted_events`. Each penalty is weighted by its merit, so
    that the answer does not jump where two are tied.
    """
    model, events = excerpt.model, excerpt.events
    samples = excerpt.samples.spread(int(len(excerpt.samples) * min(COUNTED_EVENTS / events, 1)))
    doubt = 1 + TIED_SHARE * events
    # The chain overrates its evidence in slow noise, where nats are therefore cheap.
    cost = PENALTY_COST * events / model.constraints.excess**2
    # Where noise hides the levels, every event is a close call, and a discount would lose many.
    plain = 1 - model.constraints.looseness(model.chain.sd, model.step).min()
    discount = plain * DISCOUNT_EVENTS / max(fitted_events, FEWEST_EVENTS)

    def tried(penalty: float) -> tuple[Chain, FalseEvents]:
        chain = penalized(model.chain, penalty, discount)
        return chain, false_events(excerpt, chain)

    def found(chain: Chain) -> float:
        return len(Runs.of(samples.decoded(chain)).states) / 2 * len(excerpt.samples) / len(samples)

    chain, false = first = tried(0)
    # The odds of a tied stack rest on all its events, and on few parameters.
    if model.tied or 2 * false.count.sum() <= cost * PENALTIES[1]:
        return first
    merits = [found(chain) - 2 * false.count.sum()]
    for penalty in PENALTIES[1:]:
        chain, false = tried(penalty)
        merits.append(found(chain) - 2 * false.count.sum() - cost * penalty)
        if not false.count.any() or merits[-1] < max(merits) - 3 * doubt - false.count.sum():
            break
    weights = np.exp((np.array(merits) - max(merits)) / doubt)
    return tried(float(np.average(PENALTIES[: len(merits)], weights=weights)))


def false_events(excerpt: EqualizedRecord, chain: Chain) -> FalseEvents:
    top, pools = len(chain.levels) - 1, excerpt.noise
    counts, samples = np.zeros((2, 2, top))
    share = min(COUNTED_EVENTS / excerpt.events, 1)
    # Noise next to a transition only moves it.
    room = np.maximum(excerpt.runs.lengths - 2 * excerpt.model.resolution, 0)
    clear = np.bincount(excerpt.runs.states + 1, room, top + 2)[1:]
    for level, time in enumerate(clear):
        # An inner level has gating on both sides, so it borrows the noise of an outer one.
        source = level if level in (0, top) else max(0, top, key=lambda x: len(pools[x]))
        noise = pools[source].spread(min(len(pools[source]), int(time * share) + 1))
        outward = noise.values * float(chain.sd[level] / chain.sd[source] * (1 if source else -1))
        # A wide outward excursion may itself have been taken for a burst of noise, which would hide
        # it here. An inward one would not, so the bursts are shifted off their own excursions.
        bursts = np.roll(noise.added_variance, EXCURSION_BLOCKS * excerpt.model.record.block)
        for row, way in enumerate((-1, 1)):
            if 0 <= level + way <= top:
                turned = EqualizedSamples(float(chain.levels[level]) + way * outward, bursts)
                runs = Runs.of(((turned.decoded(chain) - level) * way > 0).astype(np.int8))
                events = runs.lengths[(runs.states == 1) & ~runs.censored]
                counts[row, level - 1 + row] += len(events) * time / len(noise)
                samples[row, level - 1 + row] += events.sum() * time / len(noise)
    return FalseEvents(counts, samples)
