"""Epochs in a NIX file, exactly as neo lays them out, but written straight to HDF5.

Through neo and nixio, which check each value and look each object up again and again, they take
longer to write than a short sweep takes to fit.
"""

import time
import uuid
from typing import Any

import h5py
import neo
import numpy as np
import quantities as pq
from neo.io.nixio import ARRAYANNOTATION, EMPTYANNOTATION
from nixio.util.units import sanitizer

TEXT = h5py.string_dtype()


def add_epoch(block: h5py.Group, segment_name: str, epoch: neo.Epoch) -> None:
    """To the Segment of this NIX name. Its annotations must all be text."""
    segment, name = block["groups"][segment_name], f"neo.epoch.{uuid.uuid4().hex}"
    tag = _entity(_group(block, "multi_tags"), name, "neo.epoch")
    _group(segment, "multi_tags")[tag.attrs["entity_id"]] = tag
    for link, part, values in (
        ("positions", "times", epoch.times),
        ("extents", "durations", epoch.durations),
    ):
        array = _entity(_group(block, "data_arrays"), f"{name}.{part}", f"neo.epoch.{part}")
        _dataset(array, "data", values.magnitude)
        array.attrs.update(_unit(values))
        tag[link] = array
    dimension = _group(_group(tag["positions"], "dimensions"), "1")
    dimension.attrs["dimension_type"] = "set"
    _dataset(dimension, "labels", epoch.labels.astype(TEXT))

    section = _entity(_group(segment["metadata"], "sections"), name, "neo.epoch.metadata")
    tag["metadata"] = section
    properties = _group(section, "properties")
    for key, text in ({"neo_name": epoch.name} | epoch.annotations | {"nix_name": name}).items():
        values = np.array([text] if text else [], TEXT)
        _dataset(properties, key, values).attrs.update(_identity(key))
    for key, values in epoch.array_annotations.items():
        about = _identity(key) | _unit(values) | {"type": ARRAYANNOTATION}
        if not len(values):
            values, about["definition"] = np.empty(0, TEXT), EMPTYANNOTATION
        _dataset(properties, key, np.asarray(values)).attrs.update(about)
    for key, signal in segment.get("data_arrays", {}).items():
        _group(tag, "references")[key] = signal


def _identity(name: str) -> dict[str, str]:
    now = time.strftime("%Y%m%dT%H%M%S", time.gmtime())
    return {"name": name, "entity_id": str(uuid.uuid4()), "created_at": now, "updated_at": now}


def _unit(values: Any) -> dict[str, str]:
    has_one = isinstance(values, pq.Quantity)
    return {"unit": sanitizer(values.dimensionality.string)} if has_one else {}


def _entity(parent: h5py.Group, name: str, kind: str) -> h5py.Group:
    entity = _group(parent, name)
    entity.attrs.update(_identity(name), type=kind)
    return entity


def _group(parent: h5py.Group, name: str) -> h5py.Group:
    """It is made if it is not there. NIX lists what a group holds in the order of creation."""
    return parent[name] if name in parent else parent.create_group(name, track_order=True)


def _dataset(parent: h5py.Group, name: str, values: Any) -> h5py.Dataset:
    """One that can grow, as nixio expects."""
    return parent.create_dataset(name, data=values, maxshape=(None,))
