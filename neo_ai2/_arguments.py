"""Checks of numerical arguments, which may be Quantities."""

from typing import Any

import numpy as np
import quantities as pq

from neo_ai2._numerics.arrays import Floats

# More channels than this make a macroscopic current.
MAX_CHANNELS = 1000


def magnitudes(name: str, value: Any, unit: pq.Quantity) -> Floats:
    """`value` in `unit`. Plain numbers are taken to be in that unit already."""
    if isinstance(value, pq.Quantity):
        try:
            return np.asarray(value.astype(np.float64).rescale(unit.dimensionality).magnitude)
        except ValueError:
            raise ValueError(
                f"{name} is in {value.dimensionality}; give it in {unit.dimensionality} "
                "or a unit of the same kind"
            ) from None
    if isinstance(value, list | tuple):  # numpy would drop the units of the items
        items = [magnitudes(name, item, unit) for item in value]
        if len({item.shape for item in items}) > 1:
            raise ValueError(f"the rows of {name} differ in length; make them equally long")
        return np.array(items, np.float64)
    if np.asarray(value).dtype.kind not in "fiu":
        raise TypeError(f"{name} must be numerical, not {value!r}")
    return np.asarray(value, np.float64)


def number(name: str, value: Any, unit: pq.Quantity = pq.dimensionless) -> float:
    """One finite number in `unit`."""
    values = magnitudes(name, value, unit)
    if values.ndim or not np.isfinite(values):
        raise ValueError(f"{name} must be one finite number, not {value!r}")
    return float(values)


def positive(name: str, value: Any, unit: pq.Quantity = pq.dimensionless) -> float:
    """One finite number above zero, in `unit`."""
    if (checked := number(name, value, unit)) <= 0:
        raise ValueError(f"{name} must be above 0, not {value}")
    return checked


def whole(name: str, value: Any, least: int, most: float = np.inf) -> int:
    """A whole number from `least` to `most`."""
    span = f"from {least} to {most}" if most < np.inf else f"of {least} or more"
    message = f"{name} must be a whole number {span}, not {value!r}"
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(message)
    if not least <= value <= most:
        raise ValueError(message)
    return int(value)


def channel_count(value: Any) -> int | None:
    """The argument `n_channels`, which is None if the number is not known."""
    return None if value is None else whole("n_channels", value, 1, MAX_CHANNELS)
