"""Any numeric column as a dose, and the curves of single patches."""

import numpy as np
import pytest
from study_support import OUT, dwells, saved, studied

from neo_ai2.study._design.factors import Factor

pytestmark = pytest.mark.usefixtures("no_figures")
QUARTER = dwells(30, 10, repeats=30)


def open_for(name, share):
    opened = round(400 * share)
    return saved(f"{name}.dwt", dwells(400 - opened, opened, repeats=5))


def pressures(midpoints, doses=(10, 20, 30, 40, 50)):
    """A patch for each midpoint, under its genotype."""
    rows = [
        (open_for(f"{name}{i} {x}", 0.8 / (1 + np.exp((half - x) / 6))), f"{name}{i}", name, x)
        for name, halves in midpoints.items()
        for i, half in enumerate(halves)
        for x in doses
    ]
    titles = "file", "patch", "genotype", "pressure_mmHg"
    return dict(zip(titles, zip(*rows, strict=True), strict=True))


@pytest.mark.parametrize(
    ("title", "levels", "label"),
    [
        ("pressure_mmHg", {0, 1, 2}, "pressure (mmHg)"),
        ("pH", {6, 7, 8}, "pH"),
        ("bath_pH", {5.5, 6.5, 7.4}, "bath pH"),
        ("Temp (°C)", {22, 30, 37}, "Temp (°C)"),
        ("temperature_C", {22, 30, 37}, "temperature (°C)"),
        ("tension_mN/m", {2, 4, 8}, "tension (mN/m)"),
        ("pH", {6, 7.4}, None),
        ("lipid", {1, 2, 3}, None),
        ("date", {240101, 240105, 240109}, None),
        ("mouse_id", {17, 23, 51}, None),
    ],
)
def test_a_series_of_numbers_is_a_dose_unless_they_are_names(title, levels, label):
    assert Factor.titled(title).kind == "condition"
    factor = Factor.quantity(title)
    assert (factor.axis_label if factor.is_series(levels) else None) == label


def test_the_midpoints_of_the_patches_are_compared():
    halves = {"wild": [33, 35, 37], "mutant": [23, 25, 27]}
    tables, _ = studied(pressures(halves))
    own = tables["patch_curves"].query("measure == 'p_open'")
    assert list(own.midpoint) == pytest.approx(halves["wild"] + halves["mutant"], abs=0.2)
    assert list(own.slope_factor) == pytest.approx([6] * 6, abs=0.15)
    curves = tables["curves"].query("measure == 'p_open'")
    assert list(curves.midpoint) == pytest.approx([35, 25], abs=0.3)
    tests = tables["comparisons"]
    (_, test), = tests.query("measure == 'p_open_midpoint'").iterrows()  # fmt: skip
    # Two samples of three, each with a standard deviation of 2.
    assert (test.difference, test.t) == pytest.approx((-10, -10 / (2 * (2 / 3) ** 0.5)), rel=0.05)
    assert (test["first"], test.second) == ("wild", "mutant")
    assert list(tests.query("measure == 'npo'").pressure_mmHg) == [10, 20, 30, 40, 50]
    assert (tests.columns[0], tests.columns[-1]) == ("measure", "pressure_mmHg")
    page = (OUT / "study/index.html").read_text("utf-8")
    lead = page[page.index('id="differences"') : page.index("<nav>")]
    assert "Midpoint of open probability per channel (mmHg)" in lead
    assert "NPo" not in lead


def test_patches_whose_midpoint_is_out_of_reach_make_the_comparison_doubtful():
    tables, _ = studied(pressures({"wild": [24, 25, 27], "mutant": [34, 35, 37, 75]}))
    tests = tables["comparisons"].set_index("measure")
    assert "no curve fits 1 of a group's 4 patches" in tests.doubtful["p_open_midpoint"]


def test_alone_a_quantity_is_compared_with_its_first_level():
    files = [saved(f"{i}.dwt", QUARTER) for i in range(3)]
    tables, _ = studied({"file": files, "pH": ["7.4", "6", "8"]})
    tests = tables["comparisons"].query("measure == 'npo'")
    assert [*zip(tests["first"], tests.second, strict=True)] == [
        ("pH 7.4", "pH 6"),
        ("pH 7.4", "pH 8"),
    ]


def test_each_patch_has_a_conductance_which_is_doubtful_off_a_line():
    currents = {"a": [-4, -2, 6], "b": [-3.5, -2.5, 1.5], "rectifying": [-6, -1, 1]}
    rows = [
        (saved(f"{patch}{v}.dwt", QUARTER, levels=(0, i)), patch, v)
        for patch, own in currents.items()
        for v, i in zip((-40, -20, 60), own, strict=True)
    ]
    tables, _ = studied(dict(zip(("file", "patch", "V_mV"), zip(*rows, strict=True), strict=True)))
    own = tables["patch_curves"].query("measure == 'amplitude'").set_index("patch")
    assert list(own.conductance_ps[:2]) == pytest.approx([100, 50], rel=0.01)
    assert list(own.reversal_mv[:2]) == pytest.approx([0, 30], abs=0.3)
    assert list(own.doubtful.notna()) == [False, False, True]
    (_, mean), = tables["groups"].query("measure == 'conductance_ps'").iterrows()  # fmt: skip
    assert (mean.n_patches, mean.n_doubtful) == (3, 1)


def test_a_factor_keeps_a_title_that_a_later_column_has_too():
    tables, _ = studied({"file": [saved("a.nix", QUARTER)], "state": ["awake"], "midpoint": ["x"]})
    assert set(tables["components"].state) == {"awake"}
    assert set(tables["components"].result_state) == {"open", "closed"}
    assert {"midpoint", "result_midpoint"} <= set(tables["curves"])
