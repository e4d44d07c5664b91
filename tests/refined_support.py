"""Simulated patches for the tests of the default method."""

from neo_ai2 import metrics, simulate

USUAL = {"opening_rate": 30, "closing_rate": 60, "duration": 4, "snr": 5, "cutoff": 2000}
SCHEME = {"opening_rate": None, "closing_rate": None}
BURSTS = SCHEME | {"rates": [[0, 8, 0], [60, 0, 1500], [0, 300, 0]], "conductances": [0, 0, 1]}
SUBLEVEL = SCHEME | {"rates": [[0, 10, 20], [30, 0, 30], [30, 15, 0]], "conductances": [0, 0.4, 1]}


def patch(**changes):
    return simulate.recording(**USUAL | changes)


def values_of(recording):
    return recording.signal.magnitude[:, 0].astype(float)


def warned(result, words):
    return any(words in doubt for doubt in result.quality.warnings)


def codes(result, *severities):
    """Those of the findings with one of these severities; by default, of all."""
    return {x.code for x in result.quality.findings if x.severity in severities or not severities}


def f1(result, truth):
    return metrics.event_scores(result.states, truth).f1
