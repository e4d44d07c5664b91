"""A scheme in a study."""

import numpy as np
import pytest
import quantities as pq
from click.testing import CliRunner
from scheme_support import BLOCK, BURSTING, exact
from study_support import OUT, saved, studied

import neo_ai2
from neo_ai2._cli import main
from neo_ai2.study import _run

DEAD = 0.15 * pq.ms


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(_run, "figures_of", lambda study: [])


def file(name, scheme, duration, **options):
    neo_ai2.save(exact(scheme, duration, seed=list(name.encode()), **options), f"{name}.dwt")
    return f"{name}.dwt"


@pytest.mark.usefixtures("no_figures")
def test_rates_and_the_bursts_of_stacks_are_compared():
    rates = {"wild": BURSTING, "mutant": BURSTING.replace("O_C = 50", "O_C = 100")}
    design = {"genotype": np.repeat([*rates], 3), "n_channels": [1, 2, 2, 2, 1, 2]}
    pairs = enumerate(zip(*design.values(), strict=True))
    design["file"] = [file(f"p{i}", rates[x], 12, n_channels=n) for i, (x, n) in pairs]
    tables, _ = studied(design, dead_time=DEAD, scheme="C-O-B")
    tests = tables["comparisons"].set_index("measure")
    assert tests.ratio["k_O_C"] == pytest.approx(2, rel=0.2)
    assert tests.ratio["scheme_burst_length_ms"] == pytest.approx(0.5, rel=0.2)
    assert tests.ratio["k_C_O"] == pytest.approx(1, rel=0.2)
    assert tests.p["k_O_C"] < 0.05
    assert tests.doubtful.isna()["k_O_C"]
    assert tables["patches"].scheme_n_channels.tolist() == design["n_channels"]
    assert tables["rates"].empty


def doses(unblocking):
    rows = [(patch, dose) for patch in "abc" for dose in (0, 30, 100)]
    values = "; beta = 100; alpha = 100; k_on = 1e7; k_off = "
    files = [
        file(f"{patch}{x}", f"{BLOCK}{values}{unblocking(x)}", 6, concentration=x * pq.uM)
        for patch, x in rows
    ]
    return dict(zip(("patch", "blocker_uM"), zip(*rows, strict=True), strict=True), file=files)


@pytest.mark.usefixtures("no_figures")
def test_the_doses_of_a_group_are_fitted_together():
    design = {name: [*column] for name, column in doses(lambda dose: 4000).items()}
    for column, cell in zip(
        design.values(), ["silent", 30, saved("silent.dwt", [0] * 9999)], strict=True
    ):
        column.append(cell)
    tables, warnings = studied(design, dead_time=DEAD, scheme=BLOCK, n_channels=1)
    assert "not fitted to patch silent" in warnings
    assert set(tables["rates"].n_patches) == {3}
    rates = tables["rates"].set_index("parameter")
    for name, truth in {"k_on": 1e7, "k_off": 4000, "ec50": 800}.items():
        assert rates.value[name] == pytest.approx(truth, rel=0.12)
        assert rates.ci_low[name] < rates.value[name] < rates.ci_high[name]
    assert rates.doubtful.isna().all()
    without = tables["patches"].query("blocker_uM == 0")
    assert without.k_k_on.isna().all()
    assert without.k_beta.notna().all()
    assert "All doses of a group were also" in (OUT / "study/methods.md").read_text("utf-8")


@pytest.mark.usefixtures("no_figures")
def test_a_rate_that_changes_with_the_dose_against_the_scheme_is_marked():
    design = doses(lambda dose: 2500 + 25 * dose)
    tables, warnings = studied(design, dead_time=DEAD, scheme=BLOCK, n_channels=1)
    assert "how the dose changes the rate from B to O" in tables["rates"].doubtful[0]
    assert "rates.csv says why" in warnings


def test_the_command_draws_the_scheme_and_tells_of_a_misfit(tmp_path):
    (tmp_path / "design.csv").write_text(f"file\n{file('a', BURSTING, 3)}\n")
    arguments = ["study", "design.csv", "-o", "out", "--dead-time", "0.15", "--scheme"]
    done = CliRunner().invoke(main, [*arguments, "C-O"])
    assert "does not describe the dwells of patch a" in done.output
    written = {x.name for x in (OUT / "study").iterdir()}
    assert {"scheme_all.svg", "predicted_histograms.pdf", "k_C_O.svg", "scheme.txt"} <= written
    for scheme, message in ("C-O: a", "line 1 of the scheme"), (BLOCK, "the design has none"):
        assert message in CliRunner().invoke(main, [*arguments, scheme]).output


def test_an_scn_file_of_several_channels_is_warned_of():
    with pytest.warns(neo_ai2.AI2Warning, match="2 channels, but HJCFIT"):
        neo_ai2.save(exact(BURSTING, 2, n_channels=2), "stack.scn")
