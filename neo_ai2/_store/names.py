"""The name under which a recording's results are kept, and where each named recording is now."""

import contextlib
import itertools
import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from pathlib import Path

from neo_ai2._store.content import DIGITS, content_of, stamp_of
from neo_ai2._store.folder import Folder
from neo_ai2._store.layout import output_of
from neo_ai2._store.records import Record

# File systems allow 255 bytes, and the ending needs some.
LONGEST_NAME = 200


def names_for(folder: Folder, recordings: list[Path], selection: str = "") -> list[str]:
    """For each, the name that it had in an earlier run, or else the shortest of its own."""
    failed = {name: x.attempt for name, x in folder.failures().items() if folder.found(x.attempt)}
    records = failed | folder.records()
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
    sizes = {_size_and_time(x.stamp or x.fingerprint)[0] for x in records.values()}
    times = Counter(map(_size_and_time, stamps.values()))
    gone = {name for name, record in records.items() if not folder.found(record)}
    signs = {name: _sign(folder, name, record, name in gone) for name, record in records.items()}
    at_place, with_sign = defaultdict(list), defaultdict(list)
    for name, record in records.items():
        for place in record.places:
            at_place[place].append(name)
    # Each list is taken from its end, where those are whose own file is gone.
    for name in sorted(records, key=lambda x: (x not in gone, x), reverse=True):
        if name in gone or selection in ("", records[name].selection):
            with_sign[signs[name]].append(name)
    found: dict[Path, str] = {}
    free = set(records)

    def signs_of(path: Path) -> list[Hashable]:
        """None for a file as large as no known one, which then need not be read."""
        own = _size_and_time(stamps[path])
        with contextlib.suppress(OSError):
            if stamps[path] and own[0] in sizes:
                content = content_of(path)
                return [content, ("file", content[:DIGITS]), *[own] * (times[own] == 1)]
        return []

    def here(path: Path) -> list[str]:
        return [name for place in folder.places(path) for name in at_place[place]]

    def elsewhere(path: Path) -> Iterator[str]:
        for names in (with_sign[sign] for sign in signs_of(path)):
            while names:
                yield names.pop()

    def match(candidates: Callable[[Path], Iterable[str]]) -> None:
        for path in (path for path in paths if path not in found and free):
            if name := next((x for x in candidates(path) if x in free), None):
                found[path] = name
                free.remove(name)

    match(lambda path: (x for x in here(path) if records[x].stamp == stamps[path] != ""))
    match(lambda path: (x for x in here(path) if signs[x] in signs_of(path)))
    match(elsewhere)
    match(here)
    return found


def _sign(folder: Folder, name: str, record: Record, gone: bool) -> Hashable:
    """By what its recording is known anywhere. Before version 0.4, only corrections had a checksum,
    and a move keeps the size and the time."""
    if record.content:
        return record.content
    with contextlib.suppress(ValueError):
        if checksum := folder.review(name).made_for.get("sha256"):
            return "file", str(checksum)
    return _size_and_time(record.fingerprint) if gone else None


def whereabouts(folder: Folder, records: dict[str, Record]) -> dict[str, Path | None]:
    """None for a recording that is out of reach: gone, or replaced by another of the `records`."""
    paths = {name: folder.found(record) for name, record in records.items()}
    claims = Counter(paths.values())
    shared = {path: count for path, count in claims.items() if path and count > 1}
    owners = earlier_names(
        folder, {k: v for k, v in records.items() if paths[k] in shared}, [*shared]
    )
    return {
        name: path if path and owners.get(path, name) == name else None
        for name, path in paths.items()
    }


def title_of(name: str, recording: Path) -> str:
    """The name of its results, and that of the file if it has been renamed since."""
    stem = re.escape(_possible_names(recording)[0])
    alike = re.fullmatch(rf"(.*_)?{stem}(_\d+|_{re.escape(recording.suffix[1:])})?", name)
    return name if alike else f"{name} (now {recording.name})"


def _stamp(path: Path) -> str:
    try:
        return stamp_of(path) if path.is_file() else ""
    except OSError:  # reading it will say why
        return ""


def _size_and_time(stamp: str) -> tuple[str, ...]:
    return tuple(stamp.split(" ", 2)[:2])


def _possible_names(path: Path) -> list[str]:
    """Shortest first: the stem, with the extension, then behind more and more of its folders."""
    folders = path.parent.parts[1:]
    names = [path.stem, f"{path.stem}_{path.suffix[1:]}"]
    names += ["_".join((*folders[i:], path.stem)) for i in reversed(range(len(folders)))]
    fitting = (os.fsencode(name)[:LONGEST_NAME].decode(errors="ignore") for name in names)
    return [name.lstrip(".") or "recording" for name in fitting]
