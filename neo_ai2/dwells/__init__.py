"""From idealizations to the numbers that a paper reports.

Each function takes one result or several, which it pools, and respects censoring and exclusion.
A neo Block or Segment that `annotate` has seen stands for its results.
"""

from neo_ai2.dwells._boltzmann import Boltzmann, boltzmann
from neo_ai2.dwells._by_voltage import by_voltage
from neo_ai2.dwells._conductance import Conductance, conductance
from neo_ai2.dwells._dead_time import impose_dead_time
from neo_ai2.dwells._distributions.critical_times import critical_time
from neo_ai2.dwells._distributions.exponentials import ExponentialFit
from neo_ai2.dwells._distributions.find_bursts import find_bursts
from neo_ai2.dwells._distributions.fit_exponentials import fit_exponentials
from neo_ai2.dwells._distributions.histogram import DwellHistogram, dwell_histogram
from neo_ai2.dwells._kinetics import Kinetics, estimate_kinetics
from neo_ai2.dwells._latency import FirstLatency, first_latency
from neo_ai2.dwells._lengths import dwell_times
from neo_ai2.dwells._modes import modes
from neo_ai2.dwells._occupancy import Occupancy, occupancy
from neo_ai2.dwells._single_events.amplitudes import level_transitions
from neo_ai2.dwells._single_events.blockades import blockades
from neo_ai2.dwells._single_events.rates import blockade_onsets, rate_over_time
from neo_ai2.dwells._time_courses import ensemble_average, p_open_over_time

__all__ = [
    "Boltzmann",
    "Conductance",
    "DwellHistogram",
    "ExponentialFit",
    "FirstLatency",
    "Kinetics",
    "Occupancy",
    "blockade_onsets",
    "blockades",
    "boltzmann",
    "by_voltage",
    "conductance",
    "critical_time",
    "dwell_histogram",
    "dwell_times",
    "ensemble_average",
    "estimate_kinetics",
    "find_bursts",
    "first_latency",
    "fit_exponentials",
    "impose_dead_time",
    "level_transitions",
    "modes",
    "occupancy",
    "p_open_over_time",
    "rate_over_time",
]
