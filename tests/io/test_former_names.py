import pickle

import pytest

from neo_ai2 import dwells
from neo_ai2.io import _lazy


@pytest.mark.parametrize(
    ("module", "name", "now"),
    [
        ("io._lazy", "BinaryColumn", _lazy.BinaryColumn),
        ("io._lazy", "HDF5Column", _lazy.HDF5Column),
        ("io._lazy", "SignalProxy", _lazy.SignalProxy),
        ("io._neo", "_ProxyColumn", _lazy.ProxyColumn),
        ("io._nwb", "_Scaled", _lazy.ScaledColumn),
        ("dwells._exponentials", "ExponentialFit", dwells.ExponentialFit),
        ("dwells._histogram", "DwellHistogram", dwells.DwellHistogram),
    ],
)
def test_the_classes_in_released_pickles_are_found(module, name, now):
    assert pickle.loads(f"cneo_ai2.{module}\n{name}\n.".encode()) is now
