"""Recordings in, results out.

`READABLE` and `WRITABLE` (sets of lower-case extensions, with the dot), `atomic_write` and
`csv_text` serve the rest of the package and are not public.
"""

from neo_ai2._safe_writing import atomic_write as atomic_write
from neo_ai2._safe_writing import csv_text as csv_text
from neo_ai2.io import _former_names
from neo_ai2.io._formats import READABLE as READABLE
from neo_ai2.io._formats import WRITABLE as WRITABLE
from neo_ai2.io._read import read
from neo_ai2.io._save import load, save

__all__ = ["load", "read", "save"]

_former_names.register()
