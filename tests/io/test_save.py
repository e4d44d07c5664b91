import copy
import csv
import re
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import neo
import nixio
import numpy as np
import pandas as pd
import pyabf
import pytest
import quantities as pq
from dcio.formats import scn
from support import as_signal, result_of, with_fit, with_samples

import neo_ai2
from neo_ai2 import AI2Warning, Idealization
from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Gating, KappaSweep
from neo_ai2._core.result import record_of
from neo_ai2._numerics.curves.curve import Curve
from neo_ai2._numerics.curves.hum import Hum
from neo_ai2._words.messages import Message, Option
from neo_ai2.io import WRITABLE, atomic_write, csv_text

LEVELS = [0, 1, 2, 0, -1, 0, 1, 0]
LENGTHS = np.array([10, 20, 5, 15, 30, 10, 7, 13])
STATES = np.repeat(LEVELS, LENGTHS)
FEW_OPENINGS = [np.zeros(60), np.repeat([0, 1, 0], 20), np.full(60, -1)]


def plain(**attributes):
    return result_of(STATES, (0, -0.4, -0.8), t_start=2 * pq.s, **attributes)


def elaborate():
    """A result with every optional field filled."""
    result = plain(
        name="Iµ", file_origin="patch.abf", command_voltage=-80 * pq.mV, sweep=7, note=""
    )
    fit = replace(
        record_of(result).fit,
        baseline=Curve(np.array([0.0, 109.0]), np.array([0.1, 0.3])),
        findings=(
            Finding(
                "spike",
                "note",
                Message("about κ", ("see ", Option("exclude"))),
                Option("exclude"),
                np.int64(50),
                80.5,
            ),
            Finding("direction", "check", "another"),
        ),
        hum=Hum(0.005, np.array([1, 3]), np.array([0.0]), np.array([[0.1 + 0.2j, 0.05j]])),
        kappa=0.01,
        sweep=KappaSweep(np.array([0.01, 0.1]), np.array([0.3, np.nan]), np.array([0.2, np.inf])),
        gating=Gating(2, np.arange(3), np.eye(3), np.ones(3)),
        open_probability=np.linspace(0, 1, len(STATES), dtype=np.float32),
    )
    settings = {"detrend": None, "exclude": [[2.005, 2.008]], "kappas": [0.01, 0.1]}
    return Idealization(fit, record_of(result).source, "paper", settings, "0.0.7")


def assert_same(found, expected):
    assert type(found) is type(expected) or np.isscalar(expected)
    if is_dataclass(expected):
        for field in fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, strict=True)
        assert getattr(found, "dimensionality", None) == getattr(expected, "dimensionality", None)
    else:
        np.testing.assert_equal(found, expected)


def assert_restored(found, expected):
    assert_same(record_of(found), record_of(expected))


def test_load_restores_every_field_of_every_result(tmp_path):
    without_samples = with_samples(plain(), None)
    units = pq.dimensionless, pq.pS, pq.CompoundUnit("0.1*pA")
    results = [elaborate(), *map(result_of, FEW_OPENINGS), without_samples]
    results += [plain(units=unit, rate=1e6 / 15, **{"I/V": True}) for unit in units]
    path = tmp_path / "a.nix"
    neo_ai2.save(iter(results), path)
    before = path.read_bytes()
    for found, expected in zip(neo_ai2.load(path), results, strict=True):
        assert_restored(found, expected)
    assert path.read_bytes() == before


def test_a_file_of_format_version_1_still_loads():
    (found,) = neo_ai2.load(Path(__file__).parents[1] / "data" / "format_1.nix")
    expected = elaborate()
    findings = tuple(Finding("stored_warning", "check", x) for x in ("a doubt about κ", "another"))
    expected = with_fit(expected, findings=findings)
    assert_restored(found, expected)
    assert found.quality.warnings == ("a doubt about κ", "another")


def test_a_long_recording_is_written_in_pieces_and_left_on_disk(tmp_path, monkeypatch):
    monkeypatch.setattr("neo_ai2.io.writers.nix.PIECE", 3)
    monkeypatch.setattr("neo_ai2.io.writers.nix.LARGEST_LOADED", 50)
    neo_ai2.save(plain(), tmp_path / "a.nix")
    (lazy,) = neo_ai2.load(tmp_path / "a.nix")
    assert not isinstance(record_of(lazy).source.samples, np.ndarray)
    neo_ai2.save(lazy, tmp_path / "b.nix")
    np.testing.assert_array_equal(neo_ai2.load(tmp_path / "b.nix")[0].corrected, plain().corrected)
    neo_ai2.save(plain(noise=1), tmp_path / "a.nix", overwrite=True)
    with pytest.raises(OSError, match="was replaced"):
        neo_ai2.save(lazy, tmp_path / "c.atf")


