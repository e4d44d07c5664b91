"""From the winner on the overview to a first pass over the samples."""

from dataclasses import replace

import numpy as np

from neo_ai2._methods.refined.model.artefacts import with_artefacts
from neo_ai2._methods.refined.model.em import Iterate
from neo_ai2._methods.refined.model.signal_model import MAX_BOOST, MAX_SNR, Model
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._methods.refined.terms.hum import with_hum_of_residual


def at_full_bandwidth(coarse: Model, background: Background) -> Iterate:
    """The same model on the samples. `background` has the hum and the transient."""
    overview, chain = coarse.record, coarse.chain
    artefacts = coarse.background.artefacts * overview.span
    slow = coarse.background
    background = replace(background, artefacts=artefacts, baseline=slow.baseline)
    background = replace(background, creep=slow.creep, follows_creep=slow.follows_creep)
    # A window averages the noise, but not the floor under it.
    root, identity = np.sqrt(overview.window), np.eye(len(chain.levels))
    sd = chain.sd * np.where(chain.sd > 1.01 * coarse.step / MAX_SNR, root, 1)
    transition = identity + (chain.transition - identity) / overview.window
    reach = background.record.reach + 2
    model = replace(
        coarse,
        background=background,
        chain=replace(chain, sd=sd, transition=transition),
        noise=coarse.noise * root,
        added_variance=coarse.added_variance * overview.window,
        taps=np.eye(2 * reach + 1)[reach] if coarse.step else np.ones(1),
        dither=max(coarse.noise * root / MAX_BOOST, 0.1 * coarse.step / MAX_SNR),
    )
    return Iterate.of(model)


def own_background(iterate: Iterate, hum: bool = True) -> Background:
    """The next model's background, with artefacts and `hum` sought anew under the known gating."""
    model, dwells = iterate.improved, iterate.dwells
    if hum:
        background = with_hum_of_residual(model.background, model.chain, iterate.runs)
        model = replace(model, background=background)
    sds = np.maximum(np.hypot(dwells.noise, dwells.scatter)[[0, -1]], model.step / MAX_SNR)
    # Flicker and sublevels draw a chain's outer levels inwards. What rests beyond is no artefact.
    levels = model.chain.levels.copy()
    levels[[0, -1]] = min(levels[0], dwells.levels[0]), max(levels[-1], dwells.levels[-1])
    widest = replace(model, chain=replace(model.chain, levels=levels))
    return with_artefacts(widest, sds)
