import pickle
from pathlib import Path

import neo
import numpy as np
import pytest
import quantities as pq
from support import as_signal, result_of, table_row, with_fit

from neo_ai2 import AI2Warning, Quality, idealize, simulate
from neo_ai2._core.findings import Finding
from neo_ai2._words.messages import Option

NOTE = Finding("spike", "note", "a spike was excluded", start=100, stop=150)
CHECK = Finding("direction", "check", "a close call", Option("polarity", "negative"))
BAD = Finding("poor_fit", "unreliable", "nothing fits", Option("breaks"), 200)


def found(*findings):
    result = result_of(np.repeat([0, 1, 0], 100), t_start=2 * pq.s)
    return with_fit(result, findings=findings)


@pytest.mark.parametrize(
    ("findings", "verdict", "warnings"),
    [
        ((), "good", ()),
        ((NOTE,), "good", ()),
        ((NOTE, CHECK), "check", ("a close call",)),
        ((BAD, CHECK), "unreliable", ("nothing fits", "a close call")),
    ],
)
def test_the_worst_finding_is_the_verdict(findings, verdict, warnings):
    result = found(*findings)
    assert (result.quality.verdict, result.quality.warnings) == (verdict, warnings)
    assert table_row(result)["verdict"] == verdict


def test_places_are_absolute_times():
    stretch, nowhere, moment = found(NOTE, CHECK, BAD).quality.findings
    assert [float(x.rescale(pq.ms)) for x in (stretch.start, stretch.stop)] == pytest.approx(
        [2010, 2015]
    )
    assert nowhere.start is nowhere.stop is None
    assert moment.start == moment.stop == 2.02 * pq.s


def test_the_summary_begins_with_the_verdict_and_the_worst_finding():
    lines = [" ".join(line.split()) for line in found(NOTE, CHECK, BAD).summary().splitlines()]
    assert lines[:4] == [
        "verdict unreliable",
        "warning nothing fits (at 2.02 s; remedy: breaks=)",
        "warning a close call (remedy: polarity='negative')",
        "note a spike was excluded (at 2.01 to 2.015 s)",
    ]


def test_excluding_the_place_of_a_dropout_mends_it():
    current = simulate.recording(50, 100, duration=2, sampling_rate=1e4, snr=9).signal.magnitude
    current[5003:6007] = 0.1
    signal = as_signal(current, t_start=3 * pq.s)
    with pytest.warns(AI2Warning, match="drops out"):
        finding = idealize(signal, method="threshold", detrend=None).quality.findings[0]
    assert (finding.code, finding.remedy) == ("dropout", "exclude=")
    assert 3.47 < finding.start <= 3.5003 < 3.6007 <= finding.stop < 3.63
    place = neo.Epoch([finding.start] * pq.s, durations=[finding.stop - finding.start] * pq.s)
    mended = idealize(signal, method="threshold", detrend=None, exclude=place)
    assert "dropout" not in [x.code for x in mended.quality.findings]


@pytest.mark.parametrize("method", ["paper", "threshold"])
def test_openings_in_pure_noise_are_unreliable(method):
    noise = as_signal(np.random.default_rng(0).normal(size=20000))
    assert idealize(noise, method=method, detrend=None).quality.verdict == "unreliable"


def test_a_quality_can_be_built_without_findings():
    figures = 5.0, 1 * pq.pA, 0 * pq.pA, 0 * pq.pA, 50 * pq.Hz, 1 * pq.ms, 0.0
    assert Quality(*figures, ()).verdict == "good"
    assert Quality(*figures, warnings=("a doubt",)).verdict == "check"


def test_what_version_0_1_pickled_still_loads():
    stored = pickle.loads((Path(__file__).parents[1] / "data" / "version_0_1.pickle").read_bytes())
    result = stored["result"]
    np.testing.assert_array_equal(result.states, stored["states"])
    np.testing.assert_allclose(result.corrected.magnitude, stored["corrected"], atol=1e-5)
    assert result.quality.warnings == stored["quality"].warnings != ()
    assert result.quality.findings == stored["quality"].findings
    assert result.quality.verdict == stored["quality"].verdict == "check"
    assert result.summary().count("NaN or infinite") == 1
