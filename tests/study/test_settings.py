"""What a design and an earlier run add to the fit of a file."""

import numpy as np
import pandas as pd
import pytest
import quantities as pq
from study_support import OUT, dwells, studied, write_tagged

import neo_ai2
from neo_ai2._review.python_call import python_call
from neo_ai2._review.session import Session

pytestmark = pytest.mark.usefixtures("no_figures")


def current(closed, step, share=0.5, seed=0):
    rng = np.random.default_rng(seed)
    lengths = np.ceil(rng.exponential([100 * (1 - share), 100 * share], (80, 2))).astype(int) + 5
    states = dwells(*lengths.ravel())
    return closed + step * states + rng.normal(0, 0.1, len(states))


def stored(name):
    (result,) = neo_ai2.load(OUT / f"{name}_idealized.nix")
    return result, {x.code for x in result.quality.findings}


def scripted():
    """The result of the review's script for the only recording."""
    (recording,) = Session(OUT).recordings
    exec(python_call(recording.task, recording.fitted()), namespace := {})
    return namespace["results"][0]


def test_the_designs_voltage_settles_a_close_call_and_stays_with_the_result():
    file = write_tagged("a.nix", current(-1, 2))
    assert "close call" in studied({"file": [file]})[1]
    # Against the fit's own leaning the voltage prevails, but it may be the pipette's.
    tables, warnings = studied({"file": [file], "V_mV": [30]})
    assert (tables["patches"].amplitude.item() > 0, "close call" in warnings) == (True, True)
    tables, warnings = studied({"file": [file], "V_mV": [-30]})
    result, codes = stored("a")
    assert tables["patches"].amplitude.item() == pytest.approx(-2, rel=0.03)
    assert (result.command_voltage, result.quality.verdict) == (-30 * pq.mV, "good")
    assert "direction_from_voltage" in codes
    assert "close call" not in warnings
    assert np.array_equal(scripted().states, result.states)


@pytest.mark.parametrize(
    ("voltage", "group", "step", "code"),
    [
        (10, "x", -2, "direction_from_patches"),
        # The pipette's potential has the other sign.
        (80, "x", -2, "direction_from_patches"),
        # Another solution may have another reversal potential.
        (80, "y", 2, "direction_from_voltage"),
    ],
)
def test_the_other_patches_of_its_group_go_before_the_voltage(voltage, group, step, code):
    files = [write_tagged(f"{i}.nix", current(0, -2, seed=i)) for i in (1, 2)]
    files.append(write_tagged("a.nix", current(1, -2)))
    design, told = {"file": files, "V_mV": voltage, "bath": ["x", "x", group]}, []
    tables, warnings = studied(design)
    result, codes = stored("a")
    assert tables["patches"].amplitude.iloc[-1] == pytest.approx(step, rel=0.03)
    assert (code in codes, result.quality.verdict, "close call" in warnings) == (
        True,
        "good",
        False,
    )
    studied(design, on_done=told.append)
    assert [x.reused for x in told] == [True] * 3
    assert "no setting chosen by hand" in (OUT / "study/methods.md").read_text("utf-8")


def test_periods_at_several_voltages_get_their_own_levels():
    pieces = [
        current(-1, -3)[:7000],
        current(3, 1, seed=2)[:1000],
        current(0.5, 1.5, seed=1)[:7000],
    ]
    design = {"file": write_tagged("a.nix", np.concatenate(pieces)), "V_mV": [-60, 30]}
    tables, _ = studied(design | {"start_s": [0, 0.8], "stop_s": [0.7, None]})
    assert list(tables["patches"].amplitude) == pytest.approx([-3, 1.5], rel=0.03)
    assert set(tables["patches"].verdict) == {"good"}
    with pytest.warns(neo_ai2.AI2Warning, match="neither constant"):
        assert np.array_equal(scripted().states, stored("a")[0].states)


def test_a_runs_window_outlasts_another_option_and_is_in_the_methods():
    samples = current(0, 2)
    samples[4000:4500] = np.nan
    file = write_tagged("a.nix", samples)
    with pytest.warns(neo_ai2.AI2Warning):
        neo_ai2.batch.run(file, OUT, start=0.2, stop=0.7, report=False)
    tables, _ = studied({"file": [file]}, polarity="positive")
    assert tables["patches"].analysed_s.item() == pytest.approx(0.45, abs=0.005)
    methods = (OUT / "study/methods.md").read_text("utf-8")
    assert "only the time from 0.2 s to 0.7 s of each sweep" in methods
    assert "A further 0.05 s (10 % of the time" in methods
    studied({"file": [file]}, start=0.5)
    assert stored("a")[0].settings["polarity"] == "positive"
    assert pd.read_csv(OUT / "summary.csv").duration_s.item() == pytest.approx(
        len(samples) / 1e4 - 0.5
    )


def test_a_file_that_is_left_out_is_named_once():
    good, bad = write_tagged("a.nix", current(0, 2)), write_tagged("b.nix", current(0, 2, seed=1))
    neo_ai2.batch.run(bad, OUT, report=False)
    Session(OUT).recordings[0].edit("reject", None)
    design = {"file": [good, bad, bad], "bath": list("xxy"), "start_s": [0, 0, 0.4]}
    studied(design | {"stop_s": [0.4, 0.4, 0.8]})
    methods = (OUT / "study/methods.md").read_text("utf-8")
    assert methods.count("b.nix") == 1
    assert "b.nix (rows 1, 2), as it was rejected" in methods
