"""A design's column for the number of channels."""

from pathlib import Path

import pytest
from batch_support import FAST, write_recording
from study_support import OUT, dwells, saved, studied

import neo_ai2

QUARTER = dwells(30, 10, repeats=50)


def test_it_is_no_factor_and_holds_for_all_rows_of_an_imported_patch():
    files = [saved(f"{name}.nix", QUARTER) for name in "abcd"]
    design = {"file": files, "patch": [1, 1, 2, 3], "bath": list("xyxx")}
    design["N channels"] = [None, 5, 2, None]
    tables, _ = studied(design)
    patches = tables["patches"].sort_values(["patch", "bath"])
    assert "N channels" not in tables["groups"]
    assert list(patches.p_open) == pytest.approx([0.05, 0.05, 0.125, 0.25])
    methods = (OUT / "study/methods.md").read_text("utf-8")
    assert "given for 2 patches (2 to 5), and is otherwise the most" in methods
    assert "no setting chosen by hand" in methods
    assert sorted(studied(design, n_channels=3)[0]["patches"].n_channels) == [2, 3, 5, 5]


def test_it_reaches_the_fit_beside_the_options_of_an_earlier_run_and_goes_with_the_design():
    neo_ai2.batch.run(write_recording(Path("a.npy"), 30), OUT, **FAST)
    for cell, n in (4, 4), (None, 1):
        tables, _ = studied({"file": ["a.npy"], "n_channels": [cell]})
        assert tables["patches"].p_open.item() == pytest.approx(0.25 / n, rel=0.02)
        (stored,) = neo_ai2.load(next(OUT.glob("*.nix")))
        assert stored.settings.get("n_channels") == cell


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        *(
            ({"n_channels": [2, cell]}, f"row 1: n_channels is '{cell}', not a whole number")
            for cell in (0, 2.5, 1001, "two")
        ),
        ({"n_channels": [2, 3], "patch": "a"}, "row 1: .* the same patch has 2 in row 0"),
        ({"n_channels": [2, 3], "patch": list("ab"), "file": ["a.nix"] * 2}, "the same file has 2"),
        ({"n_channels": [1, 2]}, r"row 1 \(b.nix\): there are 3 open levels"),
    ],
)
def test_a_bad_number_is_named_with_its_row(columns, message):
    states = [level for level in [0, 1, 2, 3, 2, 1] * 30 for _ in range(20)]
    files = [saved("a.nix", QUARTER), saved("b.nix", states, levels=(0, 1, 2, 3))]
    with pytest.raises(ValueError, match=message):
        studied({"file": files} | columns)


def test_a_number_that_contradicts_an_option_is_named_with_its_row():
    design = {"file": [write_recording(Path("a.npy"), 10)], "n_channels": [2]}
    with pytest.raises(ValueError, match="row 0: n_levels= asks for 5"):
        studied(design, sampling_rate=1e4, units="pA", n_levels=5)
