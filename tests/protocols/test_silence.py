"""What is said of a stretch with no opening, and of the sweep that holds it."""

from dataclasses import replace

import numpy as np
import pytest
from dwell_support import stays
from support import table_row

from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Fit, Options, Part
from neo_ai2._core.parts import with_parts
from neo_ai2._core.result import record_of
from neo_ai2._core.trace import Trace
from neo_ai2._measures.summary import summary_text
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.runs import Runs
from neo_ai2._protocols.current_signs import Point
from neo_ai2._protocols.reversal import why_hidden
from neo_ai2._protocols.stretches import Stretch
from neo_ai2._protocols.sweeps import fit_sweeps

NOISE = np.random.default_rng(0).normal(0, 0.2, 1000)


def silent(n, *findings):
    runs = Runs.of(np.zeros(n, np.int8))
    return Fit(runs, np.zeros(1), Curve.constant(0), np.full(1, 0.2), np.nan, findings)


@pytest.mark.parametrize(
    ("currents", "code"),
    [
        ((-7.5, 2), "near_reversal"),
        ((-6, 2), "near_reversal"),
        ((-3, 4), "reversal_unknown"),
        ((1, 8), None),
    ],
    ids=["ohmic", "rectifying", "reversing elsewhere", "not reversing"],
)
def test_0_mv_is_near_the_reversal_potential_only_if_the_line_says_so(currents, code):
    points = [Point(v, i, 4.0, 100) for v, i in zip((-75, 20), currents, strict=True)]
    reason = why_hidden([silent(100)], points, 0.0)
    assert (reason and reason.code) == code


@pytest.mark.parametrize(
    ("in_test_step", "cells"),
    [(0, ["0; -3", -75, None]), (1, ["0; 4", 20, "at -75 mV: 0; -3"])],
    ids=["blank test step", "active test step"],
)
def test_the_levels_of_a_sweep_are_those_of_its_events(in_test_step, cells):
    sweep = record_of(stays([40, 20, 40, 1, 99, 50, 50], [0, 1, 0, -1, 0, in_test_step, 0]))
    noise = sweep.fit.noise
    parts = (
        Part(0, 100, np.array([0, -3.0]), noise, 1.0, voltage=(-75, -75)),
        Part(100, 300, np.array([0, 4.0]), noise, 1.0, voltage=(20, 20), is_test=True),
    )
    sweep = replace(sweep, fit=with_parts(sweep.fit, parts))
    row = table_row(sweep)
    assert [row[key] for key in ("levels", "levels_at_mv", "other_levels")] == cells
    assert float(sweep.levels[1]) == (4 if in_test_step else -3)
    assert "0, -3 pA at -75 mV" in summary_text(sweep)


def test_a_hint_of_gating_asks_for_a_check_in_the_test_step_but_not_at_holding():
    def method(traces, options):
        return [silent(x.n, Finding("doubtful_channel", "check", "maybe")) for x in traces]

    protocol = [Stretch(0, 300, -120, -120), Stretch(300, 1000, -40, -40, is_test=True)]
    (fit,) = fit_sweeps(method, [Trace.of(NOISE, 1e4)], [protocol], Options(), True)
    assert [x.severity for x in fit.findings] == ["note", "check"]
