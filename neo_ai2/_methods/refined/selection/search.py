"""Which baseline, which levels, and whether there is any gating at all."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from neo_ai2._core.decision import Decision
from neo_ai2._methods.refined.model.artefacts import with_artefacts
from neo_ai2._methods.refined.model.convergence import continued
from neo_ai2._methods.refined.model.em import Iterate
from neo_ai2._methods.refined.model.signal_model import Model, equally_spaced
from neo_ai2._methods.refined.selection import proposals
from neo_ai2._methods.refined.selection.candidates import fitted, from_start
from neo_ai2._methods.refined.selection.fast_gating import FAST_ROUNDS, likeliest_fast
from neo_ai2._methods.refined.selection.penalties import MISFIT_MARGIN, of_dropout
from neo_ai2._methods.refined.selection.proposals import SearchState
from neo_ai2._methods.refined.selection.score import Candidate
from neo_ai2._methods.refined.starts import baselines, levels
from neo_ai2._methods.refined.starts.survey import NoiseScales, plateau_histograms
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.stretches import union, where

# In nats. With less gain over noise than this, the best so far may be one disturbance, and starts
# for fainter gating are tried too.
CLEAR_GAIN = 200.0
# A step under this many standard deviations may be a wobble, so fainter starts are tried too.
CLEAR_SDS = 1.5
# In nats. A change must gain this, so that a fit is not traded for one that is all but the same.
LEAST_LEAD = 0.5
# A stretch marked as closed may be open for this share: a mark by eye can take in an edge.
MAX_OPEN = 0.1
# Where no gating shows, the record is viewed again through windows this many times as long.
WINDOW_FACTOR = 4
# A search through longer windows needs at least this many of them.
FEWEST_WINDOWS = 1024
# In nats. Within this of each other, either of two answers could be the true one.
CLOSE_CALL = 15.0


@dataclass(frozen=True)
class Selection:
    """The `winner` and the `others` among the candidates with gating, on an overview of
    `background`. The survey of that overview has found its noise `scales`, and these `steps`."""

    background: Background
    scales: NoiseScales
    steps: list[float]
    winner: Candidate
    others: list[Candidate]
    decisions: tuple[Decision, ...]

    @property
    def gating(self) -> bool:
        return self.winner.gain > 0

    @property
    def score(self) -> float:
        return max(self.winner.full_score, self.winner.score_without_gating)

    def lead_over(self, other: "Selection") -> float:
        """In nats: that of the winners or that of the best-scoring candidates, whichever is less.

        A winner may have fewer levels than score best, and a term of the background can take up
        some of what it leaves unexplained.
        """
        ours, theirs = (max([x.score, *map(Candidate.score, x.others)]) for x in (self, other))
        return min(self.score - other.score, ours - theirs)

    @property
    def margin(self) -> float:
        """In nats. The misfit of real noise can make up this much of a difference in score."""
        return CLOSE_CALL + MISFIT_MARGIN * self.winner.model.record.n

    @property
    def dropout(self) -> Candidate | None:
        """The candidate that has lost only because one of its levels looks like a dropout."""
        for other in self.others:
            penalty = of_dropout(other.recurrence) if other.count > self.winner.count else 0
            if penalty and other.lead_over(self.winner) + penalty > 0:
                return other
        return None

    @property
    def without_gating(self) -> Model:
        white, flat = self.scales.white, self.winner.model.background.flattened
        chain = Chain.simple(np.zeros(1), white, np.zeros(1))
        model = Model.plain(baselines.stiff(flat, self.scales), chain, white)
        model = replace(model, background=with_artefacts(model, np.full(2, 2 * white)))
        return Iterate.of(model).improved


def select(background: Background, n_channels: int | None) -> Selection:
    """Stretches that are marked as closed steer the search only if it would go against them."""
    marked = background.record
    selection = _select(replace(background, record=marked.unmarked), n_channels)
    if len(marked.closed):
        runs, count = selection.winner.iterate.runs, selection.winner.count
        time = runs.time_within(marked.closed // selection.winner.model.record.span, count)
        if not selection.gating or time[[0, -1]].max() < (1 - MAX_OPEN) * time.sum():
            selection = _select(background, n_channels)
    selection = replace(selection, background=background)
    return next(on_longer_windows(selection, n_channels), selection)


def on_longer_windows(selection: Selection, n_channels: int | None) -> Iterator[Selection]:
    """Noise added after the filter hides how slow the edges are, and steps fit them badly."""
    background, overview = selection.background, selection.winner.model.record
    room = overview.block >= WINDOW_FACTOR and overview.n >= WINDOW_FACTOR * FEWEST_WINDOWS
    if room and not selection.gating:
        record = background.record.slower(WINDOW_FACTOR * overview.window)
        longer = _select(replace(background, record=record), n_channels)
        # Long windows also let a wobble of the baseline pass for gating, though never clearly.
        margin = longer.winner.gain - max(longer.margin, CLEAR_GAIN)
        decision = Decision("gating", "on_longer_windows", 1, longer.winner.count, margin)
        decisions = *selection.decisions, decision, *(longer.decisions if margin > 0 else ())
        yield replace(longer if margin > 0 else selection, decisions=decisions)


def _select(background: Background, n_channels: int | None) -> Selection:
    flat = background.overview()
    scales, steps = baselines.surveyed(flat)
    backgrounds = baselines.distinct(flat, scales, steps)
    flat = backgrounds[0]
    candidates = _from_starts(_plain_starts(backgrounds, scales, steps))
    if _unclear(candidates):
        if steps and not scales.comb:
            backgrounds = [flat, baselines.stiff(flat, scales)]
        candidates += _from_starts(_faint_starts(backgrounds, scales, steps))
    if _unclear(candidates) and (fast := likeliest_fast(candidates)):
        candidates.append(Candidate(continued(fast, FAST_ROUNDS)))
    if _unclear(candidates):
        best = max(candidates, key=Candidate.score)
        candidates += map(fitted, _starts_between_bursts(best, scales))
    *others, best = sorted(candidates, key=Candidate.score)
    decisions = [
        Decision("starts", "best_start", x.count, best.count, best.score() - x.score())
        for x in others[-1:]
    ]
    state = _improved(SearchState(best, others, scales, steps, n_channels), decisions)
    decisions.append(Decision("gating", "against_noise", 1, state.best.count, state.best.gain))
    return Selection(background, scales, steps, state.best, state.others, tuple(decisions))


def _from_starts(starts: Iterator[Model]) -> list[Candidate]:
    return [candidate for model in starts for candidate in from_start(model)]


def _unclear(candidates: list[Candidate]) -> bool:
    if not (best := max(candidates, key=Candidate.score, default=None)):
        return True
    return best.gain < CLEAR_GAIN or best.model.step < CLEAR_SDS * best.model.chain.sd.max()


def _plain_starts(
    backgrounds: list[Background], scales: NoiseScales, steps: list[float]
) -> Iterator[Model]:
    """The peaks on each first baseline. Unless those on the flat one are a single channel or a
    stack, the two levels of the paper's method too."""
    step = max(min(steps), steps[0] / 4) if steps else 0.0
    for background in backgrounds:
        chains = list(levels.from_peaks(plateau_histograms(background, scales), scales, step))
        odd = chains and len(chains[0].levels) > 2 and not equally_spaced(chains[0].levels)
        if background is backgrounds[0] and (odd or (steps and not chains)):
            sweep = levels.kappa_sweep(background)
            chains.append(levels.from_mixture(sweep, scales, sweep.best))
        yield from (Model.plain(background, chain, scales.white) for chain in chains)


