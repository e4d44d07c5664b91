"""Writing that loses nothing: whole files or none, and text that stays text."""

import os
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from neo_ai2._words.errors import NO_ROOM, InTheWay
from neo_ai2._words.messages import Option

# Windows replaces no file that is open. A virus scanner, or another of our threads, lets go of it
# within these pauses, in seconds.
PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6)
# In bytes: what is written at a time to see whether there is room.
PROBE_BYTES = 2**20


@contextmanager
def atomic_write(
    path: str | os.PathLike[str], *, overwrite: bool = False, scratch: Path | None = None
) -> Iterator[Path]:
    """Give a temporary path with the same extension, to become `path` if the block ends well.

    It lies beside `path`, or else in the folder `scratch`.
    """
    target = Path(path)
    _check_target(target, overwrite)
    temporary = (scratch or target.parent) / f".partial-{uuid.uuid4().hex}{target.suffix}"
    try:
        yield temporary
        # Again, because a long write leaves time for someone else to create the file.
        _check_target(target, overwrite)
        _replace(temporary, target)
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        raise OSError(error.errno, NO_ROOM[error.errno], str(target)) from error
    finally:
        if temporary.exists():
            temporary.unlink()


def check_room(folder: Path, n_bytes: int) -> None:
    """Raise the system's error if no file of this size fits.

    Only writing one shows that: the free space tells nothing of quotas and limits.
    """
    with tempfile.TemporaryFile(dir=folder) as file:
        for start in range(0, n_bytes, PROBE_BYTES):
            file.write(bytes(min(n_bytes - start, PROBE_BYTES)))


def _replace(temporary: Path, target: Path) -> None:
    for pause in (0, *PAUSES):
        time.sleep(pause)
        with suppress(PermissionError):
            temporary.replace(target)
            return
    raise PermissionError(
        f"{target} is read-only, or open in another program such as Excel; close it and try again"
    )


def _check_target(target: Path, overwrite: bool) -> None:
    if not target.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {target.parent}; create it first")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"the folder {target.parent} is read-only; choose another")
    if target.is_dir():
        raise ValueError(f"{target} is a folder; give the name of a file")
    if target.exists() and not overwrite:
        raise InTheWay(
            f"{target} exists", ("choose another name, or pass ", Option("overwrite", True))
        )


def csv_text(text: str) -> str:
    """`text` for a CSV cell, behind an apostrophe if a spreadsheet would run it as a formula."""
    formula = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if formula else text
