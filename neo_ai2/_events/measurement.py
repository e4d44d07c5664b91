"""The own amplitude and length of every dwell of a result, found when first asked for."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from weakref import WeakKeyDictionary

import numpy as np

from neo_ai2._core.calibration import Calibration
from neo_ai2._core.findings import doubt
from neo_ai2._core.result import Result
from neo_ai2._core.trace import PIECE
from neo_ai2._events.calibration import EDGE_REACH, calibration_of
from neo_ai2._events.dwell_fits import FittedDwells, noise_at
from neo_ai2._events.excerpts import MARGIN, IdealizedSweep
from neo_ai2._findings.warning import warn
from neo_ai2._numerics.arrays import Bools, Floats
from neo_ai2._numerics.pulses.staircase import SHORTEST
from neo_ai2._numerics.runs import EXCLUDED

# In white noise, the place that fits a step best wanders from the true one with about this
# variance, in units of (noise / step) ** 4 samples squared. No slope at that place shows it.
EDGE_JITTER = 20.0
# With a shorter rise time in samples, an edge can lie anywhere between two samples.
UNFILTERED_RISE = 0.6


@dataclass(frozen=True)
class Measurement:
    """A value for each run, with lengths in samples. The errors are NaN without samples.

    A run is `settled` if it outlasts the filter's rise time, and so is more than a flank.
    """

    amplitude: Floats
    amplitude_error: Floats
    length: Floats
    length_error: Floats
    settled: Bools


_measured: "WeakKeyDictionary[Result, Measurement]" = WeakKeyDictionary()


def measurement_of(result: Result) -> Measurement:
    if result not in _measured:
        _measured[result] = _of_parts(result) if len(result.parts) > 1 else _of_one_part(result)
    return _measured[result]


def measure_together(results: Iterable[Result]) -> None:
    """Measure short sweeps with one calibration end to end, as each would cost as much as a long
    one. `measurement_of` then has them ready."""
    alike = defaultdict(list)
    for part in (part for result in results for part in result.parts):
        calibration, fit = part.fit.calibration, part.fit
        if calibration and np.array_equal(calibration.levels, fit.levels) and not fit.parts:
            alike[id(calibration)].append(part)
    for parts in alike.values():
        size = PIECE // max(part.source.n for part in parts)
        for first in range(0, len(parts), size) if size > 1 else ():
            batch = parts[first : first + size]
            sweeps = [IdealizedSweep(x.source.trace(), x.fit) for x in batch]
            whole = measure(IdealizedSweep.joined(sweeps))
            ends = np.cumsum([len(part.fit.runs.states) + 1 for part in batch])
            for part, end in zip(batch, ends, strict=True):
                own = slice(end - 1 - len(part.fit.runs.states), end - 1)
                _measured[part] = Measurement(*(x[own] for x in vars(whole).values()))


def _of_parts(result: Result) -> Measurement:
    """An excluded stretch, which may be one run of the sweep, lies between any two parts."""
    columns = np.full((len(fields(Measurement)), len(result.fit.runs.states)), np.nan)
    pairs = ((np.array(astuple(measurement_of(x))), x.fit.runs.states) for x in result.parts)
    measured = [values[:, states != EXCLUDED] for values, states in pairs]
    columns[:, result.fit.runs.states != EXCLUDED] = np.hstack(measured)
    return Measurement(columns[0], columns[1], columns[2], columns[3], columns[4] == 1)


def _of_one_part(result: Result) -> Measurement:
    runs = result.fit.runs
    if result.source.samples is not None and (runs.states != EXCLUDED).any():
        try:
            return measure(IdealizedSweep(result.source.trace(), result.fit))
        except OSError as error:  # a lazy recording's file has been moved
            cause = f"the dwells were not measured, as the recording cannot be read: {error}"
            warn(doubt("not_measured", cause))
    unknown = np.full(len(runs.states), np.nan)
    lengths = runs.lengths.astype(np.float64)
    return Measurement(result.amplitudes, unknown, lengths, unknown, lengths > 0)


def measure(sweep: IdealizedSweep) -> Measurement:
    fit, runs = sweep.fit, sweep.fit.runs
    calibration = fit.calibration
    if calibration is None or not np.array_equal(calibration.levels, fit.levels):
        calibration = calibration_of([sweep])
    n, block = len(runs.states), calibration.block
    edges, edge_variance = runs.edges.astype(np.float64), np.zeros(n + 1)
    amplitude, amplitude_variance, length_variance = np.full((3, n), np.nan)
    # A dwell that may reach beyond a section's margin is averaged over all its sections.
    long = (runs.lengths > MARGIN * block // 2) & (runs.states != EXCLUDED)
    sums, counts = np.zeros((2, n))
    for section in sweep.sections(block):
        dwells = FittedDwells.of(section.excerpt, calibration)
        run = dwells.chosen + section.first_run
        own = (runs.edges[run] >= section.start) & (runs.edges[run] < section.stop)
        at, local = run[own], dwells.chosen[own]
        times, variances, lengths = dwells.edges()
        edges[at], edge_variance[at] = section.in_samples(times[local]), variances[local]
        amplitude[at] = dwells.posterior.amplitude[own]
        amplitude_variance[at] = dwells.posterior.amplitude_variance[own]
        length_variance[at] = lengths[local]

        at, reach = run[long[run]], EDGE_REACH * calibration.rise + len(calibration.taps)
        starts = np.maximum(runs.edges[at] + reach * block, section.start)
        stops = np.minimum(runs.edges[at + 1] - reach * block, section.stop)
        means, sizes = dwells.given.means(section.in_blocks(starts), section.in_blocks(stops))
        sums[at], counts[at] = sums[at] + means * sizes, counts[at] + sizes
    long &= counts > 0
    amplitude[long] = sums[long] / counts[long]
    amplitude_variance[long] = noise_at(calibration, runs.states[long], counts[long]) / counts[long]
    length_variance[long] = (edge_variance[:-1] + edge_variance[1:])[long]
    jitter = _edge_jitter(sweep, calibration)
    return Measurement(
        amplitude,
        np.sqrt(amplitude_variance),
        np.maximum(np.diff(edges), SHORTEST * calibration.rise * block),
        block * np.sqrt(length_variance + jitter[:-1] + jitter[1:]),
        np.diff(edges) > max(calibration.rise, 1) * block,
    )


def _edge_jitter(sweep: IdealizedSweep, calibration: Calibration) -> Floats:
    """The variance of each edge's place, bounded by the length of the briefer of its dwells."""
    runs = sweep.fit.runs
    noise = noise_at(calibration, runs.states, np.full(len(runs.states), calibration.rise))
    steps = np.diff(np.r_[calibration.levels, np.nan][runs.states])
    room = np.minimum(runs.lengths[1:], runs.lengths[:-1]) / calibration.block
    variance = np.minimum(EDGE_JITTER * ((noise[1:] + noise[:-1]) / 2 / steps**2) ** 2, room**2 / 3)
    variance += (calibration.rise < UNFILTERED_RISE) / 12
    return np.pad(np.nan_to_num(variance), 1)
