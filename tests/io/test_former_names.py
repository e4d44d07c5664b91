import pickle

import pytest

from neo_ai2.io import _lazy


@pytest.mark.parametrize(
    ("module", "name", "now"),
    [
        ("_lazy", "BinaryColumn", _lazy.BinaryColumn),
        ("_lazy", "HDF5Column", _lazy.HDF5Column),
        ("_lazy", "SignalProxy", _lazy.SignalProxy),
        ("_neo", "_ProxyColumn", _lazy.ProxyColumn),
        ("_nwb", "_Scaled", _lazy.ScaledColumn),
    ],
)
def test_the_classes_in_released_pickles_are_found(module, name, now):
    assert pickle.loads(f"cneo_ai2.io.{module}\n{name}\n.".encode()) is now
