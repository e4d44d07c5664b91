"""Groups that differ only in how they were recorded give no unmarked discovery."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import quantities as pq
from dwell_support import BURSTING, gated
from study_support import OUT, saved, studied, write_tagged

from neo_ai2 import simulate

pytestmark = pytest.mark.usefixtures("no_figures")


def files(group, *rates, count=4, about=None, **gating):
    found = []
    for i in range(count):
        result = gated(*rates, seed=[i, *group.encode()], **{"duration": 10} | gating)
        own = {"levels": result.levels.magnitude} | (about or {})
        found.append(saved(f"{group}{i}.nix", result.states, **own))
    return found


def compared(one, other, **columns):
    design = {"file": one + other, "group": ["a"] * len(one) + ["b"] * len(other)} | columns
    tables, warnings = studied(design)
    return tables["comparisons"].set_index("measure").fillna({"doubtful": ""}), warnings


def test_unseen_channels_mark_the_comparison_unless_they_are_given_or_paired():
    few, many = (files(str(n), 1, 100, n_channels=n, duration=30) for n in (2, 6))
    found, warnings = compared(few, many)
    assert "significant, but doubtful: NPo, a against b" in warnings
    assert found.p["p_open"] < 0.05
    assert "any number of channels" in found.doubtful["p_open"]
    assert "numbers of channels" in found.doubtful["npo"]
    assert not found.doubtful["amplitude"]
    assert "Doubtful: it rests on" in (OUT / "study/index.html").read_text("utf-8")

    found, _ = compared(few, many, n_channels=[2] * 4 + [6] * 4)
    assert found.ratio["p_open"] == pytest.approx(1, abs=0.2)
    assert not found.doubtful["p_open"]
    assert "numbers of channels (2 and 6)" in found.doubtful["npo"]

    found, _ = compared(few, many, patch=[*range(4)] * 2)
    assert not found.doubtful["npo"]
    assert "any number" not in found.doubtful["p_open"]


def test_unlike_noise_marks_a_slight_difference_and_no_large_one():
    quiet = files("a", 100, 200, duration=3)
    noisy = files("b", 100, 400, duration=3, about={"noise": 0.3, "levels": (0, 1.97)})
    found, _ = compared(quiet, noisy)
    assert (found.p[["amplitude", "corrected_open_time_ms"]] < 0.01).all()
    assert "may come from the groups' noise (0.2 and 0.3 pA)" in found.doubtful["amplitude"]
    assert not found.doubtful["corrected_open_time_ms"]


def test_a_copy_is_no_further_patch():
    one, other = files("a", 100, 200, count=3, duration=1), files("b", 50, 200, count=2, duration=1)
    found, warnings = compared(one, [*other, shutil.copy(other[0], "copy.nix")])
    assert "inflates n: b0.nix and copy.nix" in warnings
    assert found.doubtful.str.contains("same samples").all()


def test_a_foreign_channel_marks_its_patch():
    own = files("a", 30, 100, count=2, duration=3)
    states = 2 * gated(30, 100, duration=3).states + gated(40, 60, duration=3, seed=1).states
    mixed = saved("mixed.nix", states, levels=(0, 0.6, 2, 2.6), noise=0.05)
    alone = files("b", 40, 60, count=1, duration=3, about={"levels": (0, 0.6)})
    for odd in [mixed], alone:
        patches = studied({"file": own + odd})[0]["patches"].fillna({"doubtful": ""})
        assert [{"npo", "amplitude"} <= set(x.split("; ")) for x in patches.doubtful] == [0, 0, 1]
    assert "amplitude" in studied({"file": [mixed]})[0]["patches"].doubtful[0]


def test_a_critical_time_above_nearly_every_closure_makes_no_clusters():
    plain = files("a", 200, 200, count=1)
    rates = [[0, 2, 0], [4, 0, 200], [0, 400, 0]]
    clustered = files("b", count=1, rates=rates, conductances=[0, 1, 0], duration=30)
    patches = studied({"file": plain + clustered}, critical_time=25 * pq.ms)[0]["patches"]
    assert ["cluster_p_open" in str(x) for x in patches.doubtful] == [True, False]
    assert patches.cluster_p_open[1] == pytest.approx(2 / 3, abs=0.02)


def test_a_leak_takes_no_bursts_away_and_the_guess_is_stated():
    rates = [[0, 200, 0], [20, 0, 200], [0, 2000, 0]]
    options = {"amplitude": 10, "duration": 3, "sampling_rate": 1e4, "snr": 12}
    current = simulate.recording(rates=rates, conductances=[0, 1, 0], **options).signal.magnitude
    found = {}
    for leak, kind in (0, None), (25, None), (25, "channel"):
        design = {"file": [write_tagged(f"{leak}.nix", current + leak)]}
        tables, _ = studied(design, polarity="positive", critical_time=3 * pq.ms, kind=kind)
        found[leak, kind] = Path(OUT, "study/methods.md").read_text("utf-8")
        assert tables["patches"].mean_burst_length_ms[0] == pytest.approx(90, rel=0.35)
    assert "taken for those of ion channels" in found[0, None]
    assert "guessed to be of nanopores" in found[25, None]
    assert not any(word in found[25, "channel"] for word in ("blockade", "pore"))
    assert studied(design)[0]["patches"].n_blockades.isna().all()  # as in the last run


def test_bursts_that_a_second_channel_has_thinned_out_are_doubtful():
    names = files("a", count=1, **BURSTING | {"n_channels": 2, "duration": 20})
    patches = studied({"file": names}, critical_time=4 * pq.ms)[0]["patches"]
    assert np.isfinite(patches.mean_burst_length_ms[0])
    assert "mean_burst_length_ms" in patches.doubtful[0]


def test_an_offset_that_swaps_open_and_closed_marks_every_comparison():
    names = []
    for i in range(6):
        patch = simulate.recording(50, 150, duration=1, snr=10, baseline=-16 * (i // 3), seed=i)
        names.append(write_tagged(f"{i}.nix", patch.signal.magnitude))
    found, _ = compared(names[:3], names[3:])
    assert found.p["npo"] < 0.05
    assert found.doubtful.str.contains("may be swapped").all()


def test_coarser_samples_mark_what_hangs_on_the_dead_time():
    gating = {"rates": [[0, 50, 0], [50, 0, 500], [0, 3000, 0]], "conductances": [0, 1, 0]}
    fine, coarse = (
        files(str(rate), **gating, duration=4, sampling_rate=rate, about={"rate": rate})
        for rate in (5e4, 5e3)
    )
    found, _ = compared(fine, coarse)
    assert found.p["mean_open_time_ms"] < 0.05
    assert "sampling rate (50 and 5 kHz)" in found.doubtful["mean_open_time_ms"]
