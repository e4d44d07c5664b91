"""What the user has marked on the time axis of one sweep."""

from dataclasses import dataclass

import numpy as np

from neo_ai2._numerics.arrays import Floats

MARKS = ("exclude", "closed", "breaks", "edits")


@dataclass(frozen=True)
class Marks:
    """In absolute seconds: rows of (start, stop), the times of the `breaks`, and for the `edits`
    rows of (start, stop, level), of which the later prevail."""

    exclude: Floats
    closed: Floats
    breaks: Floats
    edits: Floats

    def stretches(self, name: str) -> Floats:
        """Those of one of the `MARKS` as rows of (start, stop)."""
        rows: Floats = getattr(self, name)
        return np.c_[rows, rows] if rows.ndim == 1 else rows[:, :2]
