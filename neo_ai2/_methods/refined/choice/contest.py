"""Which baseline, which levels, and whether there is any gating at all."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._methods.refined.choice.level_count import with_best_count
from neo_ai2._methods.refined.choice.rivals import entered, fitted
from neo_ai2._methods.refined.choice.score import BEND_PRICE, Rival
from neo_ai2._methods.refined.model.artefacts import with_artefacts
from neo_ai2._methods.refined.model.convergence import Trial
from neo_ai2._methods.refined.model.signal_model import LEAST_SNR, Model, equally_spaced
from neo_ai2._methods.refined.starts import baselines, levels
from neo_ai2._methods.refined.starts.survey import Scales, plateau_histograms
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.stretches import union

# A chain with fewer moves than this is not too fast for an overview.
MANY_MOVES = 50
# In nats. Within this of each other, either of two answers could be the true one.
CLOSE_CALL = 15.0


@dataclass(frozen=True)
class Contest:
    """The `winner` among the rivals with gating, on an overview of `background`."""

    background: Background
    scales: Scales
    winner: Rival
    others: list[Rival]

    @property
    def gating(self) -> bool:
        return self.winner.gain > 0

    @property
    def score(self) -> float:
        return max(self.winner.score(), self.winner.score_without_gating)

    @property
    def margin(self) -> float:
        """In nats. The misfit of real noise can make up this much of a difference in score."""
        return CLOSE_CALL + BEND_PRICE * self.winner.model.record.n / 2

    @property
    def model(self) -> Model:
        return self.winner.model if self.gating else self.without_gating

    @property
    def without_gating(self) -> Model:
        white, flat = self.scales.white, self.winner.model.background.flattened
        chain = Chain.simple(np.zeros(1), white, np.zeros(1))
        model = Model.plain(baselines.stiff(flat, self.scales), chain, white)
        model = replace(model, background=with_artefacts(model, np.full(2, 2 * white)))
        return Trial.of(model).improved()

    @property
    def fast_gating(self) -> Model | None:
        """The likeliest plain chain, if it has lost and may only be too fast for the windows."""
        trials = [rival.trial for rival in (self.winner, *self.others)]
        plain = [x for x in trials if len(x.model.chain.levels) == 2 or x.model.stacked]
        plain = [x for x in plain if x.model.step > LEAST_SNR * x.model.chain.sd.min()]
        best = max(plain, key=lambda x: x.evidence.log_likelihood / x.evidence.n, default=None)
        return best.model if best and not self.gating and best.evidence.moves > MANY_MOVES else None


def contest(background: Background) -> Contest:
    flat = background.overview()
    scales, steps = baselines.surveyed(flat)
    rivals = [rival for model in _starts(flat, scales, steps) for rival in entered(model)]
    if (best := max(rivals, key=Rival.score)).gain <= 0:
        rivals += [fitted(model) for model in _starts_from_calm(best, scales)]
    rivals.sort(key=Rival.score)
    if rivals[-1].gain > 0 or len(rivals[-1].model.chain.levels) > 2:
        rivals[-1:] = with_best_count(rivals[-1], scales)
    return Contest(background, scales, rivals[-1], rivals[:-1])


def _starts_from_calm(rival: Rival, scales: Scales) -> Iterator[Model]:
    """Louder noise and artefacts have excursions of their own, which hide those of a rare level."""
    model = rival.model
    loud = np.flatnonzero(np.diff(np.r_[False, model.loudness > 0, False])).reshape(-1, 2)
    restless = union(np.r_[loud * model.record.block, model.background.artefacts])
    if 0 < np.diff(restless).sum() < 0.9 * rival.trial.evidence.n:
        histograms = plateau_histograms(replace(model.background, artefacts=restless), scales)
        main = model.chain.levels[rival.trial.evidence.time.argmax()]
        for chain in levels.from_excursions(histograms, scales, main):
            yield replace(model, chain=chain)


def _starts(flat: Background, scales: Scales, steps: list[float]) -> Iterator[Model]:
    """On each first baseline its peaks; and where those fail, the mixture of the κ sweep."""
    step = max(min(steps), steps[0] / 4) if steps else 0.0
    for background in baselines.distinct(flat, scales, steps):
        histograms = plateau_histograms(background, scales)
        chains = list(levels.from_peaks(histograms, scales, step))
        if not chains:
            sweep = levels.kappa_sweep(background)
            # The chosen κ smooths fast gating away in a short record, so a light one is tried too.
            chains = [
                levels.from_mixture(sweep, scales, i) for i in sorted({sweep.best, levels.LIGHT})
            ]
            chains += levels.from_excursions(histograms, scales, levels.main_level(sweep))
        elif (
            background is flat
            and len(chains[0].levels) > 2
            and not equally_spaced(chains[0].levels)
        ):
            sweep = levels.kappa_sweep(background)
            chains.append(levels.from_mixture(sweep, scales, sweep.best))
        yield from (Model.plain(background, chain, scales.white) for chain in chains)
