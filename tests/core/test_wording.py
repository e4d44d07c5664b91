"""People read amplitudes in a usual unit, and are told of the controls that they have."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
import quantities as pq
from batch_support import current
from matplotlib.figure import Figure
from support import as_signal

import neo_ai2
from neo_ai2._words.errors import explain
from neo_ai2._words.messages import (
    PASS,
    USE_REFINED,
    Audience,
    Message,
    Option,
    Term,
    for_command_line,
    for_review,
    worded,
)
from neo_ai2._words.units import amount

PACKAGE = Path(neo_ai2.__file__).parent
# Their messages can reach a page or the command line.
SPEAKING = ["_methods", "_protocols", "_store/folder.py", "_store/store.py", "_work", "_findings"]
SPEAKING += ["io/readers", "io/text", "io/_scales.py", "io/_read.py", "study/_doubts.py"]
SPEAKING += ["_pipeline/screening.py", "_pipeline/voltages.py", "_pipeline/overturning.py"]
SPEAKING += ["_pipeline/hints.py", "_pipeline/edits.py", "_pipeline/marks.py", "_measures"]
SPEAKING += ["dwells/_missed_events", "dwells/_single_events/blockades.py", "dwells/_pooling.py"]
SPEAKING += ["dwells/_occupancy.py", "dwells/_distributions/exponentials.py"]
PYTHON = re.compile(r"\b[a-z_]+=|\b[a-z]+_[a-z_]+\b|\bpq\.|`")


@pytest.mark.parametrize(
    ("name", "values", "text"),
    [
        ("A", [0, -8.18e-13], "0, -0.818 pA"),
        ("nA", [0.002], "2 pA"),
        ("nA", [3.2], "3.2 nA"),
        ("pA", [0.05], "0.05 pA"),
        ("pA", [25000], "25 nA"),
        ("S", [2e-11], "20 pS"),
        ("V", [0.002], "2 mV"),
        ("(1e-15*A)", [1500], "1.5 pA"),
        ("dimensionless", [0.35], "0.35"),
    ],
)
def test_an_amplitude_is_given_in_a_unit_that_suits_it(name, values, text):
    assert amount(name, *values) == text


def test_a_record_in_amperes_is_shown_in_picoamperes():
    result = neo_ai2.idealize(as_signal(current(20) - 1.1).rescale(pq.A))
    assert re.search(r"levels +0, (2|2\.0\d|1\.9\d) pA", result.summary())
    assert re.search(r"lie at -1\.1 pA and 0\.\d+ pA", result.quality.warnings[0])
    assert "e-1" not in result.summary()
    ax = neo_ai2.plots.trace(result, ax=Figure().subplots())
    assert ax.get_ylabel() == "Current (pA)"
    assert ax.yaxis.get_major_formatter()(-5e-13, 0) == "−0.5"
    assert ax.lines[0].get_ydata().max() < 1e-11  # users add their own lines in the signal's unit


@pytest.mark.parametrize(
    ("words", "python", "command_line", "review"),
    [
        (
            (PASS, Option("polarity", "negative")),
            "pass polarity='negative'",
            "pass --polarity negative",
            "use “Flip direction”",
        ),
        (USE_REFINED, "method='refined'", "--method refined", "the default method"),
        (Option("n_levels", np.int64(2)), "n_levels=2", "--n-levels 2", "“Levels”"),
        (Option("levels", None), "levels=None", "no --levels", "“Levels”"),
        (Option("voltage"), "voltage=", "--voltage", "the command line's --voltage"),
        (
            Option("detrend", None),
            "detrend=None",
            "--detrend none",
            "the command line's --detrend none",
        ),
        (
            Option("overwrite", True),
            "overwrite=True",
            "--overwrite",
            "the command line's --overwrite",
        ),
        (
            Message("it is bad", Term("pass clog=")),
            "it is bad; pass clog=",
            "it is bad",
            "it is bad",
        ),
    ],
)
def test_each_place_names_its_own_control(words, python, command_line, review):
    assert [worded(words, audience) for audience in Audience] == [python, command_line, review]


@pytest.mark.parametrize(
    "said",
    [
        "use levels=3; see by_voltage",
        "channel 'gain=2' is flat",
        "data/seed=1/a.abf",
        "units=pA.csv",
    ],
)
def test_the_users_own_names_are_left_alone(said):
    assert for_command_line(said) == for_review(said) == said


def sentences(path):
    """The texts in a module that every place shows, with 7 for each value that is filled in."""
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    inner = {x.value for x in nodes if isinstance(x, ast.Expr)}
    inner |= {part for x in nodes if isinstance(x, ast.JoinedStr) for part in x.values}
    inner |= {x.args[0] for x in nodes if isinstance(x, ast.Call) and ast.unparse(x.func) == "Term"}
    for node in (x for x in nodes if x not in inner):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        if isinstance(node, ast.JoinedStr | ast.Constant):
            text = "".join(str(x.value) if isinstance(x, ast.Constant) else "7" for x in parts)
            yield from [text] * bool(re.search(r"\w+ \w+ \w+ ", text))


def test_no_finding_or_doubt_speaks_python_outside_of_python():
    paths = [PACKAGE / name for name in SPEAKING]
    modules = [x for path in paths for x in (path.rglob("*.py") if path.is_dir() else [path])]
    said = [text for module in modules for text in sentences(module)]
    assert len(said) > 300
    assert [text for text in said if PYTHON.search(text)] == []


def test_an_error_is_worded_for_the_place_that_shows_it(tmp_path):
    (path := tmp_path / "a.unknown").write_bytes(bytes(range(256)))
    with pytest.raises(
        ValueError, match=r"a\.unknown: .*as in dtype='<f4' .* and units=$"
    ) as error:
        neo_ai2.read(path)
    said = for_command_line(explain(error.value, path))
    assert re.fullmatch(r"its extension .* as in --dtype '<f4' .* and --units", said)
