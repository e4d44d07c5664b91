"""No parser may cost a number a digit."""

import numpy as np
import pandas as pd
import pytest

import neo_ai2


@pytest.mark.filterwarnings("error::DeprecationWarning", "error::FutureWarning")
@pytest.mark.parametrize("version", [pd.__version__, "2.2.2"])
@pytest.mark.parametrize("mark", [".", ","])
def test_a_long_table_with_gaps_is_read_exactly(mark, version, tmp_path, monkeypatch):
    monkeypatch.setattr(pd, "__version__", version)
    values = np.random.default_rng(0).normal(0, 1e-3, (30_000, 2))
    values[5, 0] = np.nan
    rows = (";".join(repr(x).replace("nan", "") for x in row) for row in values.tolist())
    (tmp_path / "a.csv").write_text("\n".join(["a (pA);b (pA)", *rows]).replace(".", mark))
    block = neo_ai2.read(tmp_path / "a.csv", sampling_rate=1e4, columns="channels")
    np.testing.assert_array_equal(
        np.hstack([x.magnitude for x in block.segments[0].analogsignals]), values
    )
