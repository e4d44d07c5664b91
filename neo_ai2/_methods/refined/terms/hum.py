"""The search for hum: first through the gating, then in what the levels leave over."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.fft import next_fast_len, rfft

from neo_ai2._methods.refined.record import EXCERPT, Record
from neo_ai2._methods.refined.terms.background import Background, Residual
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.chains.hmm import Chain
from neo_ai2._numerics.curves.baseline import subtract_line
from neo_ai2._numerics.curves.hum import MAINS_HZ, MIN_CYCLES, Hum, find_mains
from neo_ai2._numerics.noise import core_sd, hann, window_means
from neo_ai2._numerics.runs import Runs

# In a record of more cycles than this, hum stands out from any gating.
SHORT_CYCLES = 200
# Hum under this share of the record's standard deviation misleads no fit.
LEAST_HARMFUL_HUM = 0.3
# Taking out the steps of fast gating takes some real hum along, but leaves more than this share.
KEPT_HUM = 0.35


def with_first_hum(background: Background) -> Background:
    """Hum as it shows before the levels are known, which is enough to let them be seen."""
    record, quick = background.record, partial(_quick, background)

    def stepless(start: int, stop: int) -> Floats:
        return _less_drift(_less_steps(background.corrected(start, stop), record), record, start)

    # Slow gating hides hum unless its steps are taken out; doing that to flicker adds noise.
    start, stop = _excerpt(record)[0]
    stop = min(stop, start + max(int(3 * record.rate) // record.block, 1) * record.block)
    if _floor(quick(start, stop), record) > _floor(stepless(start, stop), record):
        return _with_hum_in(background, stepless)
    if not (found := _with_hum_in(background, quick)).hum:
        return background
    # Gating that keeps time with the mains, as a test pattern may, goes when its steps do.
    silent = Hum.silent(found.hum.frequency, found.hum.harmonics)
    if hum_rms(_measured(background, silent, stepless, np.inf)) > KEPT_HUM * hum_rms(found):
        return found
    return _with_hum_in(background, stepless)


def suspected_hum(background: Background) -> Background | None:
    """What a short record has at the stronger mains frequency, hum or gating, if it is much."""
    record = background.record
    cycles = record.length / record.rate * MAINS_HZ[0]
    if not MIN_CYCLES < cycles < SHORT_CYCLES or record.rate < 2.2 * MAINS_HZ[1]:
        return None
    quick = _quick(background, 0, min(record.n, EXCERPT * 4))
    harmonics = np.array([1, 3] if record.rate > 8 * MAINS_HZ[1] else [1])
    hums = [Hum.silent(hz / record.rate, harmonics) for hz in MAINS_HZ]
    residual = partial(_quick, background) if len(quick) < record.n else lambda a, b: quick[a:b]
    found = max((_measured(background, hum, residual, np.inf) for hum in hums), key=hum_rms)
    record_rms = np.sqrt(np.mean(np.nan_to_num(quick) ** 2))
    return found if hum_rms(found) > LEAST_HARMFUL_HUM * record_rms else None


def hum_rms(background: Background) -> float:
    return background.hum.rms if background.hum else 0.0


def with_hum_of_residual(background: Background, chain: Chain, runs: Runs) -> Background:
    """Look for hum anew, now that gating neither hides nor mimics it."""
    bare = replace(background, hum=None) if background.hum else background

    def residual(start: int, stop: int) -> Floats:
        window = runs.window(start, stop)
        steps = np.repeat(chain.levels.astype(np.float32)[window.states], window.lengths)
        return bare.corrected(start, stop) - steps

    return _with_hum_in(bare, residual, tentative=False)


def _quick(background: Background, start: int, stop: int) -> Floats:
    return _less_drift(background.corrected(start, stop), background.record, start)


def _with_hum_in(
    background: Background, residual: Callable[[int, int], Floats], tentative: bool = True
) -> Background:
    record = background.record
    rows = np.array([residual(*stretch) for stretch in _excerpt(record)])
    limit = 5 * core_sd(rows.ravel())  # a spike would raise the whole spectrum
    found = find_mains(np.nan_to_num(np.clip(rows, -limit, limit)), record.rate, tentative)
    return _measured(background, Hum.silent(*found), residual, limit) if found else background


def _measured(
    background: Background, hum: Hum, residual: Callable[[int, int], Floats], limit: float
) -> Background:
    """Give amplitudes to a hum that has none yet."""
    silent = replace(background, hum=hum, hum_settled=False)
    parts = silent.record.scan(
        lambda a, b: silent.summed(np.clip(residual(a, b), -limit, limit), a)
    )
    return silent.with_hum(Residual.joined(list(parts)))


def _excerpt(record: Record) -> list[tuple[int, int]]:
    """Stretches of one length from all over the record, each within a sweep."""
    length = min(record.stride, EXCERPT)
    starts = [
        origin + start
        for origin in range(0, record.n, record.stride)
        for start in range(0, record.stride - length + 1, length)
    ]
    skip = -(-len(starts) // max(EXCERPT // length, 3))
    return [(start, start + length) for start in starts[::skip]]


def _floor(samples: Floats, record: Record) -> float:
    """The usual power around the mains frequencies."""
    size = next_fast_len(len(samples), real=True)
    power = np.abs(rfft(np.nan_to_num(samples) * hann(len(samples)), size))
    low, high = (int(hz / record.rate * size) for hz in (30, 90))
    return float(np.median(power[min(low, len(power) - 1) : high + 1]))


def _less_drift(samples: Floats, record: Record, start: int) -> Floats:
    """Less a line through the means over a tenth of a second: whole cycles of any hum."""
    width, stop = max(round(record.rate / 10), 1), start + len(samples)
    origins = range(start // record.stride * record.stride, stop, record.stride)
    cuts = [np.arange(max(o, start), min(o + record.stride, stop), width) - start for o in origins]
    firsts = np.concatenate(cuts)
    valid = ~np.isnan(samples)
    counts = np.add.reduceat(valid, firsts, dtype=np.int64)
    if not counts.any():
        return samples
    means = np.add.reduceat(np.where(valid, samples, 0), firsts)[counts > 0] / counts[counts > 0]
    borders = np.arange(0, len(samples) + 1, record.block)
    subtract_line(samples, np.interp(borders, (firsts + counts / 2)[counts > 0], means))
    return samples


def _less_steps(samples: Floats, record: Record) -> Floats:
    """Less every change that is too abrupt for noise."""
    width = 2 * int(np.ceil(record.rise))
    means = window_means(samples, width)
    if len(means) < 8:
        return samples
    changes, wider = np.diff(means), means[2:] - means[:-2]
    abrupt = np.abs(wider) > 4.5 * core_sd(wider)
    steps = np.where(np.r_[abrupt, False] | np.r_[False, abrupt], np.nan_to_num(changes), 0)
    centres = (np.arange(len(means)) + 0.5) * width - 0.5
    # The hum's own change at those places has gone as well.
    kept = max(float(np.mean(steps == 0)), 0.1)
    samples -= np.interp(np.arange(len(samples)), centres, np.append(0, np.cumsum(steps)))
    return samples / np.float32(kept)
