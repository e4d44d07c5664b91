"""Figures and the HTML report.

A function with `ax=` draws in those matplotlib Axes, or else in a new pyplot figure, and returns
the Axes. None changes matplotlib's settings or loads a whole recording.
"""

from neo_ai2._figures.amplitudes import amplitude_histogram
from neo_ai2._figures.diagnostics import kappa_sweep, stability
from neo_ai2._figures.dwells import dwell_histogram
from neo_ai2._figures.events import event_course, event_histogram, event_scatter
from neo_ai2._figures.examples import traces
from neo_ai2._figures.overview import overview
from neo_ai2._figures.schemes import predicted_histograms, scheme
from neo_ai2._figures.traces import sweeps, trace
from neo_ai2._figures.voltage import activation, current_voltage
from neo_ai2._web.report import report

__all__ = [
    "activation",
    "amplitude_histogram",
    "current_voltage",
    "dwell_histogram",
    "event_course",
    "event_histogram",
    "event_scatter",
    "kappa_sweep",
    "overview",
    "predicted_histograms",
    "report",
    "scheme",
    "stability",
    "sweeps",
    "trace",
    "traces",
]
