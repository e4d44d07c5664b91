"""The arguments of `read`, checked before any file is opened."""

import math
from numbers import Real
from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._arguments import whole
from neo_ai2._core.source import factor
from neo_ai2.io._units import unit_named

COLUMNS = ("auto", "channels", "sweeps")
# One sample of all channels in a raw binary file: up to 4,096 channels in double precision.
MAX_ROW_BYTES = 2**15


def checked_reading(
    sampling_rate: Any = None,
    units: Any = None,
    columns: Any = "auto",
    gain: Any = 1.0,
    offset: Any = 0.0,
    dtype: Any = None,
    header_bytes: Any = 0,
) -> dict[str, Any]:
    """The fields of a `Request`."""
    if not isinstance(columns, str) or columns not in COLUMNS:
        raise ValueError(
            f"unknown columns {columns!r}; choose one of {', '.join(map(repr, COLUMNS))}"
        )
    for name, value in ("gain", gain), ("offset", offset):
        if not isinstance(value, Real) or isinstance(value, bool):
            raise TypeError(f"{name} must be a plain number, not {value!r}; units= gives the unit")
    if not (gain and math.isfinite(gain) and math.isfinite(offset)):
        raise ValueError(
            f"gain must be finite and not 0, and offset finite, not {gain} and {offset}"
        )
    return {
        "rate": _checked_rate(sampling_rate),
        "units": _checked_unit(units),
        "columns": columns,
        "gain": float(gain),
        "offset": float(offset),
        "dtype": _checked_type(dtype),
        "header_bytes": whole("header_bytes", header_bytes, 0),
    }


def _checked_rate(rate: Any) -> float | None:
    if rate is None:
        return None
    if isinstance(rate, pq.Quantity) and rate.size == 1:
        hertz = factor(rate.reshape(()), pq.Hz)
    elif isinstance(rate, Real) and not isinstance(rate, bool):
        hertz = float(rate)
    else:
        raise TypeError(f"sampling_rate must be a number in Hz or a Quantity, not {rate!r}")
    if hertz is None or not 0 < hertz < math.inf:
        raise ValueError(f"sampling_rate must be a positive frequency, not {rate}")
    return hertz


def _checked_unit(units: Any) -> pq.Quantity | None:
    if units is None:
        return None
    if isinstance(units, pq.Quantity) and units.size == 1 and units.magnitude == 1:
        return units
    if not isinstance(units, str):
        raise TypeError(f"units must be a name such as 'pA' or a unit such as pq.pA, not {units!r}")
    unit = pq.dimensionless if units == "dimensionless" else unit_named(units)
    if unit is None:
        raise ValueError(f"unknown units {units!r}; give one such as 'pA', 'nA', 'A', 'pS' or 'mV'")
    return unit


def _checked_type(dtype: Any) -> np.dtype[Any] | None:
    if dtype is None:
        return None
    row: np.dtype[Any]
    try:
        # JSON has turned the pairs of a saved list of fields into lists.
        row = np.dtype(list(map(tuple, dtype)) if isinstance(dtype, list) else dtype)
    except (TypeError, ValueError, SyntaxError):
        row = np.dtype(object)
    kinds = {row[name].base.kind for name in row.names or ()} or {row.base.kind}
    if not (kinds <= set("fiu") and 0 < row.itemsize <= MAX_ROW_BYTES):
        raise ValueError(
            f"dtype {dtype!r} is no type of real numbers; give one as NumPy spells it, such as "
            '"<f4", ">i2", or "<i2,<i2" for two channels'
        )
    return row