def test_neo_opens_a_saved_file(tmp_path):
    result = elaborate()
    neo_ai2.save([result, *map(result_of, FEW_OPENINGS)], tmp_path / "a.nix")
    with neo.NixIO(tmp_path / "a.nix", "ro") as io:
        first, *others = io.read_block().segments
    assert [len(segment.epochs[0]) for segment in others] == [0, 1, 0]
    opened, _, levels, excluded = first.epochs
    np.testing.assert_allclose(opened.times.rescale(pq.s).magnitude, [2.001, 2.009])
    np.testing.assert_allclose(opened.durations.rescale(pq.ms).magnitude, [2.5, 0.7])
    np.testing.assert_allclose(
        opened.array_annotations["amplitude"].rescale(pq.pA).magnitude, [-0.48, -0.4]
    )
    assert list(levels.array_annotations["level"]) == [0, 1, 2, 0, 0, 1, 0]
    assert (opened.annotations["method"], len(excluded)) == ("paper", 1)
    assert first.analogsignals[0].annotations["command_voltage"] == -80 * pq.mV
    assert "nix_name" not in result.open_epochs.annotations


@pytest.mark.parametrize("openings", [0, 1, 3])
def test_an_annotated_block_survives_nixio(tmp_path, openings):
    current = np.r_[np.zeros(300), np.tile(np.repeat([2.0, 0.0], 300), openings)]
    current += np.random.default_rng(0).normal(0, 0.05 * bool(openings), len(current))
    np.save(tmp_path / "a.npy", current)
    block = neo_ai2.read(tmp_path / "a.npy", sampling_rate=1e4, units="pA")
    (result,) = neo_ai2.annotate(block, method="paper", detrend=None)
    assert len(result.open_epochs) == openings
    before = copy.deepcopy(block.segments[0])
    with neo.NixIO(tmp_path / "a.nix", "ow") as io:
        io.write_block(block)
    with neo.NixIO(tmp_path / "a.nix", "ro") as io:
        (after,) = io.read_block().segments
    assert after.epochs[0].annotations["source_units"] == "pA"
    for kind in "epochs", "events", "spiketrains":
        for found, expected in zip(getattr(after, kind), getattr(before, kind), strict=True):
            np.testing.assert_array_equal(found.times, expected.times)
            assert expected.annotations.items() <= found.annotations.items()
            for name, column in expected.array_annotations.items():
                np.testing.assert_array_equal(
                    np.asarray(found.array_annotations[name]), np.asarray(column)
                )


