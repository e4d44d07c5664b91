"""The name under which a recording's results are kept, and where each named recording is now."""

import contextlib
import itertools
import os
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

from neo_ai2._store.content import DIGITS, content_of, stamp_of
from neo_ai2._store.folder import CORRECTIONS, Folder, Record, output_of
from neo_ai2._store.reviews import read_review

# File systems allow 255 bytes, and the ending needs some.
LONGEST_NAME = 200


def names_for(folder: Folder, recordings: list[Path], selection: str = "") -> list[str]:
    """For each, the name that it had in an earlier run, or else the shortest of its own."""
    records = folder.records()
    names = earlier_names(folder, records, recordings, selection)
    # Names that differ only in case are one name on macOS and Windows.
    taken = {name.casefold() for name in records}
    # Nor may an output ever take the place of a recording.
    taken |= {output_of(path).casefold() for path in recordings if path.parent == folder.path}
    choices = [_possible_names(path) for path in recordings]
    wanted = Counter(name for some in choices for name in {name.casefold() for name in some})
    for path, some in zip(recordings, choices, strict=True):
        if path not in names:
            unique = (name for name in some if wanted[name.casefold()] == 1)
            numbered = (f"{some[0]}_{i}" for i in itertools.count(1))
            names[path] = next(
                x for x in itertools.chain(unique, numbered) if x.casefold() not in taken
            )
            taken.add(names[path].casefold())
    return [names[path] for path in recordings]


def earlier_names(
    folder: Folder, records: dict[str, Record], paths: list[Path], selection: str = ""
) -> dict[Path, str]:
    """Of those that have a record. Content counts before place, so files may even swap names.

    A copy of a file that is still there takes its record only for the same `selection` of samples,
    as users copy a file to analyse another channel or part of it.
    """
    stamps = {path: _stamp(path) for path in paths}
    at_place, of_size = defaultdict(list), defaultdict(list)
    for name, record in records.items():
        for place in record.places:
            at_place[place].append(name)
        of_size[(record.stamp or record.fingerprint).partition(" ")[0]].append(name)
    times = Counter(map(_size_and_time, stamps.values()))
    found: dict[Path, str] = {}
    free = set(records)

    def here(path: Path) -> list[str]:
        return [name for place in folder.places(path) for name in at_place[place]]

    def as_large(path: Path) -> list[str]:
        """First those whose own file is gone."""
        names = of_size[stamps[path].partition(" ")[0]] if stamps[path] else []
        there = {name: bool(folder.found(records[name])) for name in free.intersection(names)}
        fitting = (x for x in there if not there[x] or selection in ("", records[x].selection))
        return sorted(fitting, key=lambda x: (there[x], x))

    def same_content(path: Path, name: str) -> bool:
        with contextlib.suppress(OSError):
            if content := records[name].content:
                return content == content_of(path)
            # Before version 0.4, only corrections had a checksum. A move keeps size and time.
            if checksum := _corrected_checksum(folder, name):
                return checksum == content_of(path)[:DIGITS]
            own = _size_and_time(stamps[path])
            return (
                times[own] == 1
                and own == _size_and_time(records[name].fingerprint)
                and not folder.found(records[name])
            )
        return False

    def match(candidates: Callable[[Path], list[str]], fits: Callable[[Path, str], bool]) -> None:
        for path in (path for path in paths if path not in found and free):
            if name := next((x for x in candidates(path) if x in free and fits(path, x)), None):
                found[path] = name
                free.remove(name)

    match(here, lambda path, name: records[name].stamp == stamps[path] != "")
    match(here, same_content)
    match(as_large, same_content)
    match(here, lambda path, name: True)
    return found


def whereabouts(folder: Folder, records: dict[str, Record]) -> dict[str, Path | None]:
    """None for a recording that is out of reach: gone, or replaced by another of the `records`."""
    paths = {name: folder.found(record) for name, record in records.items()}
    claims = Counter(paths.values())
    shared = [path for path, count in claims.items() if path and count > 1]
    owners = earlier_names(folder, {k: v for k, v in records.items() if paths[k] in shared}, shared)
    return {
        name: path if path and owners.get(path, name) == name else None
        for name, path in paths.items()
    }


def _stamp(path: Path) -> str:
    try:
        return stamp_of(path) if path.is_file() else ""
    except OSError:  # reading it will say why
        return ""


def _size_and_time(stamp: str) -> tuple[str, ...]:
    return tuple(stamp.split(" ", 2)[:2])


def _corrected_checksum(folder: Folder, name: str) -> str:
    try:
        return str(read_review(folder.output(name, CORRECTIONS)).made_for.get("sha256", ""))
    except ValueError:
        return ""


def _possible_names(path: Path) -> list[str]:
    """Shortest first: the stem, with the extension, then behind more and more of its folders."""
    folders = path.parent.parts[1:]
    names = [path.stem, f"{path.stem}_{path.suffix[1:]}"]
    names += ["_".join((*folders[i:], path.stem)) for i in reversed(range(len(folders)))]
    fitting = (os.fsencode(name)[:LONGEST_NAME].decode(errors="ignore") for name in names)
    return [name.lstrip(".") or "recording" for name in fitting]
