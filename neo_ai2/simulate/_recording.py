"""A simulated recording, from checked arguments to a neo signal."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import neo
import numpy as np
import quantities as pq

from neo_ai2._arguments import magnitudes, number, positive, whole
from neo_ai2._core.trace import PIECE
from neo_ai2._numerics.arrays import Ints
from neo_ai2._numerics.filters.bessel import bessel_weights
from neo_ai2.schemes._scheme import Scheme, SchemeLike, as_scheme
from neo_ai2.simulate._amplifier import Amplifier
from neo_ai2.simulate._gating import Path, channel_in, channel_of, patch_path
from neo_ai2.simulate._irregular import loudness_of, with_partial_events, with_scatter

DEFAULT_SNR = 5.0


@dataclass(frozen=True, eq=False)
class Recording:
    """A simulated current and its truth.

    Attributes
    ----------
    signal : neo.AnalogSignal
        The current, as float32.
    states : ndarray of int8
        The level at each sample: 0 closed; 1, 2, … open, by distance from closed.
    levels : Quantity
        The signed amplitude of each level that the patch can reach, starting with 0.
    stays : neo.Epoch
        Every dwell at one current, at its exact time, with its `level` and its own `amplitude`.
    """

    signal: neo.AnalogSignal
    states: Ints
    levels: pq.Quantity
    _path: Path | None = field(default=None, repr=False)

    @cached_property
    def stays(self) -> neo.Epoch:
        """Every dwell at one current, at its exact time, with its `level` and own `amplitude`."""
        if self._path is None:
            raise ValueError("only a Recording from simulate.recording knows its exact dwells")
        path, end = self._path.merged(), float(self.signal.t_stop.rescale(pq.s))
        return neo.Epoch(
            path.onsets * pq.s,
            durations=np.diff(np.r_[path.onsets, end]) * pq.s,
            array_annotations={
                "level": path.states.astype(np.int64),
                "amplitude": path.currents * self.levels.units,
            },
            name="true stays",
        )


def recording(
    opening_rate: float | pq.Quantity | Scheme | str | None = None,
    closing_rate: float | pq.Quantity | None = None,
    *,
    rates: Any = None,
    conductances: Any = None,
    scheme: "SchemeLike | None" = None,
    concentration: pq.Quantity | None = None,
    voltage: pq.Quantity | None = None,
    initial_state: int | str | None = None,
    n_channels: int = 1,
    duration: float | pq.Quantity = 20.0,
    sampling_rate: float | pq.Quantity = 25_000.0,
    amplitude: float | pq.Quantity = 2.0,
    snr: float | None = None,
    cutoff: float | pq.Quantity | None = None,
    poles: int = 4,
    noise_corner: float | pq.Quantity | None = None,
    open_noise: float = 1.0,
    noise: neo.AnalogSignal | None = None,
    pink: float | pq.Quantity = 0.0,
    hum: float | pq.Quantity = 0.0,
    hum_frequency: float | pq.Quantity = 50.0,
    drift: float | pq.Quantity = 0.0,
    baseline: Any = 0.0,
    scatter: float = 0.0,
    partial_rate: float | pq.Quantity = 0.0,
    partial_duration: float | pq.Quantity = 0.0005,
    partial_depth: float | tuple[float, float] = 0.6,
    unsteady: Any = 1.0,
    seed: Any = 0,
) -> Recording:
    r"""Simulate the current through independent channels with Markov gating in continuous time.

    Plain numbers are in seconds, in Hz (per second) or in the unit of `amplitude`.

    Parameters
    ----------
    opening_rate, closing_rate : float or Quantity
        The rates of a channel with one closed state (0) and one open state (1). An opening rate of
        0 gives a silent patch.
    rates : square array or Quantity, optional
        Instead of those: ``rates[i][j]`` leads from state i to state j. The diagonal is 0, or minus
        the sum of the row.
    conductances : sequence of float, default (0, 1)
        The current of each state, as a multiple of `amplitude`.
    scheme : schemes.Scheme, str or path, optional
        Instead of those: a scheme with its values, whose levels are the conductances. It may
        also be the first argument.
    concentration, voltage : Quantity, optional
        For the scheme's `c` and `V`.
    initial_state : int or str, optional
        The state of every channel at time 0. By default the scheme's start, or else it is drawn
        from the equilibrium.
    n_channels : int, default 1
        The number of identical, independent channels.
    duration : float or Quantity, default 20 s
        The length of the record.
    sampling_rate : float or Quantity, default 25 kHz
        Samples per second.
    amplitude : float or Quantity, default 2 pA
        The current of one open channel; negative for an inward one. It sets the signal's unit.
    snr : float, optional
        `amplitude` over the standard deviation of the closed level's noise, after the filter and
        without `pink` and `hum`; ``numpy.inf`` for none. By default 5, or `noise` as recorded.
    cutoff : float or Quantity, optional
        The -3 dB frequency of the amplifier's Bessel filter, which current and noise pass together.
        Its delay is taken out, so that a true transition lies where the edge crosses half
        amplitude. By default there is no filter.
    poles : int, default 4
        The order of that filter.
    noise_corner : float or Quantity, optional
        Before the filter, the noise's power spectrum is 1 + (f / `noise_corner`)², as in a patch
        clamp. `snr` still sets its size after the filter. By default it is white before the filter.
    open_noise : float, default 1
        The noise at the open levels over that at the closed level; at least 1.
    noise : neo.AnalogSignal, optional
        Your own recording of a silent patch, at `sampling_rate`. A random stretch of it, less its
        mean, takes the place of the closed level's noise. It is not filtered again.
    pink : float or Quantity, default 0
        The standard deviation of added 1/f noise.
    hum, hum_frequency : float or Quantity, default 0 and 50 Hz
        The peak amplitude and the frequency of an added sinusoid.
    drift : float or Quantity, default 0
        The linear change of the baseline from the first sample to the last.
    baseline : float, Quantity or callable, default 0
        The leak current, or a function that gives it for an array of times in seconds.
    scatter : float, default 0
        The standard deviation of each open dwell's amplitude, as a share of its level.
    partial_rate, partial_duration : float or Quantity, default 0 and 0.5 ms
        Partial events for each second open, and their mean length, which is exponential. In
        `states` such an event has the level nearest to its current.
    partial_depth : float or (float, float), default 0.6
        How far they dip, as a share of `amplitude`; or the range from which each draws its own. A
        negative depth raises the current. With a closing rate of 0 they are a pore's blockades.
    unsteady : float or callable, default 1
        The factor on the noise in random spells that take up 30 % of the record, or a function
        that gives the factor for an array of times in seconds. It leaves `pink` and `hum` alone.
    seed : int, sequence of int or numpy.random.Generator, default 0
        One seed gives the same gating whatever the noise. Give each sweep its own.

    Returns
    -------
    Recording
        The signal, and the truth to score against.

    Raises
    ------
    TypeError, ValueError
        If an argument has the wrong type, unit or range.

    Notes
    -----
    With the rates q, a channel stays in state i for an exponential time of mean τ, and then goes to
    state j with the probability π [1]_:

    .. math:: \tau_i = \frac{1}{\sum_{j \ne i} q_{ij}}, \qquad \pi_{ij} = q_{ij} \, \tau_i

    Events that fall between two samples are absent from `states`, but they pass through the filter.

    References
    ----------
    .. [1] SCALCS, ``scalcs/scsim.py``, https://github.com/DCPROGS/SCALCS

    Examples
    --------
    >>> from neo_ai2 import simulate
    >>> patch = simulate.recording(100, 300, duration=10, snr=4, cutoff=2000)
    >>> patch.signal.shape, patch.levels.magnitude.tolist()
    ((250000, 1), [0.0, 2.0])
    """
    if isinstance(opening_rate, Scheme | str) and scheme is None:
        scheme, opening_rate = opening_rate, None
    without, beside = (opening_rate, closing_rate, rates, conductances), (concentration, voltage)
    if any(x is not None for x in (beside if scheme is None else without)):
        raise TypeError("give either a scheme, with its concentration and voltage, or else rates")
    if scheme is None:
        channel = channel_of(opening_rate, closing_rate, rates, conductances, initial_state)
    else:
        channel = channel_in(as_scheme(scheme), concentration, voltage, initial_state)
    amplifier = _amplifier_of(duration, sampling_rate, cutoff, poles, noise_corner)
    if noise is not None and noise_corner is not None:
        raise ValueError("recorded noise has its own spectrum; give either noise= or noise_corner=")
    n, rate = amplifier.n, amplifier.rate
    unit = amplitude.units if isinstance(amplitude, pq.Quantity) else pq.pA
    step = number("amplitude", amplitude, unit)
    pink = number("pink", pink, unit)
    hum = number("hum", hum, unit)
    drift = number("drift", drift, unit)
    if not step:
        raise ValueError("amplitude must not be 0; for a silent patch, pass opening_rate=0")
    if number("open_noise", open_noise) < 1:
        raise ValueError(f"open_noise is a ratio to the closed noise, 1 or more, not {open_noise}")
    mains = positive("hum_frequency", hum_frequency, pq.Hz)
    gating_rng, white_rng, pink_rng, other_rng = np.random.default_rng(seed).spawn(4)

    own = None if noise is None else amplifier.recorded_noise(noise, unit, other_rng)
    if snr is None:
        spread = abs(step) / DEFAULT_SNR if own is None else float(own.std())
    else:
        spread = 0.0 if snr == np.inf else abs(step) / positive("snr", snr)
    path = patch_path(channel, whole("n_channels", n_channels, 1), n / rate, gating_rng)
    scatter_rng, partial_rng, spell_rng = other_rng.spawn(3)
    path = with_scatter(path, scatter, scatter_rng)
    partial = partial_rate, partial_duration, partial_depth
    path = with_partial_events(path, n / rate, *partial, partial_rng)
    loudness = loudness_of(unsteady, n / rate, spell_rng)
    # Recorded noise stands for the closed level's share of the variance at every level.
    variance = np.where(path.levels > 0, float(open_noise) ** 2, 1) - (own is not None)
    current = amplifier.current(path, spread / abs(step) * np.sqrt(variance), loudness, white_rng)
    current *= step
    if own is not None:
        current += own * (spread / own.std()) * (loudness(np.arange(n) / rate) if loudness else 1)
    if pink:
        current += pink * amplifier.pink_noise(pink_rng)
    phase = other_rng.uniform(0, 2 * np.pi)
    for start in range(0, n, PIECE):
        part = current[start : start + PIECE]
        t = np.arange(start, start + len(part)) / rate
        leak = magnitudes("baseline", baseline(t) if callable(baseline) else baseline, unit)
        if leak.shape not in ((), t.shape):
            raise ValueError(
                "baseline must be one number, or a function with a value for each time"
            )
        part += leak + drift * rate / (n - 1) * t
        if hum:
            part += hum * np.sin(2 * np.pi * mains * t + phase)
    signal = neo.AnalogSignal(current, units=unit, sampling_rate=rate * pq.Hz, name="simulated")
    path = Path(path.onsets, path.states, path.levels * step + 0.0, path.currents * step + 0.0)
    return Recording(signal, amplifier.states(path), path.levels * unit, path)


def _amplifier_of(
    duration: Any, sampling_rate: Any, cutoff: Any, poles: Any, noise_corner: Any
) -> Amplifier:
    rate = positive("sampling_rate", sampling_rate, pq.Hz)
    n = round(positive("duration", duration, pq.s) * rate)
    if n < 2:
        raise ValueError(f"a duration of {duration} holds fewer than 2 samples; make it longer")
    corner = None if noise_corner is None else positive("noise_corner", noise_corner, pq.Hz)
    if cutoff is None:
        return Amplifier(n, rate, np.ones(1), 0, corner)
    band = positive("cutoff", cutoff, pq.Hz) / rate
    return Amplifier(n, rate, *bessel_weights(band, whole("poles", poles, 1, 10)), corner)