def test_load_refuses_what_it_cannot_restore(tmp_path):
    path = tmp_path / "a.nix"
    neo_ai2.save(plain(), path)
    with nixio.File.open(str(path)) as file:
        file.blocks[0].metadata["neo_ai2_format"] = 4
    with pytest.raises(ValueError, match=r"a\.nix.*version 4.*upgrade"):
        neo_ai2.load(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(ValueError, match=r"a\.nix.*truncated"):
        neo_ai2.load(path)
    with neo.NixIO(tmp_path / "b.nix", "ow") as io:
        io.write_block(neo.Block())
    with pytest.raises(ValueError, match=r"b\.nix.*neo_ai2\.read"):
        neo_ai2.load(tmp_path / "b.nix")
    with pytest.raises(FileNotFoundError):
        neo_ai2.load(tmp_path / "c.nix")


def test_csv_has_the_rows_of_the_dataframe_in_one_unit(tmp_path):
    neo_ai2.save([elaborate(), plain(units="nA")], tmp_path / "a.CSV")
    table, expected = pd.read_csv(tmp_path / "a.CSV"), elaborate().to_dataframe()
    pd.testing.assert_frame_equal(table[expected.columns][:7], expected, check_dtype=False)
    np.testing.assert_allclose(table["amplitude (pA)"][7:], expected["amplitude (pA)"] * 1000)
    assert list(table["sweep"]) == [7] * 7 + [1] * 7
    assert (table["file"][0], table["channel"][0]) == ("patch.abf", "Iµ")


def test_names_stay_text_in_csv(tmp_path):
    neo_ai2.save(plain(name='=1+1,"x"', file_origin="-80 mV.abf"), tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        row = next(csv.DictReader(file))
    assert (row["channel"], row["file"]) == ('\'=1+1,"x"', "'-80 mV.abf")
    assert [csv_text(text) for text in ("@a", " +a", "\ta", "a=b")] == [
        "'@a",
        "' +a",
        "'\ta",
        "a=b",
    ]


def test_dwt_starts_a_segment_after_an_excluded_stretch(tmp_path):
    neo_ai2.save(plain(units="nA"), tmp_path / "a.dwt")
    model = "ClassCount: 3 0 200 -400 200 -800 200"
    assert (tmp_path / "a.dwt").read_text().splitlines() == [
        f"Segment: 1 Dwells: 4 Sampling(ms): 0.1 Start(ms): 2000 {model}",
        *["0\t1", "1\t2", "2\t0.5", "0\t1.5"],
        f"Segment: 2 Dwells: 3 Sampling(ms): 0.1 Start(ms): 2008 {model}",
        *["0\t1", "1\t0.7", "0\t1.3"],
    ]


@pytest.mark.parametrize(("units", "scale"), [("pA", 1), ("nA", 1000)])
def test_scn_keeps_small_amplitudes_and_flags_incomplete_dwells(tmp_path, units, scale):
    result = plain(units=units, file_origin="größe.abf", command_voltage=-0.08 * pq.V)
    neo_ai2.save([result, result], tmp_path / "a.scn")
    record = scn.read(tmp_path / "a.scn")
    np.testing.assert_allclose(record.intervals, np.tile(LENGTHS / 1e4, 2), 1e-6)
    np.testing.assert_allclose(record.amplitudes[:8], -0.4 * scale * np.maximum(LEVELS, 0), 1e-4)
    assert list(record.usable_mask) == [0, 1, 1, 0, 0, 0, 1, 0] * 2
    assert record.header.Emem == -80


def test_scn_warns_of_amplitudes_that_are_no_currents(tmp_path):
    with pytest.warns(AI2Warning, match="pA.*dimensionless"):
        neo_ai2.save(plain(units="dimensionless"), tmp_path / "a.scn")


def test_atf_is_read_by_pyabf_and_by_read(tmp_path):
    result, path = elaborate(), tmp_path / "a.atf"
    neo_ai2.save([plain(), result], path)
    theirs = pyabf.ATF(path)
    assert (theirs.sweepCount, theirs.channelCount) == (2, 3)
    expected = [result.corrected.magnitude[:, 0], -0.4 * np.maximum(STATES, 0), STATES < 0]
    np.testing.assert_allclose(theirs.data[3:], expected, 1e-6)
    corrected, idealized, _ = neo_ai2.read(path).segments[1].analogsignals
    assert (corrected.name, idealized.name, idealized.units) == ("corrected", "idealized", pq.pA)
    assert (corrected.t_start, corrected.sampling_rate) == (2 * pq.s, 10 * pq.kHz)


@pytest.mark.parametrize("extension", sorted(WRITABLE))
def test_a_file_is_replaced_only_when_asked(tmp_path, extension):
    path = tmp_path / f"a{extension}"
    path.write_text("old")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        neo_ai2.save(plain(), path)
    with pytest.raises(ValueError, match="recording itself"):
        neo_ai2.save(
            plain(file_origin=str(path)),
            tmp_path / ".." / tmp_path.name / path.name,
            overwrite=True,
        )
    assert path.read_text() == "old"
    neo_ai2.save(result_of(np.zeros(60), levels=[0]), path, overwrite=True)
    assert path.read_bytes() != b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("old")

    def interrupted():
        with atomic_write(path, overwrite=True) as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.parametrize(
    ("results", "name", "error", "message"),
    [
        ([], "a.csv", ValueError, "no results"),
        (neo.Block(), "a.nix", TypeError, "neo.NixIO"),
        (as_signal(np.ones(60)), "a.nix", TypeError, "what idealize"),
        (plain(), "a.abf", ValueError, ".atf, .csv"),
        (plain(), "absent/a.csv", FileNotFoundError, "no folder"),
        ([plain(), plain(units="pS")], "a.csv", ValueError, "(pA, pS)"),
        ([plain(), plain(rate=5e3)], "a.atf", ValueError, "separate files"),
    ],
)
def test_what_cannot_be_saved_leaves_no_file(tmp_path, results, name, error, message):
    with pytest.raises(error, match=re.escape(message)):
        neo_ai2.save(results, tmp_path / name)
    assert not list(tmp_path.iterdir())
