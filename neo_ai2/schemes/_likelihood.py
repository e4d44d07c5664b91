"""The likelihood of a scheme's free numbers over several records, with its gradient."""

import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.errors import CannotEstimate
from neo_ai2._words.messages import Option
from neo_ai2.schemes._apparent import Apparent
from neo_ai2.schemes._dwells import Dwells
from neo_ai2.schemes._parameters import Condition, Parameters
from neo_ai2.schemes._sequence import Sequence
from neo_ai2.schemes._stack import DECIMALS, MAX_STATES, Stack, size_of

# The step of the finite differences. The likelihood's rounding error is some 1e-10 for each dwell.
STEP = 1e-5
# A rate of over this many for each dead time would drown the slow ones in rounding error.
FASTEST = 1e5
# The steps of the tables for each doubling of time.
FINE_STEPS, COARSE_STEPS = 8, 4
# It is called for each evaluation, to show progress.
ON_STEP: ContextVar[Callable[[], object]] = ContextVar("ON_STEP", default=lambda: None)


@dataclass(frozen=True, eq=False)
class Data:
    """A record in a scheme's terms. It has the `fewest` channels, or more if that `is_open`.

    `resolution` is the dead time that it needs, in seconds, whichever is imposed.
    """

    dwells: Dwells
    condition: Condition
    fewest: int
    is_open: bool
    resolution: float
    _sequences: dict[tuple[Stack, int], Sequence] = field(default_factory=dict, init=False)

    def sequence(self, stack: Stack, steps: int) -> Sequence:
        if (stack, steps) not in self._sequences:
            self._sequences[stack, steps] = Sequence(self.dwells, stack, steps)
        return self._sequences[stack, steps]


@dataclass(frozen=True, eq=False)
class Point:
    """The log-likelihood at `x`. `gradients` and `informations` have an item for each record.

    The information is the scatter of the gradient over the dwells, each given those before it.
    """

    x: Floats
    value: float
    gradients: Floats
    informations: Floats

    @property
    def information(self) -> Floats:
        return np.asarray(self.informations.sum(axis=0))

    @property
    def gradient(self) -> Floats:
        return np.asarray(self.gradients.sum(axis=0))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """With these numbers of channels.

    Unless it is `fine`, it may be off by 1e-3 for each dwell, which is enough to find a maximum.
    """

    parameters: Parameters
    records: list[Data]
    channels: tuple[int, ...]
    fine: bool = True
    _stacks: dict[tuple[Parameters, bool, int], Stack] = field(default_factory=dict)

    def stack(self, record: Data, n_channels: int) -> Stack:
        own, ligand = self.parameters, record.condition.concentration > 0
        if (key := (own, ligand, n_channels)) not in self._stacks:
            if (size := size_of(len(own.levels), n_channels)) > MAX_STATES:
                raise CannotEstimate(
                    f"{n_channels} channels of {len(own.levels)} states have {size:,} states "
                    f"together, and the limit is {MAX_STATES}",
                    ("use a smaller scheme, or fit single bursts with ", Option("critical_time")),
                )
            self._stacks[key] = Stack.of(own, ligand, n_channels)
        return self._stacks[key]

    def sequence(self, record: Data, n_channels: int) -> Sequence:
        stack, dwells = self.stack(record, n_channels), record.dwells
        seen = dwells.levels[np.union1d(dwells.states, dwells.nexts[dwells.nexts >= 0])]
        if not np.isin(seen.round(DECIMALS), stack.levels).all():
            raise CannotEstimate("a record has a level that the scheme cannot keep reaching")
        return record.sequence(stack, FINE_STEPS if self.fine else COARSE_STEPS)

    @cached_property
    def sequences(self) -> list[Sequence]:
        return [self.sequence(x, n) for x, n in zip(self.records, self.channels, strict=True)]

    def apparent(self, coordinates: Floats) -> Iterator[Apparent]:
        """For each record, with a lane for each row. Records that are alike share one."""
        made: dict[tuple[Condition, float, int], Apparent] = {}
        for record, n in zip(self.records, self.channels, strict=True):
            if (key := (record.condition, record.dwells.dead, n)) not in made:
                rates = self.parameters.rates(coordinates, record.condition)
                if not rates.max() * record.dwells.dead < FASTEST:
                    raise FloatingPointError
                stack = self.stack(record, n)
                made[key] = Apparent(stack, stack.generators(rates), record.dwells.dead, self.fine)
            yield made[key]

    def _logs(self, coordinates: Floats) -> tuple[float, list[Floats]]:
        """The value in the first lane, and each record's terms in all; -inf if it has none."""
        ON_STEP.get()()
        value, terms = 0.0, []
        try:
            with np.errstate(all="ignore"):
                for sequence, own in zip(self.sequences, self.apparent(coordinates), strict=True):
                    logs, shared = sequence.chances(own)
                    sound = shared <= 1 and np.isfinite(logs.sum())
                    value += logs[:, 0].sum() + shared if sound else -math.inf
                    terms.append(logs)
        except (FloatingPointError, np.linalg.LinAlgError):
            return -math.inf, []
        return float(value), terms

    def value(self, coordinates: Floats) -> float:
        return self._logs(coordinates[None])[0]

    def point(self, x: Floats) -> Point:
        n = len(x)
        value, terms = self._logs(self.parameters.coordinates(x + STEP * np.eye(n + 1, n, -1)))
        gradients, informations = (np.zeros((len(self.records), *x)) for x in [(n,), (n, n)])
        for i, logs in enumerate(terms if value > -math.inf else []):
            scores = (logs[:, 1:] - logs[:, :1]) / STEP
            products = scores.T @ scores
            # A forward difference falls short by half a step times the curvature.
            gradients[i] = scores.sum(axis=0) + STEP / 2 * products.diagonal()
            informations[i] = products - np.outer(gradients[i], gradients[i]) / (len(scores) + n)
        return Point(x, value, gradients, informations)


def fewest_channels(dwells: Dwells, levels: Floats) -> int:
    """That make the levels which these dwells reach."""
    seen, sums, n = dwells.levels[np.unique(dwells.states)].round(DECIMALS), np.unique(levels), 1
    while not np.isin(seen, sums.round(DECIMALS)).all():
        sums, n = np.unique(np.add.outer(sums, levels).round(DECIMALS + 3)), n + 1
    return n
