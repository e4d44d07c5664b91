"""From files and folders to a list of recordings."""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

from neo_ai2._core.findings import doubt
from neo_ai2._findings.warning import warn
from neo_ai2._store.layout import is_result
from neo_ai2.io import READABLE
from neo_ai2.io._companions import companions_of, is_plain_log
from neo_ai2.io._formats import FORMATS, LOADABLE, RAW
from neo_ai2.io._read import as_path

PathLike = str | os.PathLike[str]
MAX_LISTED = 50


def recordings_in(
    paths: PathLike | Iterable[PathLike], typed: bool = False, imported: bool = False
) -> dict[Path, str]:
    """Each recording once: its absolute path, and its path as given.

    A search takes raw binary files only if the user has `typed` their numbers, and the
    idealizations of other programs only if they are to be `imported`.
    """
    several = isinstance(paths, Iterable) and not isinstance(paths, str)
    found: dict[Path, str] = {}
    others: list[Path] = []
    wanted = partial(_is_wanted, typed=typed, imported=imported)
    for given in map(as_path, paths if several else [paths]):  # type: ignore[arg-type]
        # A folder without a recording stays in the list, and is reported like any bad file.
        for path in (given.is_dir() and list(_search(given, others, wanted))) or [given]:
            # A link keeps its own name, which may be the only one with an extension.
            found.setdefault(Path(os.path.realpath(path.parent), path.name), str(path))
    if not found:
        raise ValueError("there are no recordings; name at least one file or folder")
    if passed := [x for x in dict.fromkeys(map(str, others)) if x not in found.values()]:
        more = len(passed) - MAX_LISTED
        warn(
            doubt(
                "passed_over",
                "passed over, as a search takes only known formats and follows no link to a "
                f"folder: {', '.join(passed[:MAX_LISTED])}{f' and {more} more' * (more > 0)}; "
                "name one to have it tried",
            )
        )
    return found


def _search(folder: Path, others: list[Path], wanted: Callable[[Path], bool]) -> Iterator[Path]:
    try:
        entries = sorted(folder.iterdir())
    except OSError:
        yield folder
        return
    parts = {part for path in entries if path.is_file() for part in companions_of(path)}
    for path in entries:
        # Excel marks an open workbook with a file whose name starts with ~$.
        if path.name.startswith((".", "~$")) or is_result(path) or path in parts:
            continue
        if path.is_dir() and not _is_link(path):
            yield from _search(path, others, wanted)
        elif wanted(path):
            yield path
        else:
            others.append(path)


def _is_link(folder: Path) -> bool:
    """Also a junction of Windows, which is no symbolic link."""
    return Path(os.path.realpath(folder)) != Path(os.path.realpath(folder.parent), folder.name)


def _is_wanted(path: Path, typed: bool, imported: bool) -> bool:
    extension = path.suffix.lower()
    if extension not in (READABLE | LOADABLE if imported else READABLE) or path.is_dir():
        return False
    return typed if FORMATS[extension] is RAW else extension != ".log" or not is_plain_log(path)
