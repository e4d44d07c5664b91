"""Example traces for a paper, from the stretches that a user names."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import quantities as pq

from neo_ai2._core.result import Result, ResultFace
from neo_ai2._core.source import RATE_TOLERANCE, positions
from neo_ai2._figures.checks import single
from neo_ai2._figures.rows import Row, draw_rows, frequency_text
from neo_ai2._figures.stretches import Stretch, lively_pieces
from neo_ai2._figures.style import FONTS
from neo_ai2.dwells._arguments import measured
from neo_ai2.dwells._pooling import unit_factor
from neo_ai2.dwells._single_events.amplitudes import is_pore

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def traces(
    stretches: Mapping[str, tuple[ResultFace | Result, pq.Quantity]],
    *,
    duration: pq.Quantity,
    cutoff: pq.Quantity | None = None,
    inset: bool | Mapping[str, tuple[pq.Quantity, pq.Quantity]] = True,
    blockades: bool | None = None,
) -> "Figure":
    """Draw chosen stretches one above another for a paper, with one scale bar and their levels.

    The figure is 175 mm wide, with type of 7 and 8 points. It shows the current less baseline and
    hum, or the idealization of a result that has no samples.

    Parameters
    ----------
    stretches : dict of str to (Idealization, Quantity)
        From the top down, each row's label, its sweep and its absolute start time. The sweeps may
        differ in their sampling rate, and be in units of one kind, such as pA and nA.
    duration : Quantity
        The length of each row. A row ends early if its sweep does.
    cutoff : Quantity, optional
        The -3 dB frequency of a Gaussian display filter, which the figure states. It adds to the
        amplifier's filter, and may be up to half the sampling rate. By default there is none.
    inset : bool or dict of str to (Quantity, Quantity), default True
        The piece in a row's blue box is expanded to the right of it. True chooses a lively
        piece of each row that has a transition, and False none. A dict has the absolute start
        and stop of the piece for the labels that get one.
    blockades : bool, optional
        Whether the recordings are of a pore, of which only the open level is marked. By default,
        that is guessed as in `event_scatter`.

    Returns
    -------
    matplotlib.figure.Figure
        A new pyplot figure, with one Axes for all rows and one for all insets.

    Raises
    ------
    ValueError
        If a start is outside its sweep or an inset outside its row, if `cutoff` does not suit the
        sampling rate or `duration`, or if the units are of different kinds.

    Notes
    -----
    C marks the closed level and O the open one, or O1, O2 and so on those of several channels, as
    the transitions show or `idealize` was told with `n_channels`. Any other level that a row visits
    is dotted, and named S, or S1, S2 and so on. If a row spans a voltage step, the levels are those
    of its longest part.

    Excluded samples are shaded, and drawn in grey as far as the row's height goes. They are not
    filtered, and do not enter the filtered samples beside them.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import quantities as pq
    >>> from neo_ai2 import idealize, plots, simulate
    >>> control, drug = (
    ...     idealize(simulate.recording(rate, 200, duration=2, snr=6).signal) for rate in (100, 20)
    ... )
    >>> rows = {"control": (control, 1 * pq.s), "drug": (drug, 0.5 * pq.s)}
    >>> figure = plots.traces(rows, duration=0.5 * pq.s, cutoff=1 * pq.kHz)
    >>> piece = {"drug": (0.6 * pq.s, 0.65 * pq.s)}
    >>> figure = plots.traces(rows, duration=0.5 * pq.s, inset=piece)
    >>> plt.show()
    """
    import matplotlib.pyplot as plt
    from matplotlib.font_manager import get_font_names

    if not isinstance(stretches, Mapping):
        raise TypeError('stretches must be a dict, such as {"control": (result, 1 * pq.s)}')
    if not stretches:
        raise ValueError("there are no stretches; pass one or several")
    if not isinstance(blockades, bool | None):
        raise TypeError(f"blockades must be True, False or None, not {type(blockades).__name__}")
    seconds = measured("duration", duration, pq.s)
    found = {label: _stretch(label, given, seconds) for label, given in stretches.items()}
    results = [*dict.fromkeys(x.result for x in found.values())]
    for result in results:
        unit_factor(result, results[0])  # for its check
    hertz = None if cutoff is None else _cutoff(cutoff, found)
    pieces = _pieces(inset, found, hertz)
    rows = [Row(str(label), x, pieces.get(label)) for label, x in found.items()]
    pore = is_pore(results) if blockades is None else blockades
    figure = plt.figure(facecolor="white")
    # Named fonts stay with the text, whatever the settings are when the figure is saved.
    with plt.style.context(
        ["default", {"font.family": [x for x in FONTS if x in get_font_names()]}]
    ):
        draw_rows(figure, rows, hertz, pore)
    return figure


def _stretch(label: str, given: Any, seconds: float) -> Stretch:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise TypeError(f"{label!r} needs a result and a start, such as (result, 1 * pq.s)")
    result, begin = single(given[0]), measured(f"the start of {label!r}", given[1], pq.s)
    source = result.source
    start = int(positions(source, np.array(begin)))
    if begin < source.t_start - 0.5 / source.rate or start > source.n - 2:
        raise ValueError(
            f"{label!r} starts at {begin:g} s, outside its sweep; choose an absolute time from "
            f"{source.t_start:g} to {source.t_stop:g} s"
        )
    if (n := round(seconds * source.rate)) < 2:
        raise ValueError(f"a duration of {seconds:g} s is under two samples; give a longer one")
    return Stretch(result, start, min(start + n, source.n))


def _cutoff(cutoff: Any, stretches: dict[str, Stretch]) -> float:
    hertz = measured("cutoff", cutoff, pq.Hz)
    if hertz * max(x.seconds for x in stretches.values()) < 1:
        raise ValueError(
            f"a cutoff of {frequency_text(hertz)} would flatten the rows; give one above "
            "1 / duration, or None for no filter"
        )
    for label, x in stretches.items():
        if x.has_samples and hertz > (1 + RATE_TOLERANCE) * (nyquist := x.result.source.rate / 2):
            raise ValueError(
                f"a cutoff of {frequency_text(hertz)} is above half the sampling rate of "
                f"{label!r}; give at most {frequency_text(nyquist)}, or None for no filter"
            )
    return hertz


def _pieces(
    inset: Any, stretches: dict[str, Stretch], cutoff: float | None
) -> dict[str, Stretch | None]:
    if isinstance(inset, bool):
        chosen = lively_pieces([*stretches.values()], cutoff) if inset else []
        return dict(zip(stretches, chosen, strict=False))
    if not isinstance(inset, Mapping) or not all(
        isinstance(x, tuple | list | np.ndarray) and np.shape(x) == (2,) for x in inset.values()
    ):
        raise TypeError(
            'inset must be True, False or a dict, such as {"control": (1.2 * pq.s, 1.25 * pq.s)}'
        )
    pieces: dict[str, Stretch | None] = {}
    for label, times in inset.items():
        if not (row := stretches.get(label)):
            raise ValueError(
                f"inset names {label!r}; the rows are {', '.join(map(repr, stretches))}"
            )
        source = row.result.source
        ends = np.array([measured(f"the inset of {label!r}", x, pq.s) for x in times])
        start, stop = map(int, np.rint((ends - source.t_start) * source.rate))
        if not row.start - 1 <= start < stop - 1 <= row.stop:
            first, last = row.result.times(np.array([row.start, row.stop]))
            raise ValueError(
                f"the inset of {label!r} is no piece of its row; give an absolute start and a "
                f"later stop from {first:g} to {last:g} s"
            )
        pieces[label] = replace(row, start=max(start, row.start), stop=min(stop, row.stop))
    return pieces
