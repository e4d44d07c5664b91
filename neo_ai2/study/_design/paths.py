"""The files that the cells of a design name."""

import contextlib
import os
from functools import reduce
from pathlib import Path


def path_of(folder: Path, file: str) -> Path:
    """Also as it was typed on Windows: with backslashes, and in any case."""
    path = folder / (file := os.path.expanduser(file))
    # Where the disk ignores case, two spellings must still be known for one file.
    if not os.path.exists(path) or os.path.exists(str(path).swapcase()):
        path = reduce(_entry, Path(file.replace("\\", "/")).parts, folder)
    if not os.path.isfile(path):
        raise ValueError(f"there is no file {file!r} in {folder}")
    # As a run knows it: a link keeps its own name.
    return Path(os.path.realpath(path.parent), path.name)


def found(folder: Path, cell: object) -> Path | None:
    """The file that a cell names, if there is one."""
    try:
        return path_of(folder, str(cell))
    except ValueError:
        return None


def _entry(folder: Path, name: str) -> Path:
    """As it is spelt on the disk."""
    with contextlib.suppress(OSError):
        alike = [x for x in folder.iterdir() if x.name.casefold() == name.casefold()]
        if len(alike) == 1:
            return alike[0]
    return folder / name


def relative(path: Path, folder: Path) -> str:
    inside = path.is_relative_to(base := folder.resolve())
    return (path.relative_to(base) if inside else path).as_posix()
