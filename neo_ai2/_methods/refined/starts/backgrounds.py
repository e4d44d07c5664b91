"""What is taken from the samples before any level is sought: decays, a common transient, hum."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from neo_ai2._core.fit import Options
from neo_ai2._core.trace import Trace
from neo_ai2._methods.refined.record import Record
from neo_ai2._methods.refined.starts.survey import NoiseScales, edges, find_steps, like_steps
from neo_ai2._methods.refined.terms.background import Background
from neo_ai2._methods.refined.terms.hum import suspected_hum, with_first_hum
from neo_ai2._numerics.arrays import Floats
from neo_ai2._numerics.curves.baseline import follow
from neo_ai2._numerics.noise import window_means

# In nats: about what BIC charges for the parameters of one sweep's capacitive decays.
DECAY_PENALTY = 30.0
# In nats: about what BIC charges for the parameters of one sweep's hum.
HUM_PENALTY = 15.0
# In nats for each rise time of a sweep. A mean sweep gains 0.5 to 0.6 by fitting noise alone.
TRANSIENT_PENALTY = 0.7
# With fewer sweeps, what they have in common cannot be told from gating.
MIN_SWEEPS = 3
# Longer sweeps are stretches of a continuous recording, and each has a baseline of its own.
MAX_EPISODE = 2**18
# This many sweeps show the gating in the mean sweep as well as more would.
MAX_SWEEPS = 63


def first_backgrounds(
    traces: Sequence[Trace], options: Options
) -> Iterator[tuple[Background, float]]:
    """Each with its penalty. The mean sweep may be a channel's response, decays a disturbance, and
    the hum of a short record gating."""
    decays = options.detrend == "auto" and not _is_episodic(traces)
    record = Record(traces, options.progress, decays)
    flat, penalty = Background.flat(record, options.detrend), DECAY_PENALTY * len(record.decays)
    if (with_mean := _with_mean_sweep(flat)) is not flat:
        of_transient = TRANSIENT_PENALTY * record.length / record.rise
        yield from _with_any_hum(with_mean, penalty + of_transient)
    yield from _with_any_hum(flat, penalty)
    if record.decays:
        plain = Background.flat(Record(traces, options.progress), options.detrend)
        yield with_first_hum(plain), 0.0


def _with_any_hum(bare: Background, penalty: float) -> Iterator[tuple[Background, float]]:
    yield (first := _without_mean_gating(with_first_hum(bare))), penalty
    if not first.hum and (humming := suspected_hum(bare)):
        yield _without_mean_gating(humming), penalty + HUM_PENALTY * len(bare.record.traces)


def _is_episodic(traces: Sequence[Trace]) -> bool:
    """Whether a transient can be learnt from what these sweeps have in common."""
    return len(traces) >= MIN_SWEEPS and max(trace.n for trace in traces) <= MAX_EPISODE


def _with_mean_sweep(background: Background) -> Background:
    """The mean sweep as the transient. It still holds the mean channel current."""
    record = background.record
    if background.detrend != "auto" or not _is_episodic(record.traces):
        return background
    blank = replace(background, transient=np.zeros(record.stride, np.float32))
    sums, weights = blank.left_over().columns
    mean = sums / np.maximum(weights, 1)
    with_mean = replace(background, transient=mean.astype(np.float32))
    rows = _rows(with_mean)
    mean = np.where(weights > 0, mean - np.median(mean[weights > 0]), np.nan)
    rows -= _median(rows.T)[:, None]
    scatter = np.sqrt(np.nanmean(rows**2))
    error = scatter / np.sqrt(len(record.traces) - 1)
    # One sweep's spike shows in the mean sweep, but not in the median one.
    peaks = np.minimum(np.abs(mean), np.abs(mean + _median(rows)))
    if np.nanstd(mean) <= 1.6 * error and np.nanmax(peaks) <= 6 * error:
        return background  # the sweeps have nothing in common
    # Repeated steps of one size are gating, even if each sweep has them at the same times.
    scales = NoiseScales.of(background)
    windows = zip(scales.means(mean), scales.sds, strict=True)
    if scatter < 1.2 * scales.white and any(like_steps(edges(*x)[0], x[1])[1] > 1 for x in windows):
        return background
    return with_mean


def _without_mean_gating(background: Background) -> Background:
    """Give back the mean channel current, which the mean sweep took along with the transient."""
    if background.transient is None:
        return background
    # Where most sweeps are open the median sweep is wrong too, but by whole steps.
    rows = _rows(background)
    median = _median(rows - _median(rows.T)[:, None])
    guess = replace(background, transient=background.transient + median)
    scales, result = NoiseScales.of(guess), background
    for _ in range(2):
        if steps := find_steps(guess, scales):
            width = scales.resolving(steps[0])
            sd = float(scales.sds[scales.widths.index(width)])
            guess = result = _keeping_steps(background, width, sd, steps[0])
    return result


def _keeping_steps(background: Background, width: int, sd: float, step: float) -> Background:
    """The transient that leaves whole steps. Windows of `width` samples have the noise `sd`."""
    assert background.transient is not None
    means = np.array([window_means(row, width) for row in _rows(background)])
    # However many sweeps are open, few make a step at any one time. The others show the course.
    changes, wider = np.diff(means, axis=1), means[:, 3:] - means[:, :-3]
    middle = (_median(wider) - _median(-wider)) / 2
    abrupt = np.pad(np.abs(wider - middle) > max(step / 2, 4.5 * sd), ((0, 0), (2, 2)))
    steady = ~(abrupt[:, :-2] | abrupt[:, 1:-1] | abrupt[:, 2:] | np.isnan(changes))
    slope = np.where(steady, changes, 0).sum(axis=0) / np.maximum(steady.sum(axis=0), 1)
    path = np.r_[0, np.cumsum(slope)]
    # Its errors add up, and are taken out by keeping all sweeps a whole number of steps apart.
    ladder = step * np.arange(-5, 6)
    rigid, flexible = (np.full(len(path), stiffness) for stiffness in (1e9, 1.5))
    for _ in range(2):
        offsets = [follow((row - path)[:, None], ladder, step, sd, rigid)[0][:1] for row in means]
        level = means - path - (np.array(offsets) - offsets[0] + step / 2) % step
        path += follow(level.T, ladder, step, sd, flexible)[0]
    centres = (np.arange(len(path)) + 0.5) * width - 0.5
    shift = np.interp(np.arange(background.record.stride), centres, path - np.median(path))
    return replace(background, transient=(background.transient + shift).astype(np.float32))


def _median(rows: Floats) -> Floats:
    """One of the middle values of each column, without NaN; 0 where there is none."""
    middle = np.count_nonzero(~np.isnan(rows), axis=0) // 2
    return np.nan_to_num(np.take_along_axis(np.sort(rows, axis=0), middle[None], 0)).ravel()


def _rows(background: Background) -> Floats:
    """Up to MAX_SWEEPS corrected sweeps, from all over the record."""
    record = background.record
    starts = range(0, record.n, record.stride * -(-len(record.traces) // MAX_SWEEPS))
    return np.array([background.corrected(start, start + record.stride) for start in starts])
