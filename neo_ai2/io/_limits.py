"""What a file may declare. Each limit lies above what acquisition programs write."""

from pathlib import Path

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._words.errors import Unreadable

# pCLAMP stores at most 10,000 sweeps of a protocol.
MAX_SWEEPS = 50_000
# A signal is one channel of one sweep, and neo takes about 0.3 ms to build each.
MAX_SIGNALS = 100_000
# Enough for a trigger in each sweep, and as many comments.
MAX_TAGS = 100_000
# The groups, structs and cells in a file, each of which is visited.
MAX_OBJECTS = 200_000
# Levels of cells or structs within each other, well short of Python's limit of recursion.
MAX_DEPTH = 50
# Unpacked bytes for each byte of the file. Deflate packs at most 1,032 into one.
MAX_PACKING = 1100
# Data of up to 64 MB fit into memory, however tightly they are packed.
HARMLESS_BYTES = 2**26
# A file with less than this share of the data that it declares has lost more than its end.
LEAST_SHARE = 0.1


def check_count(what: str, count: int, limit: int) -> None:
    if count < 0:
        raise Unreadable(f"it declares {count:,} {what}, so it is damaged; copy it again")
    if count > limit:
        raise Unreadable(
            f"it declares {count:,} {what}, above the limit of {limit:,}; unless it is damaged, "
            "save it in parts"
        )


def check_sweeps(n_sweeps: int, n_signals: int) -> None:
    check_count("sweeps", n_sweeps, MAX_SWEEPS)
    check_count("channels over all its sweeps", n_signals, MAX_SIGNALS)


def check_extent(path: Path, start: int, n_bytes: int) -> None:
    """Check that the file holds these bytes."""
    if start < 0 or n_bytes < 0:
        raise Unreadable("its header has a negative place or size, so it is damaged; copy it again")
    if (size := path.stat().st_size) < start + n_bytes:
        raise Unreadable(
            f"the file is truncated, with {size:,} of the {start + n_bytes:,} bytes that its "
            "header announces; copy it again"
        )


def bytes_held(path: Path, start: int, n_bytes: int, doubts: list[Finding]) -> int:
    """How many of these bytes the file holds, which may lack its end."""
    held = min(path.stat().st_size - start, n_bytes)
    if start < 0 or held < LEAST_SHARE * n_bytes:
        check_extent(path, start, n_bytes)
    doubts += cut_short(n_bytes - held, f" of the {start + n_bytes:,} that it declares")
    return held


def cut_short(missing: int, detail: str = " or more") -> list[Finding]:
    """The doubt about a file that lacks this many bytes, if any."""
    cause = f"the file is cut short by {missing:,} byte{'s' * (missing > 1)}{detail}"
    advice = "what is there was read; if this is a copy, copy it again"
    return [doubt("data_ignored", cause, advice)] if missing else []


def check_unpacked(path: Path, n_bytes: int, packing: int = MAX_PACKING) -> None:
    """Check that a file which may be compressed can hold this much."""
    if n_bytes > HARMLESS_BYTES and n_bytes > packing * (size := path.stat().st_size):
        raise Unreadable(
            f"it declares at least {n_bytes:,} bytes of data in a file of {size:,}, so it is "
            "damaged or was never filled; export it again"
        )
