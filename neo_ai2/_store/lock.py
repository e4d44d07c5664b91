"""One writer at a time in a run's folder, and nothing left behind if that one is killed."""

import contextlib
import logging
import shutil
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from neo_ai2._store.layout import RECORDS
from neo_ai2._words.errors import Busy

# In seconds. A review holds the lock for less than this while it renews the tables.
BRIEF_WAIT = 1.0
# In seconds. A review takes no lock to save a correction, and needs far less than this for it.
LONGEST_SAVE = 60
# A process that removes a folder once its input ends, as that does when the writer dies. It tries
# more than once, since the writer's workers may outlive it by a moment.
CLEANER = """
import os, shutil, sys, time
sys.stdin.read()
for _ in range(50):
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    time.sleep(0.1 * os.path.exists(sys.argv[1]))
"""


@contextmanager
def exclusive(folder: Path, wait: bool) -> Iterator[Path]:
    """Hold the folder's lock, which the system frees when the process ends, however it ends.

    It gives a new, hidden folder for files that are not whole yet. Those of earlier writers are
    removed, so that a worker on another machine that has outlived its run can finish no file.
    """
    lock, log = FileLock(folder / RECORDS / ".lock"), logging.getLogger("neo_ai2")
    try:
        lock.acquire(BRIEF_WAIT)
    except Timeout:
        if not wait:
            raise Busy(f"a run is writing to {folder}; try again when it has ended") from None
        log.warning("neo_ai2: waiting for another run in %s", folder)
        lock.acquire()
    except (NotImplementedError, OSError):  # as on some network file systems
        log.warning("neo_ai2: %s cannot be locked, so start only one run at a time in it", folder)
    with contextlib.ExitStack() as stack:
        stack.callback(lock.release)
        for left in (folder / RECORDS).glob(".partial-*"):
            shutil.rmtree(left, ignore_errors=True)
        for left in folder.glob(".partial-*"):  # of a killed review, or of an earlier release
            with suppress(OSError):
                if left.stat().st_mtime < time.time() - LONGEST_SAVE:
                    left.unlink()
        scratch = folder / RECORDS / f".partial-{uuid.uuid4().hex[:8]}"
        command = [sys.executable, "-I", "-S", "-c", CLEANER, str(scratch)]
        quiet: dict[str, Any] = dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
        cleaner = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True, **quiet)
        stack.enter_context(cleaner)
        stack.callback(cleaner.kill)
        stack.callback(shutil.rmtree, scratch, ignore_errors=True)
        scratch.mkdir()
        yield scratch
