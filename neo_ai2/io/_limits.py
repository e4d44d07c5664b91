"""What a file may declare. Each limit lies above what acquisition programs write."""

from pathlib import Path

from neo_ai2.io._recording import Unreadable

# pCLAMP stores at most 10,000 sweeps of a protocol. neo takes about 0.3 ms to build a signal, which
# is one channel of one sweep.
MAX_SWEEPS, MAX_SIGNALS = 50_000, 100_000
MAX_TAGS = 100_000
# Of the groups, structs and cells in a file, and of how deep they lie within each other.
MAX_OBJECTS, MAX_DEPTH = 200_000, 50
# Deflate packs at most 1,032 bytes into one. Up to the second many bytes, nothing is in doubt.
MAX_PACKING, HARMLESS_BYTES = 1100, 2**26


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
    """That the file holds these bytes."""
    if start < 0 or n_bytes < 0:
        raise Unreadable("its header has a negative place or size, so it is damaged; copy it again")
    if (size := path.stat().st_size) < start + n_bytes:
        raise Unreadable.truncated(size, start + n_bytes)


def check_unpacked(path: Path, n_bytes: int, packing: int = MAX_PACKING) -> None:
    """That a file which may be compressed can hold this much."""
    if n_bytes > HARMLESS_BYTES and n_bytes > packing * (size := path.stat().st_size):
        raise Unreadable(
            f"it declares at least {n_bytes:,} bytes of data in a file of {size:,}, so it is "
            "damaged or was never filled; export it again"
        )
