"""Everything in a record that is neither channel nor noise: baseline, transient, hum, artefacts."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from neo_ai2._methods.refined.record import Record
from neo_ai2._numerics.arrays import Complexes, Floats, Ints
from neo_ai2._numerics.curves.baseline import block_sums, fit_curves, subtract_line
from neo_ai2._numerics.curves.hum import Hum, demodulate, smooth_amplitudes
from neo_ai2._numerics.stretches import blank, union

# The amplitude and phase of hum are taken as steady for this long, in seconds.
HUM_STEADY = 0.08
# A baseline jumps if it covers a step within this many blocks.
JUMP_BLOCKS = 4
# Errors of the levels are told from drift over at least this many blocks, in which it is small.
COUPLING_LAG = 8
# Between long dwells, that lag grows to the mean dwell over this, where drift is still small.
COUPLING_PARTS = 8
# A straight baseline fits as well as a bent one if it leaves up to this many times the variance.
STRAIGHT_VARIANCE_RATIO = 1.1
# The baseline ignores what amounts to less than a step for this many samples, so that it leaves
# the dwells at a rare sublevel alone.
BRIEF_SAMPLES = 150
# In these first blocks of a sweep, the baseline has to follow a decay closely.
EARLY_BLOCKS = 64
# The baseline does not bend for dwells within this many standard deviations of their scatter.
SCATTER_SDS = 1.5
# Hum that a round changes by less than this share of the noise is not refitted.
SETTLED_HUM = 0.05
# The most knots of the hum's amplitudes, which bounds their memory.
MAX_HUM_KNOTS = 2**14
# The knots of the baseline, for each value of `detrend`.
MAX_KNOTS = {None: 1, "linear": 2, "auto": 2**62}


@dataclass(frozen=True)
class Residual:
    """Sums of what the model leaves unexplained: by block, by harmonic and by time in the sweep."""

    sums: Floats
    squares: Floats
    weights: Floats
    hum: Complexes
    columns: Floats

    @cached_property
    def means(self) -> Floats:
        return np.where(self.weights > 0, self.sums / np.maximum(self.weights, 1), np.nan)

    @classmethod
    def joined(cls, parts: list["Residual"]) -> "Residual":
        return cls(
            np.concatenate([part.sums for part in parts]),
            np.concatenate([part.squares for part in parts]),
            np.concatenate([part.weights for part in parts]),
            np.concatenate([part.hum for part in parts]),
            np.sum([part.columns for part in parts], axis=0),
        )


def _coupled(target: Floats, shares: Floats) -> Floats:
    """The part of a baseline that comes and goes with the levels, and is an error of theirs."""
    # Across an edge between long dwells, a slow approach to the level would pass for drift.
    edges = np.abs(shares[COUPLING_LAG:] - shares[:-COUPLING_LAG]).sum() / (2 * COUPLING_LAG)
    lag = max(COUPLING_LAG, int(len(target) / (COUPLING_PARTS * (edges + 1))))
    changes, gating = (x[lag:] - x[:-lag] for x in (target, shares))
    both = ~np.isnan(changes)
    changes, gating = changes[both], gating[both].astype(np.float64)
    changes = changes - np.median(changes) if both.any() else changes
    products = np.einsum("ti,t->i", gating, changes)
    # The shares sum to 1, so only differences between levels count. Rare ones are left alone.
    gram = np.einsum("ti,tj->ij", gating, gating) + np.eye(len(products))
    errors = np.linalg.solve(gram, products)
    if (explained := errors @ products) <= 0:
        return np.zeros_like(target)
    # Only what exceeds two standard errors counts. Neighbouring changes overlap.
    shrink = 1 - 4 * (len(errors) - 1) * lag * np.mean(changes**2) / explained
    coupled = max(shrink, 0) * np.einsum("ti,i->t", shares, errors)
    return np.asarray(coupled - coupled[~np.isnan(target)].mean())


def _coupled_if_straight(target: Floats, shares: Floats, residual: Residual) -> Floats | None:
    """As `_coupled`, from the whole record, if a straight baseline then fits about as well.

    Across edges every transition counts alike. Here a long dwell outweighs a few partial ones.
    """
    seen, weights = residual.weights > 0, residual.weights
    design, values = np.vstack([shares.T, np.linspace(-1, 1, len(target))]), np.nan_to_num(target)
    weighted = design * weights
    products = np.einsum("it,t->i", weighted, values)
    errors = np.linalg.lstsq(np.einsum("it,jt->ij", weighted, design), products)[0]
    left = np.sum(weights * values**2) - errors @ products
    if left > STRAIGHT_VARIANCE_RATIO * np.sum(residual.sums**2 / np.maximum(weights, 1)):
        return None
    coupled = np.einsum("it,i->t", design[:-1], errors[:-1])
    return np.asarray(coupled - coupled[seen].mean())


def _scatter(residual: Residual, shares: Floats, sd: float) -> Floats:
    """For each level, the variance per sample that its blocks' means show; at least `sd`²."""
    energy = residual.sums**2 / np.maximum(residual.weights, 1)
    owned = shares**2
    # A level that is hardly visited is taken to be like the others.
    scatter = (np.einsum("t,tk->k", energy, owned) + energy.mean()) / (owned.sum(axis=0) + 1)
    return np.asarray(np.maximum(scatter, sd**2))


