"""Helpers that several test modules share."""

from dataclasses import replace
from pathlib import Path

import neo
import numpy as np
import pytest
import quantities as pq

from neo_ai2 import Idealization
from neo_ai2._convert.from_neo import source_of
from neo_ai2._core.fit import Fit
from neo_ai2._core.result import record_of, with_face
from neo_ai2._measures.columns import OF_SWEEP, summary_row
from neo_ai2._measures.measure import as_cells
from neo_ai2._measures.sweep import Sweep
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.runs import Runs

RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "recordings"
needs_recordings = pytest.mark.skipif(not RECORDINGS.is_dir(), reason="no third-party recordings")


def as_signal(values, rate=1e4, units="pA", **attributes):
    return neo.AnalogSignal(values, units=units, sampling_rate=rate * pq.Hz, **attributes)


def result_of(states, levels=(0.0, 2.0), rate=1e4, resolution=1.0, noise=0.2, **attributes):
    """The result that a perfect method would give for these states."""
    states, levels = np.asarray(states, np.int8), np.asarray(levels, float)
    current = levels[states] + np.random.default_rng(0).normal(0, noise, len(states))
    source = source_of(as_signal(current, rate, **attributes), None)
    fit = Fit(Runs.of(states), levels, Curve.constant(0), np.full(len(levels), noise), resolution)
    return Idealization(fit, source, "refined", {})


def with_fit(result, **changes):
    record = record_of(result)
    return with_face(Idealization, replace(record, fit=replace(record.fit, **changes)))


def with_samples(result, samples):
    record = record_of(result)
    return with_face(Idealization, replace(record, source=replace(record.source, samples=samples)))


def table_row(result):
    """Its cells of summary.csv."""
    return as_cells(summary_row(Sweep(record_of(result))), OF_SWEEP)
