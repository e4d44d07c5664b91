"""From results to a file, and back."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from neo_ai2._core.result import Result, record_of, with_face
from neo_ai2._plugin.idealization import Idealization
from neo_ai2._safe_writing import atomic_write
from neo_ai2._words.errors import BadInput
from neo_ai2._words.messages import Term
from neo_ai2.io._formats import FORMATS, LOADABLE, WRITABLE, format_of, implementation
from neo_ai2.io._read import as_path, existing, explained


def save(
    result_or_results: Idealization | Iterable[Idealization | Result],
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
) -> None:
    """Write one result or several to a file, which appears whole or not at all.

    Parameters
    ----------
    result_or_results : Idealization or iterable of Idealization
        The sweeps to write, in order.
    path : str or path-like
        The extension gives the format: `.nix` (everything, for `load` and neo), `.csv` (one row
        for each dwell), `.dwt` (QuB), `.scn` (DCProgs) or `.atf` (traces for Clampfit).
    overwrite : bool, default False
        Whether to replace an existing file. The recording itself is never replaced.

    Raises
    ------
    FileExistsError
        If the file exists and `overwrite` is False.
    ValueError
        If the extension is unknown, the path is the recording's, or the format cannot hold these
        results together.

    Examples
    --------
    >>> import neo_ai2
    >>> result = neo_ai2.idealize(neo_ai2.simulate.recording(50, 150, duration=1).signal)
    >>> neo_ai2.save(result, "dwells.csv")
    """
    results, target = _checked(result_or_results), as_path(path)
    if target.suffix.lower() not in WRITABLE:
        raise ValueError(
            f"cannot save as {path}; end the name with one of {', '.join(sorted(WRITABLE))}"
        )
    for origin in {result.source.file_origin for result in results}:
        if os.path.exists(origin) and target.exists() and target.samefile(origin):
            raise ValueError(f"{path} is the recording itself; save under another name")
    with atomic_write(target, overwrite=overwrite) as temporary:
        implementation(FORMATS[target.suffix.lower()].writer).write(results, temporary)


def load(path: str | os.PathLike[str]) -> list[Idealization]:
    """Restore saved results, or import those of QuB or SCAN. The file is opened read-only.

    Parameters
    ----------
    path : str or path-like
        A `.nix` file that `save` wrote, or a `.dwt` or `.scn` file from any program.

    Returns
    -------
    list of Idealization
        In the order in which they were saved. Those from `.nix` have their recording; the others
        have no samples, and serve `dwells` and the dwell plots.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If the file holds no results, is truncated, or its format is newer than this version.

    Examples
    --------
    >>> import neo_ai2
    >>> result = neo_ai2.idealize(neo_ai2.simulate.recording(50, 150, duration=1).signal)
    >>> neo_ai2.save(result, "patch.nix")
    >>> (restored,) = neo_ai2.load("patch.nix")
    >>> restored.p_open == result.p_open
    True
    """
    return [with_face(Idealization, result) for result in results_in(path)]


def results_in(path: Any, largest_loaded: int | None = None) -> list[Result]:
    """In a NIX file, a sweep with more samples than `largest_loaded` leaves them on disk."""
    found = existing(path)
    if not (form := format_of(found)).loader:
        raise BadInput(
            f"load restores results from {', '.join(sorted(LOADABLE))} files only",
            Term("open a recording with neo_ai2.read"),
            file=path,
        )
    with explained(path, form):
        limit = [largest_loaded] * (found.suffix.lower() == ".nix")
        results: list[Result] = implementation(form.loader).load(found, *limit)
    return results


def is_idealized(path: Path) -> bool:
    """Whether it holds results. A NIX file may as well hold a recording."""
    form = format_of(path)
    return bool(
        form.loader and (not form.reader or implementation(form.loader).holds_results(path))
    )


def _checked(given: Any) -> list[Result]:
    results = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(result, Idealization | Result) for result in results):
        raise TypeError(
            f"save takes what idealize or annotate returns and then a path, not this "
            f"{type(given).__name__}; write a Block with neo.NixIO"
        )
    if not results:
        raise ValueError("there are no results to save; pass at least one")
    return [record_of(result) for result in results]
