"""`batch.run`."""

from collections.abc import Callable, Iterable
from typing import Any

import quantities as pq

from neo_ai2._store.layout import FIGURE, FORMATS, REPORT
from neo_ai2._store.names import names_for
from neo_ai2._store.records import selection_of
from neo_ai2._store.settings import settings_of
from neo_ai2._store.store import Store
from neo_ai2._work.inputs import PathLike, recordings_in
from neo_ai2._work.process import Outcome
from neo_ai2._work.run import Workers
from neo_ai2._work.task import Task
from neo_ai2.io._read import as_path


def run(
    paths: PathLike | Iterable[PathLike],
    out: PathLike,
    *,
    jobs: int = 1,
    scheduler: Any = None,
    formats: str | Iterable[str] = ("nix", "csv"),
    report: bool = True,
    dead_time: pq.Quantity | None = None,
    critical_time: pq.Quantity | None = None,
    kind: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    on_done: Callable[[Outcome], None] | None = None,
    **options: Any,
) -> list[Outcome]:
    """Idealize many recordings, and write their results, the tables and `index.html`.

    A bad file, or a worker's death, costs only that file. A second run leaves finished files alone
    unless they or the options have changed; the outdated results then go to `previous_results`.
    Corrections that `neo-ai2 review` left in the folder are applied, also with `overwrite`.
    A recording is known by its content, so it keeps its results and corrections when it is moved.
    While another run writes to `out`, this one waits.

    Parameters
    ----------
    paths : path or iterable of paths
        Recordings, and folders to search at every depth.
    out : path
        The folder for the results, which is created if need be.
    jobs : int, default 1
        The number of worker processes; -1 for one on each core. With 1, all runs in this process.
    scheduler : str or dask.distributed.Client, optional
        A Dask cluster to use instead. Its workers must see the files under the same paths.
    formats : iterable of {"nix", "csv", "dwt", "scn", "atf"}, default ("nix", "csv")
        The result files of each recording; see `save`.
    report : bool, default True
        Whether to write the overview figure and the HTML report.
    dead_time, critical_time : Quantity, optional
        As for `plots.report`; for the dwell-time analysis in `summary.csv`, the figure and the
        report. Changing them renews only those, from the stored NIX file if there is one.
    kind : {"channel", "pore"}, optional
        Whether the table and the report have blockades. By default a guess, which they state. It
        too leaves the idealization as it is.
    overwrite : bool, default False
        Whether to do finished files again, and to replace whatever is in the way.
    progress : bool, default True
        Whether to show a bar over the files on a terminal, and one within a very long recording.
    on_done : callable, optional
        Called with each `Outcome` as it arrives, in place of the warnings below.
    **options
        Those of `read`, but for `lazy`; `sweeps`, a list of sweep numbers from 0; `start` and
        `stop`, in seconds from the start of each sweep; and those of `annotate`, with one value or
        a channel's name for `voltage`, and without `edits` or marks for single sweeps.

    Returns
    -------
    list of Outcome
        One for each recording, in the order given.

    Raises
    ------
    TypeError, ValueError
        If an option is wrong. Nothing is written then.
    FileExistsError
        If `out` holds a `summary.csv` that no run wrote, and `overwrite` is False.

    Warns
    -----
    AI2Warning
        For each file that failed, and each doubt about the others.

    Notes
    -----
    The traceback behind a file's error is logged to the logger ``neo_ai2`` at the level ``DEBUG``.

    Examples
    --------
    >>> import numpy as np
    >>> from neo_ai2 import batch, simulate
    >>> np.save("cell.npy", simulate.recording(50, 150, duration=1).signal.magnitude)
    >>> (outcome,) = batch.run("cell.npy", "out", sampling_rate=25e3, units="pA", report=False)
    >>> outcome.error, outcome.rows[0]["verdict"]
    (None, 'good')
    """
    settings = settings_of(dead_time=dead_time, critical_time=critical_time, kind=kind, **options)
    endings = _endings(formats) + [FIGURE, REPORT] * report
    workers = Workers(jobs, scheduler, progress, on_done)
    recordings = recordings_in(paths, typed="dtype" in settings.reading)
    store = Store(as_path(out), overwrite)
    # Only a fit in this process can show a bar of its own, and does so for a long recording.
    own_bar = None if progress and jobs == 1 and scheduler is None else False
    with workers.at(store, [*recordings]) as under_way:
        names = names_for(store, [*recordings], selection_of(settings.as_text()))
        tasks = [
            Task(file, path, name, endings, store, settings, own_bar)
            for (path, file), name in zip(recordings.items(), names, strict=True)
        ]
        return under_way.carry_out(tasks)


def _endings(formats: str | Iterable[str]) -> list[str]:
    names = [formats] if isinstance(formats, str) else list(formats)
    for name in names:
        if name not in FORMATS:
            raise ValueError(f"unknown format {name!r}; choose from {', '.join(FORMATS)}")
    return [FORMATS[name] for name in dict.fromkeys(names)]
