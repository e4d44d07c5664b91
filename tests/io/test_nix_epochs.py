"""Epochs that are written straight to HDF5, against those that neo writes."""

import re

import h5py
import neo
import numpy as np
import pytest
import quantities as pq

from neo_ai2.io.writers.nix_epochs import add_epoch

RANDOM_ID = re.compile(r"[0-9a-f-]{32,36}")
TIME = re.compile(r"\d{8}T\d{6}")


def described(item):
    """All that an HDF5 object holds, in its order, but for what differs each time."""

    def fixed(value):
        return TIME.sub("time", RANDOM_ID.sub("id", repr(value)))

    attributes = {key: fixed(value) for key, value in item.attrs.items()}
    if isinstance(item, h5py.Dataset):
        return attributes, item.dtype, item.maxshape, fixed(item[()].tolist())
    children = [(fixed(key), described(child)) for key, child in item.items()]
    # The parts of an entity are found by name, and only lists by their order.
    return attributes, sorted(children) if "entity_id" in attributes else children


def epoch_of(count):
    columns = {
        "amplitude": np.linspace(1, 2, count) * pq.uA,
        "censored": np.arange(count) > 1,
        "level": np.arange(count),
    }
    times, labels = np.arange(count) * pq.s, np.full(count, "open")
    return neo.Epoch(
        times, times / 2, labels, name="open", array_annotations=columns, source="Iµ", unnamed=""
    )


@pytest.mark.parametrize(("count", "with_signal"), [(0, True), (1, True), (3, True), (3, False)])
def test_the_file_is_the_one_that_neo_writes(tmp_path, count, with_signal):
    def written(name, epochs):
        block, segment = neo.Block(), neo.Segment()
        block.segments.append(segment)
        segment.epochs.extend(epochs)
        segment.events.append(neo.Event([1] * pq.s, labels=["drug"]))
        if with_signal:
            segment.analogsignals.append(neo.AnalogSignal([1, 2], "pA", sampling_rate=1 * pq.Hz))
        with neo.NixIO(str(tmp_path / name), "ow") as io:
            io.write_block(block)
        return h5py.File(tmp_path / name, "r+"), segment.annotations["nix_name"]

    theirs, _ = written("theirs.nix", [epoch_of(count), epoch_of(2)])
    ours, segment = written("ours.nix", [])
    with theirs, ours:
        for epoch in epoch_of(count), epoch_of(2):
            add_epoch(*ours["data"].values(), segment, epoch)
        assert described(ours["data"]) == described(theirs["data"])