def _faint_starts(
    backgrounds: list[Background], scales: NoiseScales, steps: list[float]
) -> Iterator[Model]:
    """For gating that is too fast, too small or too rare to make peaks."""
    for background in backgrounds:
        sweep, histograms = levels.kappa_sweep(background), plateau_histograms(background, scales)
        # The chosen κ smooths fast gating away in a short record, so a light one is tried too.
        indices = sorted({sweep.best, levels.LIGHT_KAPPA_INDEX})
        chains = [levels.from_mixture(sweep, scales, i) for i in indices]
        chains += levels.from_excursions(histograms, scales, levels.main_level(sweep))
        if steps and background is backgrounds[-1]:
            chains.append(levels.from_step(sweep, scales, steps[0]))
        yield from (Model.plain(background, chain, scales.white) for chain in chains)


def _starts_between_bursts(candidate: Candidate, scales: NoiseScales) -> Iterator[Model]:
    """Rare levels from the quiet stretches, as bursts of noise and artefacts hide them."""
    model = candidate.model
    noisy = where(model.added_variance > 0)
    disturbed = union(np.r_[noisy * model.record.block, model.background.artefacts])
    if np.diff(disturbed).sum() > 0 and np.mean(model.added_variance > 0) < 0.9:
        histograms = plateau_histograms(replace(model.background, artefacts=disturbed), scales)
        main = model.chain.levels[candidate.iterate.time.argmax()]
        for chain in levels.from_excursions(histograms, scales, main):
            yield replace(model, chain=chain)


def _improved(state: SearchState, decisions: list[Decision]) -> SearchState:
    """Each rule in turn proposes changes to the best candidate, until none has one that passes."""
    idle, beaten = 0, list[Candidate]()
    for rule in cycle(proposals.RULES):
        while (idle := idle + 1) <= len(proposals.RULES):
            best = state.best
            for candidate in rule(state):
                # A lead allows for the two numbers of levels, so leads could go round in a circle.
                rivals = [best, *(x for x in beaten if x.count == candidate.count)]
                margin = min(candidate.lead_over(x) for x in rivals) - LEAST_LEAD
                decisions.append(
                    Decision("levels", rule.__name__, best.count, candidate.count, margin)
                )
                winner, loser = (candidate, best) if margin > 0 else (best, candidate)
                others = [x for x in state.others if x is not candidate]
                state = replace(state, best=winner, others=[*others, loser])
                if margin > 0:
                    idle = 0
                    beaten.append(best)
                    break
            if idle:
                break
        else:
            break
    return state
