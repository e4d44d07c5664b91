"""Idealize one neo signal."""

from typing import Any

import neo
import quantities as pq

from neo_ai2._convert.context import source_in_context
from neo_ai2._convert.marks import marks_of
from neo_ai2._core.findings import warned
from neo_ai2._core.result import with_face
from neo_ai2._findings.warning import warn
from neo_ai2._pipeline.fitting import idealize_sweeps
from neo_ai2._plugin.idealization import Idealization


def idealize(
    signal: neo.AnalogSignal,
    *,
    method: str = "refined",
    channel: int | str | None = None,
    detrend: str | None = "auto",
    polarity: str = "auto",
    n_levels: int | str = "auto",
    n_channels: int | None = None,
    exclude: neo.Epoch | None = None,
    closed: neo.Epoch | None = None,
    baseline: pq.Quantity | None = None,
    levels: pq.Quantity | None = None,
    closed_shift: pq.Quantity | None = None,
    breaks: pq.Quantity | None = None,
    edits: neo.Epoch | None = None,
    voltage: neo.AnalogSignal | pq.Quantity | str | None = "auto",
    progress: bool | None = None,
    **settings: Any,
) -> Idealization:
    r"""Turn a single-channel recording into open and closed intervals.

    Parameters
    ----------
    signal : neo.AnalogSignal or its lazy proxy
        The current, in any unit. It is never modified.
    method : {"refined", "paper", "threshold", "mdl"}, default "refined"
        AI2 with a likelihood stage, AI2 as published, or one of the paper's comparison methods.
    channel : int or str, optional
        The column's index or name; needed when there are several.
    detrend : {"auto", "linear", None}, default "auto"
        The baseline: the method's own (a line for "paper", otherwise free-form), a line, or level.
    polarity : {"auto", "positive", "negative"}, default "auto"
        The direction of an opening. With "auto", closed is the outermost level nearer zero.
    n_levels : int or "auto", default "auto"
        The number of levels, closed included.
    n_channels : int, optional
        The number of like channels in the patch, from 1 to 1000. The result keeps it, and every
        statistic follows. With 2 or more, the default method fits at most that many equal steps,
        at every voltage. With 1, all open levels are those of one channel.
    exclude : neo.Epoch, optional
        Stretches to leave out, in absolute time.
    closed : neo.Epoch, optional
        Stretches in which nothing is open. They settle the direction, and pin the baseline.
    baseline : Quantity, optional
        The closed current, for a record that never closes.
    levels : Quantity, optional
        The signed amplitudes, from 0. They are kept, even one that is never visited, and move
        up or down together to where they fit best.
    closed_shift : Quantity, optional
        Holds `levels` in place instead: they start this far above the closed level without them.
    breaks : Quantity, optional
        Absolute times at which baseline, noise and amplitudes may change at once. Only the default
        method takes these five hints. Plain numbers are in seconds, or in the signal's unit.
        With `closed`, `baseline` or `levels`, the signal is also fitted without them, and a clear
        result that they overturn gets a finding.
    edits : neo.Epoch, optional
        Stretches with the array annotation `level`: 0 closed, 1, 2, … open, or -1 excluded. Their
        samples get that level after the fit, and nothing else changes. Of two that overlap, the
        later in the Epoch prevails. What `exclude` leaves out stays out.
    voltage : neo.AnalogSignal, Quantity or None, default "auto"
        The membrane potential: one value, or one for each sample. By default it is that recorded
        in the signal's Segment, or else the file's command. Each stretch of constant voltage and
        each ramp is idealized by itself, as one of `parts`; `polarity`, `n_levels`, `baseline` and
        `levels` then describe the test step, or else the longest active one. None keeps the
        signal whole, whatever the voltage does.
    progress : bool, optional
        Whether to show a progress bar on stderr. By default, only above 20 million samples.
    **settings
        The method's own. For "refined", ``posterior=True`` keeps each sample's open probability.
        :ref:`The published methods <published-methods:The published methods>` take `kappas` and
        `seed`; `cutoff`; and `min_length`.

    Returns
    -------
    Idealization
        The intervals as neo objects, the levels in the signal's unit, and the verdict.

    Raises
    ------
    TypeError
        If `signal` is not a regularly sampled neo signal, or a setting is not the method's.
    ValueError
        If the signal is too short, a value or channel is unknown, or options contradict each other.

    Warns
    -----
    AI2Warning
        For each finding that is more than a note. `result.quality` keeps them, and the verdict.

    See Also
    --------
    annotate : For all sweeps of a recording together.

    Notes
    -----
    :ref:`The default method <refined-method:The default method>` learns every term of this model
    from the trace:

    .. math:: I(t) = b(t) + h(t) + (g * (\mu_{s} + \varepsilon))(t)

    Here b is the baseline, h the hum, g the amplifier's filter, μ the amplitude of the level s that
    a hidden Markov chain is in, and ε the noise. Each sample gets its most probable level. Like
    [2]_, it undoes the filter first. Only ``method="paper"`` is the method of [1]_.

    References
    ----------
    .. [1] Sato et al., "Model-Free Idealization: Adaptive Integrated Approach for Idealization of
           Ion Channel Currents (AI2)", arXiv:2302.06792.
    .. [2] Venkataramanan and Sigworth, "Applying hidden Markov models to the analysis of single ion
           channel activity", Biophys. J. 82:1930 (2002).

    Examples
    --------
    >>> import neo, neo_ai2, numpy as np, quantities as pq
    >>> current = np.tile(np.repeat([0.0, 2.0], [300, 100]), 20)
    >>> current += np.random.default_rng(0).normal(0, 0.2, len(current))
    >>> result = neo_ai2.idealize(neo.AnalogSignal(current, "pA", sampling_rate=10 * pq.kHz))
    >>> len(result.open_epochs), round(result.p_open, 2)
    (20, 0.25)
    """
    source = source_in_context(signal, channel, voltage)
    options = {"method": method, "detrend": detrend, "polarity": polarity, "n_levels": n_levels}
    hints = {"baseline": baseline, "levels": levels, "closed_shift": closed_shift}
    hints |= {"n_channels": n_channels, "progress": progress}
    marks = marks_of(exclude, closed, breaks, edits)
    (result,) = idealize_sweeps([source], [marks], options | hints | settings)
    warn(*warned(result.quality.findings))
    return with_face(Idealization, result)
