"""What a user would publish from a study."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
import quantities as pq
from batch_support import current, snapshot, write_recording
from click.testing import CliRunner
from dcio.formats import scn
from protocol_support import family, patch
from study_support import OUT, dwells, saved, studied, write_tagged
from support import RECORDINGS, needs_recordings

import neo_ai2
from neo_ai2 import batch
from neo_ai2._cli import main

pytestmark = pytest.mark.usefixtures("no_figures")
STUDY = OUT / "study"
# Clusters of twelve openings of 3 ms, with gaps of 1 ms within them and of 200 ms between.
CLUSTER = (2000, 30, *[10, 30] * 11)


def test_the_patch_that_resolves_least_sets_the_dead_time_for_all():
    states = dwells(100, 30, 3, 30, repeats=8)
    files = [saved(f"{i}.nix", states, resolution=x) for i, x in enumerate([1, 1, 1, 5, 5])]
    tables, said = studied({"file": files, "patch": [*"pqrst"], "genotype": [*"aaabb"]})
    patches = tables["patches"]
    assert (set(patches.dead_time_ms), set(patches.n_openings)) == ({0.5}, {8})
    assert "patch s (b) sets a dead time of 0.5 ms" in said
    assert "a against b in resolution (0.1 and 0.5 ms)" in said
    assert "least well resolved record, patch s (b)" in (STUDY / "methods.md").read_text()
    assert tables["comparisons"].p.isna().all()
    tables, said = studied({"file": files, "dead_time_ms": [1, *[None] * 4]}, dead_time=0.2 * pq.ms)
    assert list(tables["patches"].n_openings) == [8, 16, 16, 16, 16]
    assert "too short for these patches" in said


def test_a_patch_with_hardly_an_opening_sets_no_dead_time_and_a_long_one_changes_no_correction():
    lengths = np.ceil(np.random.default_rng(0).exponential(10, 1000)).astype(int)
    files = [saved("a.nix", dwells(*lengths)), saved("b.nix", dwells(900, 90, 900), resolution=20)]
    assert set(studied({"file": files})[0]["patches"].dead_time_ms) == {0.1}
    free, imposed = (
        studied({"file": files[:1]}, dead_time=x)[0]["patches"].iloc[0] for x in (None, 1.2 * pq.ms)
    )
    assert imposed.mean_open_time_ms > 3 * free.mean_open_time_ms
    assert imposed.corrected_open_time_ms == free.corrected_open_time_ms


def test_a_long_dead_time_lengthens_the_apparent_open_time_but_not_the_corrected_one():
    truth = neo_ai2.simulate.recording(1000, 500, duration=2, snr=8, cutoff=3000)
    neo_ai2.save(neo_ai2.idealize(truth.signal), "a.nix")
    (found,) = studied({"file": ["a.nix"]}, dead_time=2 * pq.ms)[0]["patches"].itertuples()
    assert found.mean_open_time_ms > 10
    assert found.corrected_open_time_ms == pytest.approx(2, rel=0.1)


def test_rows_of_one_patch_are_pooled_and_count_once():
    files = [saved(f"{i}.nix", dwells(100 - x, x, repeats=5)) for i, x in enumerate([10, 30, 50])]
    tables, said = studied({"file": files, "patch": ["p", "p", "q"]})
    assert list(tables["patches"].npo) == [0.2, 0.5]
    (group,) = tables["groups"].query("measure == 'npo'").itertuples()
    assert (group.n_patches, group.mean, group.sem, said) == (2, 0.35, 0.15, "")


def test_one_critical_time_is_found_for_groups_whose_own_would_differ():
    rng, files = np.random.default_rng(0), []
    for i, gap in enumerate([5, 20]):
        lengths = rng.exponential([1, 30], (150, 2))
        lengths[:, 0] *= np.where(rng.random(150) < 0.15, 2000, gap)
        files.append(saved(f"{i}.dwt", dwells(*np.ceil(lengths.ravel()).astype(int))))
    (critical,) = set(studied({"file": files, "genotype": [*"ab"]})[0]["patches"].critical_time_ms)
    assert 3 * 2 < critical < 200 / 5


def test_clusters_leave_out_lone_openings_and_second_channels():
    cluster, double = dwells(*CLUSTER), dwells(*CLUSTER)
    double[2010:2020] = double[2050:2060] = 2
    double[2070:2078] = 1
    states = np.r_[np.tile(cluster, 6), dwells(2000, 300), double, np.zeros(2000)]
    file = saved("a.nix", states, levels=(0, 2, 4))
    (found,) = studied({"file": [file]}, critical_time=50 * pq.ms)[0]["patches"].itertuples()
    assert (found.n_channels, found.n_clusters) == (2, 6)
    assert found.cluster_p_open == pytest.approx(360 / 470)


def test_a_drug_that_lowers_the_activity_takes_no_channel_out_of_the_patch():
    states = np.r_[np.tile(np.repeat([0, 1, 2, 1], 50), 10), dwells(150, 50, repeats=10)]
    file = saved("a.nix", states, levels=(0, 2, 4))
    design = {"file": file, "TEA_mM": [0, 5], "start_s": [0, 0.2], "stop_s": [0.2, None]}
    patches = studied(design)[0]["patches"]
    assert (list(patches.npo), list(patches.p_open)) == ([1, 0.25], [0.5, 0.125])
    assert patches.block[1] == pytest.approx(0.75, abs=0.02)


def test_a_drug_that_halves_the_amplitude_adds_no_channel():
    noise = np.random.default_rng(0).normal(0, 0.1, 12_000)
    file = write_tagged(
        "a.nix", np.r_[current(30), np.round(current(30) / 2) + noise], [(1.2, "on")]
    )
    design = {"file": file, "drug": ["no", "yes"], "start_s": ["", "on"], "stop_s": ["on", ""]}
    patches = studied(design)[0]["patches"]
    assert list(patches.amplitude) == pytest.approx([2, 1], rel=0.03)
    assert list(patches.p_open) == pytest.approx([0.25, 0.25], abs=0.01)


def test_the_voltages_of_one_file_are_kept_apart():
    block, _ = patch(family([-40, 40, 80], -80, (1500, 2000, 300)))
    neo_ai2.save(neo_ai2.annotate(block), "a.nix")
    tables, _ = studied({"file": ["a.nix"]})
    assert list(tables["patches"].voltage_mV) == [-80, -40, 40, 80]
    (line,) = tables["curves"].query("measure == 'amplitude'").itertuples()
    assert line.conductance_ps == pytest.approx(50, rel=0.05)
    assert "too few patches" in line.note
    chosen = studied({"file": ["a.nix"], "voltage_mV": [80]})[0]["patches"]
    assert list(chosen.amplitude) == pytest.approx([4], rel=0.05)


def test_a_pore_has_its_capture_rate_against_concentration():
    rng, files = np.random.default_rng(0), []
    for count in 0, 20, 40:
        pore = rng.normal(100, 2, 20_000)
        for start in (np.arange(count) + rng.uniform(0.1, 0.8, count)) * 20_000 / (count or 1):
            pore[int(start) : int(start) + 20] -= 70
        files.append(write_tagged(f"{count}.nix", pore))
    tables, _ = studied({"file": files, "DNA_uM": [0, 1, 2]})
    patches = tables["patches"]
    assert list(patches.capture_rate_hz) == pytest.approx([0, 20 / 1.96, 40 / 1.92], rel=0.02)
    assert patches.median_residual[2] == pytest.approx(0.3, abs=0.01)
    assert "p_open" in patches.doubtful[0]
    assert tables["curves"].slope[0] == pytest.approx(10.4, rel=0.03)
    Path("d.csv").write_text(f"file\n{files[2]}\n")
    done = CliRunner().invoke(main, ["study", "d.csv", "-o", "out", "--no-report"])
    assert "taken for pores" in done.output
    assert np.isnan(studied({"file": files}, kind="pore")[0]["patches"].p_open[0])


def test_a_run_is_resumed_with_its_options_its_corrections_and_its_rejections():
    files = [str(write_recording(Path(f"{name}.npy"), 10)) for name in "abc"]
    np.save("flat.npy", np.ones(4000))
    batch.run([*files, "flat.npy"], OUT, sampling_rate=1e4, units="pA", report=False)
    stored = (OUT / "a_idealized.nix").stat().st_mtime_ns
    reviews = {"b": {"corrections": {"polarity": "negative"}}, "c": {"decision": "rejected"}}
    for name, review in reviews.items():
        (OUT / f"{name}_corrections.json").write_text(json.dumps({"format": 1} | review))
    tables, said = studied({"file": [*files, "flat.npy"]})
    assert (OUT / "a_idealized.nix").stat().st_mtime_ns == stored
    assert list(tables["patches"].npo) == pytest.approx([0.25, 0.75], abs=0.01)
    assert "some patches of a group open upward and others downward" in said
    rejected, unreliable = tables["left_out"].reason
    assert ("rejected" in rejected, "unreliable" in unreliable) == (True, True)
    assert "Left out was c.npy (row 2), as it was rejected" in (STUDY / "methods.md").read_text()


def test_slips_in_the_design_are_pointed_out():
    files = [saved(f"{i}.dwt", dwells(90, 10 + i, repeats=3)) for i in range(4)]
    _, said = studied({"file": files, "patch": [1, 2, 1, 2], "genotype": [*"aabb"]})
    assert "more than one genotype" in said
    assert "'date' leaves each patch" in studied({"file": files, "date": [1, 2, 3, 4]})[1]
    assert "inflates n" in studied({"file": files[0], "patch": [1, 2]})[1]


def test_a_second_study_replaces_the_first_but_keeps_what_the_user_wrote():
    files = [saved(f"{i}.dwt", dwells(90, 10 + i, repeats=3)) for i in range(2)]
    studied({"file": files})
    before = snapshot(STUDY)
    studied({"file": files})
    assert snapshot(STUDY) == before
    (STUDY / "methods.md").write_text("my own words")
    (STUDY / "mine.txt").write_text("mine")
    studied({"file": files[:1]})
    assert [x.read_text() for x in OUT.glob("previous_results/*/*")] == ["my own words"]
    assert (STUDY / "mine.txt").exists()


def test_hjcfit_gets_its_records_in_molar_and_seconds():
    files = [saved(f"{i}.dwt", np.r_[dwells(*CLUSTER, repeats=2), [0] * 900]) for i in range(2)]
    design = {"file": files, "genotype": 'a "b"', "GABA_mM": [0.1, 2], "critical_time_ms": [50, 20]}
    studied(design, dead_time=0.3 * pq.ms)
    fit = tomllib.loads((STUDY / "hjcfit/a_b.toml").read_text())
    assert fit["title"] == 'a "b"'
    found = [(x["conc"], x["tres"], x["tcrit"], x["vectors"]) for x in fit["data"]]
    assert found == [(1e-4, 2.5e-4, 0.04995, "equilibrium"), (2e-3, 2.5e-4, 0.01995, "equilibrium")]
    record = scn.read(STUDY / "hjcfit" / fit["data"][0]["record"])
    np.testing.assert_allclose(record.intervals[:24], np.array(CLUSTER) / 1e4, 1e-6)


def test_the_command_finishes_the_study_and_fails_if_a_file_does():
    Path("bad.abf").write_text("no recording")
    Path("d.csv").write_text(f"file\nbad.abf\n{saved('a.nix', dwells(90, 10, repeats=3))}\n")
    done = CliRunner().invoke(main, ["study", "d.csv", "-o", "out", "--dead-time", "0.5"])
    assert (done.exit_code, "1 patch, at a dead time of 0.5 ms" in done.stdout) == (1, True)
    assert "bad.abf (row 2), as it could not be idealized" in done.stderr


@needs_recordings
def test_a_real_glycine_receptor_is_nearly_always_open_in_its_clusters():
    design = {"file": [RECORDINGS / "glycine/D-1000.scn"], "critical_time_ms": 20}
    tables, said = studied(design, dead_time=30 * pq.us)
    assert (tables["patches"].cluster_p_open[0], said) == (pytest.approx(0.977, abs=0.01), "")
