"""Which baseline, which levels, and whether there is any gating at all."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from neo_ai2._methods.refined.choice.level_count import with_best_count
from neo_ai2._methods.refined.choice.rivals import entered, fitted
from neo_ai2._methods.refined.choice.score import MISFIT_MARGIN, Rival
from neo_ai2._methods.refined.model.artefacts import with_artefacts
from neo_ai2._methods.refined.model.convergence import Trial
from neo_ai2._methods.refined.model.signal_model import LEAST_SNR, Model, equally_spaced
from neo_ai2._methods.refined.starts import baselines, levels
from neo_ai2._methods.refined.starts.survey import Scales, plateau_histograms
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.stretches import union, where

# A chain with fewer moves than this is not too fast for an overview.
MANY_MOVES = 50
# In nats. With less gain over noise than this, the best so far may be one disturbance.
CLEAR_GAIN = 200.0
# Fast gating in strong noise shows its worth only after this many more rounds.
BRISK_ROUNDS = 5
# In nats. Within this of each other, either of two answers could be the true one.
CLOSE_CALL = 15.0


@dataclass(frozen=True)
class Contest:
    """The `winner` among the rivals with gating, on an overview of `background` with `steps`."""

    background: Background
    scales: Scales
    steps: list[float]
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
        return CLOSE_CALL + MISFIT_MARGIN * self.winner.model.record.n

    @property
    def model(self) -> Model:
        return self.winner.model if self.gating else self.without_gating

    @property
    def without_gating(self) -> Model:
        white, flat = self.scales.white, self.winner.model.background.flattened
        chain = Chain.simple(np.zeros(1), white, np.zeros(1))
        model = Model.plain(baselines.stiff(flat, self.scales), chain, white)
        model = replace(model, background=with_artefacts(model, np.full(2, 2 * white)))
        return Trial.of(model).improved

    @property
    def fast_gating(self) -> Model | None:
        """The likeliest plain chain, if it has lost and may only be too fast for the windows."""
        best = None if self.gating else _likeliest_brisk([self.winner, *self.others])
        return best.model if best else None


def _likeliest_brisk(rivals: list[Rival]) -> Trial | None:
    """Among the plain chains with many moves."""
    trials = (
        rival.trial
        for rival in rivals
        if (len(rival.model.chain.levels) == 2 or rival.model.stacked)
        and rival.model.step > LEAST_SNR * rival.model.chain.sd.min()
        and rival.trial.evidence.moves > MANY_MOVES
    )
    return max(trials, key=lambda x: x.evidence.log_likelihood / x.evidence.n, default=None)


def contest(background: Background) -> Contest:
    flat = background.overview()
    scales, steps = baselines.surveyed(flat)
    backgrounds = baselines.distinct(flat, scales, steps)
    rivals = _entered(_plain_starts(backgrounds, scales, steps))
    if _unclear(rivals):
        if steps and not scales.comb:
            backgrounds = [flat, baselines.stiff(flat, scales)]
        rivals += _entered(_faint_starts(backgrounds, scales))
    if _unclear(rivals) and (brisk := _likeliest_brisk(rivals)):
        rivals.append(Rival(brisk.continued(BRISK_ROUNDS)))
    if _unclear(rivals):
        rivals += map(fitted, _starts_from_calm(max(rivals, key=Rival.score), scales))
    rivals.sort(key=Rival.score)
    if rivals[-1].gain > 0 or len(rivals[-1].model.chain.levels) > 2:
        rivals[-1:] = with_best_count(rivals[-1], scales)
    return Contest(background, scales, steps, rivals[-1], rivals[:-1])


def _entered(starts: Iterable[Model]) -> list[Rival]:
    return [rival for model in starts for rival in entered(model)]


def _unclear(rivals: list[Rival]) -> bool:
    return not rivals or max(rivals, key=Rival.score).gain < CLEAR_GAIN


def _plain_starts(
    backgrounds: list[Background], scales: Scales, steps: list[float]
) -> Iterator[Model]:
    """On each first baseline its peaks; on the flat one, the paper's two levels if those differ."""
    step = max(min(steps), steps[0] / 4) if steps else 0.0
    for background in backgrounds:
        chains = list(levels.from_peaks(plateau_histograms(background, scales), scales, step))
        odd = chains and len(chains[0].levels) > 2 and not equally_spaced(chains[0].levels)
        if background is backgrounds[0] and (odd or (steps and not chains)):
            sweep = levels.kappa_sweep(background)
            chains.append(levels.from_mixture(sweep, scales, sweep.best))
        yield from (Model.plain(background, chain, scales.white) for chain in chains)


def _faint_starts(backgrounds: list[Background], scales: Scales) -> Iterator[Model]:
    """For gating that is too fast, too small or too rare to make peaks."""
    for background in backgrounds:
        sweep, histograms = levels.kappa_sweep(background), plateau_histograms(background, scales)
        # The chosen κ smooths fast gating away in a short record, so a light one is tried too.
        chains = [levels.from_mixture(sweep, scales, i) for i in sorted({sweep.best, levels.LIGHT})]
        chains += levels.from_excursions(histograms, scales, levels.main_level(sweep))
        yield from (Model.plain(background, chain, scales.white) for chain in chains)


def _starts_from_calm(rival: Rival, scales: Scales) -> Iterator[Model]:
    """Louder noise and artefacts have excursions of their own, which hide those of a rare level."""
    model = rival.model
    loud = where(model.loudness > 0)
    restless = union(np.r_[loud * model.record.block, model.background.artefacts])
    if np.diff(restless).sum() > 0 and np.mean(model.loudness > 0) < 0.9:
        histograms = plateau_histograms(replace(model.background, artefacts=restless), scales)
        main = model.chain.levels[rival.trial.evidence.time.argmax()]
        for chain in levels.from_excursions(histograms, scales, main):
            yield replace(model, chain=chain)
