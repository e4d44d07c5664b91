"""What each release stored opens whole. Beside each file is what that release read from it."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
from support import result_of

import neo_ai2
from neo_ai2._convert import archive
from neo_ai2._core.result import record_of
from neo_ai2._words.messages import Option, for_command_line

RELEASED = sorted((Path(__file__).parents[1] / "data" / "released").glob("*.nix"))


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_a_released_result_has_the_values_that_it_had(path, tmp_path):
    then = json.loads(path.with_suffix(".json").read_text())
    neo_ai2.save(neo_ai2.load(path), tmp_path / "again.nix")
    for (result,) in map(neo_ai2.load, (path, tmp_path / "again.nix")):
        assert (result.version, result.p_open) == (then["version"], then["p_open"])
        assert result.levels.magnitude.tolist() == then["levels"]
        assert list(result.quality.warnings) == then["warnings"]
        if then["measured"]:
            measured = result.level_epochs.array_annotations["measured_amplitude"].magnitude
            np.testing.assert_allclose(measured[:12], then["measured"], atol=1e-5)
            (finding,) = result.quality.findings
            assert [finding.remedy] == then["remedies"]
            assert finding.option == Option("polarity", "positive")
            assert "pass --polarity positive" in for_command_line(finding)
            assert record_of(result).fit.calibration is not None


def test_every_format_has_its_migration():
    assert list(archive.MIGRATIONS) == list(range(1, archive.FORMAT_VERSION))
    assert len(RELEASED) >= 3


@pytest.mark.parametrize("key", ["gauge.taps", "runs.weights", "about: colour", "source: colour"])
def test_a_key_that_is_not_known_is_refused(key):
    with np.load(io.BytesIO(archive.pack(record_of(result_of([0, 1] * 50))).tobytes())) as stored:
        arrays = dict(stored)
    about, (where, _, name) = json.loads(arrays["about"].item()), key.rpartition(": ")
    {"": arrays, "about": about, "source": about["source"]}[where][name] = 1
    np.savez(changed := io.BytesIO(), **arrays | {"about": json.dumps(about).encode()})
    with pytest.raises(ValueError, match=f"{name}.*not known"):
        archive.unpack(np.frombuffer(changed.getvalue(), np.uint8), None, archive.FORMAT_VERSION)
