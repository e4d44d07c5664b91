"""A recording is known by its content, wherever it lies and whatever it is called."""

import functools
import hashlib
from pathlib import Path

from neo_ai2.io._companions import companions_of

# The hexadecimal digits of a SHA-256 checksum.
DIGITS = 64


def stamp_of(path: Path) -> str:
    """It starts with the size. While it stays the same, the content need not be read again.

    The files of one archive may agree in size and time, so their numbers on the disk count too.
    """
    files = (file.stat() for file in (path, *companions_of(path)))
    return "".join(f"{x.st_size} {x.st_mtime_ns} {x.st_ino} " for x in files)


def content_of(path: Path) -> str:
    """The file's checksum, followed by one of the files that are read with it, if there are any."""
    return _content(path, stamp_of(path))


@functools.lru_cache(maxsize=4096)
def _content(path: Path, stamp: str) -> str:
    own, *others = map(_file_checksum, (path, *companions_of(path)))
    return own + (checksum("".join(others).encode()) if others else "")


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
