"""The corpus tells a change of the method from none. It runs apart, as it alters the package."""

import subprocess
import sys
from pathlib import Path

CORPUS = Path(__file__).parents[1] / "examples" / "benchmarks" / "corpus"


def corpus(*arguments):
    command = [sys.executable, CORPUS, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_change_for_the_worse_is_listed(tmp_path):
    cases = ["short_stack/1?", "--baseline", tmp_path / "baseline.csv"]
    stored = corpus(*cases, "--store", "--recordings", tmp_path).stdout
    assert "| all | 10 | 100 % |" in stored
    assert "WORSE" in corpus(*cases, "--off", "like_channels").stdout


def test_an_unknown_constant_is_named():
    refused = corpus("still/0", "--scale", "NO_SUCH=2")
    assert refused.returncode
    assert "0 constants are called NO_SUCH" in refused.stderr


def test_an_unknown_null_study_is_refused_with_the_known_ones():
    refused = corpus("hum", "--null-studies", "1")
    assert refused.returncode
    assert "noise, filter" in refused.stderr
