"""An annotated Block stands for its results, as long as it agrees with them."""

from copy import deepcopy
from datetime import UTC, datetime

import neo
import numpy as np
import pytest
import quantities as pq

import neo_ai2
from neo_ai2 import AI2Warning, annotate, dwells, estimate_kinetics, plots, schemes, simulate


def block_of(*rates, name=None):
    """A sweep of 0.5 s for each opening rate."""
    block = neo.Block(name=name, session_start_time=datetime(2024, 1, 1, tzinfo=UTC))
    for seed, rate in enumerate(rates):
        signal = simulate.recording(rate, 200, duration=0.5, snr=10, seed=seed).signal
        block.segments.append(neo.Segment())
        block.segments[-1].analogsignals.append(signal)
    return block


@pytest.fixture(scope="module")
def annotated():
    block = block_of(100, 100)
    exclude = neo.Epoch([0.2] * pq.s, durations=[0.01] * pq.s)
    return block, annotate(block, exclude=exclude, n_channels=2, posterior=True)


@pytest.fixture
def segment(annotated):
    return deepcopy(annotated[0].segments[0])


def through_nix(block, path):
    with neo.NixIO(str(path), mode="ow") as io:
        io.write_block(deepcopy(block))
    with neo.NixIO(str(path), mode="ro") as io:
        return io.read_block()


def numbers(results):
    bursts = dwells.find_bursts(results, 2 * pq.ms)
    kinetics, record = estimate_kinetics(results), schemes.Record(results)
    measured = dwells.impose_dead_time(results, 0 * pq.s)[0].level_epochs.array_annotations
    return repr((kinetics, bursts.magnitude, record, measured["measured_amplitude"].round(6)))


def test_a_block_gives_the_numbers_of_its_results_also_from_a_file(annotated, tmp_path):
    block, results = annotated
    path = tmp_path / "a.nix"
    forms = [block, list(block.segments), through_nix(block, path)]
    expected = numbers(results)
    for form in forms:
        assert numbers(form) == expected
    assert {type(x) for x in dwells.impose_dead_time(block)} == {neo_ai2.Idealization}
    assert plots.trace(block.segments[1]).lines
    with pytest.raises(ValueError, match="opened lazily"):
        numbers(neo.io.NixIOFr(str(path)).read_block(lazy=True))


@pytest.mark.parametrize("times", [(0.10003, 0.40006), (0, 0.3), (0.25, 0.5), (0.3, 0.3004)])
def test_a_cut_segment_gives_the_slice(annotated, segment, times):
    ours, neos = (x.time_slice(*times * pq.s) for x in (annotated[1][0], segment))
    (found,), (expected,) = (dwells.impose_dead_time(x, 0 * pq.s) for x in (neos, ours))
    assert np.array_equal(found.states, expected.states)
    assert np.array_equal(found.corrected.magnitude, expected.corrected.magnitude, equal_nan=True)


def replacing(container, index, change):
    def changed(segment):
        objects = list(getattr(segment, container))
        objects[index] = change(objects[index])
        setattr(segment, container, objects)
        return segment

    return changed


def rebuilt(epoch):
    return neo.Epoch(epoch.times, durations=0.5 * epoch.durations, name=epoch.name)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x.time_slice(0.1 * pq.s, 0.4 * pq.s, reset_time=True), "edited, shifted"),
        (replacing("epochs", 0, lambda x: x[x.durations > 1 * pq.ms]), "open epochs"),
        (replacing("epochs", 1, rebuilt), "closed epochs"),
        (replacing("spiketrains", 1, lambda x: x.time_shift(1 * pq.s)), "shifted in time"),
        (replacing("analogsignals", 0, lambda x: x[:2000]), "the signal"),
        (replacing("analogsignals", 0, lambda x: x.time_shift(1 * pq.ms)), "the signal"),
        (replacing("analogsignals", 0, lambda x: -x), "the signal"),
    ],
)
def test_a_result_that_is_out_of_date_is_refused(segment, change, cause):
    with pytest.raises(ValueError, match=f"{cause}.*annotate on it again"):
        dwells.occupancy(change(segment))


def test_harmless_changes_change_nothing(annotated, segment):
    segment.epochs.append(segment.epochs[0][:3])
    replacing("epochs", 1, lambda x: x.rescale(pq.ms))(segment)
    replacing("analogsignals", 0, lambda x: x.rescale(pq.nA))(segment)
    assert numbers(segment) == numbers(annotated[1][0])
    segment.analogsignals = []
    with pytest.warns(AI2Warning, match="no longer holds its signal"):
        assert dwells.occupancy(segment).npo == dwells.occupancy(annotated[1][0]).npo


def test_a_block_without_results_names_the_remedy(annotated, segment, tmp_path):
    with pytest.raises(TypeError, match=r"segment 0 holds no result.*annotate"):
        estimate_kinetics(block_of(100))
    del segment.spiketrains[1].annotations["neo_ai2_result"]
    with pytest.raises(ValueError, match="earlier release"):
        estimate_kinetics(segment)
    neo_ai2.save(annotated[1][0], tmp_path / "a.nix")
    with neo.NixIO(str(tmp_path / "a.nix"), mode="ro") as io:
        saved = io.read_block()
    with pytest.raises(ValueError, match=r"open it with neo_ai2\.load"):
        estimate_kinetics(saved)


@pytest.mark.parametrize("rates", [[(20,)], [(20,), (30,), (20, 1e-6)]], ids=str)
def test_nwb_reopens_each_sweep_with_its_own_epochs(rates, tmp_path):
    pytest.importorskip("pynwb")
    blocks = [block_of(*x, name=f"cell {i}") for i, x in enumerate(rates)]
    segments = [segment for block in blocks for segment in block.segments]
    segments[0].events.append(neo.Event([0.1] * pq.s, labels=["open"], name="valve"))
    results = [annotate(segment)[0] for segment in segments]
    neo.io.NWBIO(str(tmp_path / "a.nwb"), mode="w").write_all_blocks(blocks)
    assert all(len(x.filter(name="open epochs")) == 1 for x in segments)
    io = neo.io.NWBIO(str(tmp_path / "a.nwb"), mode="r")
    reopened = [segment for block in io.read_all_blocks() for segment in block.segments]
    io.close()
    assert len(segments) > 1 or reopened[0].filter(name="closed epochs")
    for segment, result in zip(reopened, results, strict=True):
        (closed,) = (x for x in segment.epochs if x.name.startswith("closed epochs"))
        assert closed.magnitude == pytest.approx(result.closed_epochs.magnitude)
    with pytest.raises(ValueError, match="through NWB"):
        dwells.occupancy(reopened[0])
    (again,) = annotate(reopened[0])
    assert [len(getattr(reopened[0], x)) for x in ("epochs", "events", "spiketrains")] == [3, 2, 2]
    assert again._record.source.tags == ((0.1, "open"),)
    read = neo_ai2.read(tmp_path / "a.nwb").segments
    assert sum(len(event) for segment in read for event in segment.events) == 1