@dataclass(frozen=True)
class Background:
    """`baseline` holds a value for each border between blocks, and `transient` one for each sample
    of a sweep. `artefacts` are sorted, disjoint rows of (start, stop).

    `episodic` says that the sweeps' common transient is dealt with, here or before an overview.
    `hum_settled` says that further rounds would not change the hum. `creep` is how far the current
    has moved without a step, at the same borders as the baseline. A baseline that `follows_creep`
    is that plus a broken line.
    """

    record: Record
    detrend: str | None
    baseline: Floats
    transient: Floats | None = None
    hum: Hum | None = None
    artefacts: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    episodic: bool = False
    hum_settled: bool = False
    creep: Floats | float = 0.0
    follows_creep: bool = False

    @classmethod
    def flat(cls, record: Record, detrend: str | None) -> "Background":
        return cls(record, detrend, np.zeros(record.n // record.block + 1))

    def corrected(self, start: int, stop: int) -> Floats:
        """Whole blocks of the record less this background; NaN at artefacts."""
        block = self.record.block
        samples = self.record.read(start, stop)
        subtract_line(samples, self.baseline[start // block : stop // block + 1])
        if self.transient is not None:
            samples -= self.transient[np.arange(start, stop) % self.record.stride]
        if self.hum:
            samples -= self.hum.render(start, stop)
        blank(samples, start, self.artefacts)
        return samples

    @cached_property
    def centres(self) -> Floats:
        """The baseline in the middle of each block."""
        return (self.baseline[:-1] + self.baseline[1:]) / 2

    @property
    def beside_creep(self) -> Floats:
        """The baseline's borders by sweep, less the creep. It jumps where it lags behind that."""
        return self.record.by_sweep((self.baseline - self.creep)[:-1])

    def defies_creep(self, step: float) -> bool:
        """Whether the baseline stays behind the creep by most of this step."""
        return bool(np.ptp(self.creep) > 0 and np.ptp(self.beside_creep, axis=1).max() > 0.7 * step)

    def overview(self) -> "Background":
        """A flat background on windows of the record, from which hum and transient are gone."""
        bare = replace(self.flat(self.record, None), transient=self.transient, hum=self.hum)
        flat = self.flat(self.record.overview(bare.corrected), self.detrend)
        return replace(flat, episodic=self.transient is not None)

    @property
    def flattened(self) -> "Background":
        return replace(self.unexcluded, baseline=np.zeros_like(self.baseline))

    def level_of(self, current: float) -> float:
        """Where a current in the signal's unit lies among the levels, for most of the time."""
        record = self.record
        rows = record.by_sweep(self.centres).copy()
        middles = (np.arange(rows.shape[1]) + 0.5) * record.block * record.span * record.step
        for sweep, decay in record.decays.items():
            rows[sweep] += decay.at(middles)
        offset = np.median(rows)
        if self.transient is not None:
            offset += np.median(self.transient[: record.length])
        return float((current - record.offset) / record.scale - offset)

    @property
    def unexcluded(self) -> "Background":
        return replace(self, artefacts=self.artefacts[:0])

    def jumps(self, size: float) -> Ints:
        """Rows of (start, stop) around where the baseline moves by `size` within a few blocks.

        A decay from the first sample on is the expected answer to a voltage step, and no jump.
        """
        record, borders = self.record, self.beside_creep
        reach = min(JUMP_BLOCKS, borders.shape[1] - 1)
        abrupt = np.abs(borders[:, reach:] - borders[:, :-reach]) > size
        early = np.arange(abrupt.shape[1]) < JUMP_BLOCKS
        sweep, border = np.nonzero(abrupt & ~np.logical_and.accumulate(abrupt | early, axis=1))
        starts = sweep * record.stride + border * record.block
        return union(np.c_[starts, starts + reach * record.block], 0)

    def summed(self, residual: Floats, start: int) -> Residual:
        """Sum a float32 residual that starts at sample `start`. Its NaN become 0."""
        blocks = residual.reshape(-1, self.record.block)
        columns = np.empty((2, 0))
        if self.transient is not None:
            column = np.arange(start, start + len(residual)) % self.record.stride
            both = np.nan_to_num(residual), ~np.isnan(residual)
            columns = np.array([np.bincount(column, x, self.record.stride) for x in both])
        sums, squares, weights = block_sums(blocks)
        hum = np.empty((len(blocks), 0), complex)
        if self.hum and not self.hum_settled:
            hum = demodulate(blocks, 2 * np.pi * self.hum.frequency * self.hum.harmonics, start)
        return Residual(sums, squares, weights, hum, columns)

    def left_over(self) -> Residual:
        """The sums of the corrected record itself."""
        parts = self.record.scan(
            lambda start, stop: self.summed(self.corrected(start, stop), start)
        )
        return Residual.joined(list(parts))

    def with_baseline(
        self,
        centres: Floats,
        weights: Floats,
        sd: float,
        slack: Floats | float = 0.0,
        area: Floats | float = 0.0,
    ) -> "Background":
        """Fit the baseline to a value for each block; see `fit_curves`."""
        guide = np.zeros_like(self.baseline) + self.creep * self.follows_creep
        columns = np.broadcast_arrays(centres - (guide[:-1] + guide[1:]) / 2, weights, slack)
        centres, weights, slack = (self.record.by_sweep(x)[:, :-1] for x in columns)
        borders = fit_curves(centres, weights, sd, slack, area, MAX_KNOTS[self.detrend]).ravel()
        return replace(self, baseline=np.r_[borders, borders[-1]] + guide)

    def with_transient(self, target: Floats, weights: Floats, sd: float) -> "Background":
        """Fit the transient to a value for each sample of a sweep."""
        borders = fit_curves(target[None], weights[None], sd)[0]
        smooth = (borders[:-1] + borders[1:]) / 2
        # What no line can follow, such as the first samples after a step, is taken as it is. It is
        # faded in, since the taps would turn a seam into a spike.
        window = np.hanning(2 * int(3 * self.record.rise) + 5)
        energy = np.convolve((target - smooth) ** 2 * weights, window)
        energy = energy[len(window) // 2 :][: len(target)]
        sharp = np.clip(1 - 2 * np.median(energy[weights > 0]) / (energy + 1e-30), 0, 1)
        return replace(self, transient=(smooth + sharp * (target - smooth)).astype(np.float32))

    def refitted(self, residual: Residual, shares: Floats, sd: float, step: float) -> "Background":
        """Take up the slow part of the residual, whose noise per sample is `sd`.

        `shares` has a row for each block, of the time at each level. `step` is the smallest.
        """
        if not residual.weights.any():
            return self
        result, means = self, residual.means
        if self.transient is not None:
            sums, weights = residual.columns
            shift = sums / np.maximum(weights, 1)
            result = self.with_transient(self.transient + shift, weights, sd)
            assert result.transient is not None
            taken = (result.transient - self.transient).reshape(-1, self.record.block).mean(axis=1)
            means = means - np.tile(taken, len(self.record.traces))
        target = self.centres + means
        straight = _coupled_if_straight(target, shares, residual)
        target -= _coupled(target, shares) if straight is None else straight
        # Flicker and bursts of noise say little about the baseline.
        mean_square = residual.squares / np.maximum(residual.weights, 1)
        variance = mean_square - np.nan_to_num(residual.means) ** 2
        usual = max(2 * float(np.median(variance[residual.weights > 0])), (step / 8) ** 2, 1e-30)
        weights = residual.weights * (usual / np.maximum(variance, usual)) ** 2
        # A level whose dwells scatter counts less: the baseline lies where the current rests best.
        scatter = _scatter(residual, shares, sd)
        weights *= scatter.min() / np.maximum(np.einsum("tk,k->t", shares, scatter), scatter.min())
        own = SCATTER_SDS * np.sqrt((scatter - scatter.min()) / self.record.block)
        slack = np.einsum("tk,k->t", shares, own)
        brief = min(BRIEF_SAMPLES / self.record.window, self.record.length / 20)
        area = np.full(self.record.stride // self.record.block - 1, step * brief)
        if self.transient is None and not self.episodic:
            area *= np.minimum(np.arange(len(area)) / EARLY_BLOCKS, 1)
        result = result.with_baseline(target, weights, sd, slack, area).with_hum(residual)
        if self.hum and result.hum and not self.hum_settled:
            change = replace(self.hum, amplitudes=result.hum.amplitudes - self.hum.amplitudes)
            result = replace(result, hum_settled=change.rms < SETTLED_HUM * sd)
        return result

    def with_hum(self, residual: Residual) -> "Background":
        if not self.hum or self.hum_settled:
            return self
        record, hum = self.record, self.hum
        blocks = record.stride // record.block
        steady = HUM_STEADY * record.rate / record.block
        group = max(round(steady / 2), -(-record.n // record.block // MAX_HUM_KNOTS), 1)
        starts = np.arange(0, blocks - 1, group)
        weights = np.add.reduceat(record.by_sweep(residual.weights), starts, axis=1)
        sums = np.add.reduceat(record.by_sweep(residual.hum), starts, axis=1)
        centres = (starts + np.r_[starts[1:], blocks - 1]) * record.block / 2
        origins = record.stride * np.arange(len(record.traces))[:, None]
        present = [np.interp(origins + centres, hum.knots, a) for a in hum.amplitudes.T]
        sums += np.stack(present, axis=-1) * weights[..., None]
        amplitudes = smooth_amplitudes(sums, weights, max(steady / group, 1))
        # Knots at both ends keep one sweep's hum out of the next.
        knots = origins + np.r_[0, centres, record.stride - 1]
        amplitudes = np.pad(amplitudes, ((0, 0), (1, 1), (0, 0)), "edge")
        flat = amplitudes.reshape(knots.size, -1)
        return replace(self, hum=replace(hum, knots=knots.ravel(), amplitudes=flat))
