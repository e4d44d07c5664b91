"""A study from its design to its folder."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import quantities as pq

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._findings.warning import warn
from neo_ai2._measures.measure import Row
from neo_ai2._store.layout import INDEX
from neo_ai2._store.store import Store
from neo_ai2._words.errors import BadInput
from neo_ai2._words.messages import Words
from neo_ai2._work.process import Outcome
from neo_ai2._work.run import Workers
from neo_ai2.dwells._time_limits import TimeLimits, time_limits
from neo_ai2.io._read import as_path, existing
from neo_ai2.io.writers.csv import as_csv
from neo_ai2.schemes._fit import working
from neo_ai2.schemes._scheme import SchemeLike
from neo_ai2.study._common_times import common_times
from neo_ai2.study._design.draft import draft_for
from neo_ai2.study._design.periods import with_periods_placed
from neo_ai2.study._design.sheet import sheet_in, sheet_of
from neo_ai2.study._design.table import Design, design_of
from neo_ai2.study._doubts import doubts_about, first_of
from neo_ai2.study._figures.every import figures_of
from neo_ai2.study._hjcfit import hjcfit_files
from neo_ai2.study._measures import measures_of, with_rates
from neo_ai2.study._methods_text import methods_text
from neo_ai2.study._observations import LeftOut, observations_of, omissions
from neo_ai2.study._page import page_of
from neo_ai2.study._rates import Fitting, fitting_of
from neo_ai2.study._recordings import Idealized, Recordings
from neo_ai2.study._series_rates import series_rates
from neo_ai2.study._study import Study
from neo_ai2.study._tables import reserved, tables_of

if TYPE_CHECKING:
    import pandas as pd


def run(
    design: "str | os.PathLike[str] | pd.DataFrame | list[dict[str, Any]]",
    out: str | os.PathLike[str],
    *,
    dead_time: pq.Quantity | None = None,
    critical_time: pq.Quantity | None = None,
    kind: str | None = None,
    scheme: "SchemeLike | None" = None,
    fit_within: str | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    report: bool = True,
    overwrite: bool = False,
    progress: bool = True,
    on_done: Callable[[Outcome], None] | None = None,
    **options: Any,
) -> "dict[str, pd.DataFrame]":
    r"""Compare groups of patches, and write tables, figures and a methods text to `out/study`.

    Recordings are idealized as by `batch.run`, unless `out` has them already. Rejected and
    unreliable ones are left out. All patches get one dead time, and each counts once.

    Parameters
    ----------
    design : path, pandas.DataFrame or list of dict
        A CSV or Excel table with a row for each recording or period: `file`, and optionally
        `patch`, `start_s`, `stop_s`, `dead_time_ms`, `critical_time_ms`, `n_channels`, `notes`,
        doses such as `agonist_uM`, `voltage_mV` or `pH`, and conditions under any other title.
        Files are sought from the table's folder, or for a data frame from the current one. For a
        folder, only a first table is written, as `out/design.csv`.
    out : path
        A run's folder, which is created if need be.
    dead_time : Quantity, optional
        A time, such as ``0.2 * pq.ms``. By default the longest that any patch needs.
    critical_time : Quantity, optional
        A closure at least this long ends a burst or a cluster. By default it follows from the
        patches' closed times: one for all, or one for each concentration of a series.
    kind : {"channel", "pore"}, optional
        Which measures and words are used. By default that of the files' run, or else a guess, which
        is stated: it adds the measures of pores, and removes none of channels.
    scheme : schemes.Scheme, str or path, optional
        It is :ref:`fitted <rate-constants:In a study>` to each patch in each group, and each
        parameter becomes the measure `k_NAME`. All doses of a group are also fitted together.
    fit_within : {"bursts", "clusters"}, optional
        Fit only the dwells within those, as the critical time parts them. By default whole records.
    jobs, scheduler, report, overwrite, progress, on_done : optional
        As for `batch.run`.
    **options
        Those of `batch.run` for reading and idealizing. A file that `out` has already keeps the
        other options of that run. `n_channels` holds for each patch that has none in the design,
        also for an imported one.

    Returns
    -------
    dict of pandas.DataFrame
        "patches", "groups", "comparisons", "curves", "patch_curves", "components" and "left_out",
        and with a scheme "rates"; for a folder, "design".

    Raises
    ------
    ValueError
        If a row has a missing file, an unknown tag, a period outside the record or a cell that
        makes no sense; no work is done then. Also if every row is left out, or a patch shows more
        channels than it was given.

    Warns
    -----
    AI2Warning
        For what is left out or hidden, and if a comparison may be biased.

    Notes
    -----
    :ref:`Groups are compared <studies:Statistics>` by the paired t test or by Welch's [1]_. Of m
    comparisons of one measure, the i-th smallest p is adjusted by Holm's method [2]_ to

    .. math:: \max_{j \le i} \, \min(1, (m - j + 1) \, p_j)

    Against the concentration c, the curve is Hill's [3]_:

    .. math:: y = \text{bottom} + \frac{\text{top} - \text{bottom}}{1 + (\mathrm{EC}_{50} / c)^n}

    References
    ----------
    .. [1] SciPy, ``scipy.stats.ttest_ind`` and ``scipy.stats.ttest_rel``, https://docs.scipy.org
    .. [2] ``holm`` in the manual of the R package mutoss, after Holm, Scand. J. Statist. 6:65
           (1979).
    .. [3] ``hill_val`` in the manual of the R package GeoTox.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from neo_ai2 import simulate, study
    >>> for name, opening_rate in [("control", 50), ("drug", 400)]:
    ...     np.save(name, simulate.recording(opening_rate, 100, duration=2).signal.magnitude)
    >>> design = pd.DataFrame({"file": ["control.npy", "drug.npy"], "bath": ["control", "drug"]})
    >>> tables = study.run(design, "compared", sampling_rate=25e3, units="pA", report=False)
    >>> tables["patches"]["npo"].round(1).tolist()
    [0.3, 0.8]
    """
    import pandas as pd

    given = time_limits(dead_time, critical_time, kind)
    fitting = fitting_of(scheme, fit_within)
    workers, store = Workers(jobs, scheduler, progress, on_done), Store(as_path(out), overwrite)
    files = Recordings(store, options, report, kind)
    design = pd.DataFrame(design) if isinstance(design, list) else design
    if not isinstance(design, pd.DataFrame) and existing(design).is_dir():
        rows = draft_for(as_path(design), store.path, "dtype" in options, files.sweeps_in)
        # The mark tells Excel the encoding, which it would otherwise garble on saving.
        store.save_design("\ufeff".encode() + as_csv(rows, []))
        rows = [row | {"file": os.path.normpath(store.path / row["file"])} for row in rows]
        return {"design": pd.DataFrame(rows)}
    plan = with_periods_placed(_design(design, fitting), files.sweeps_in)
    if fitting:
        fitting.doses(plan.factors, [row.group for row in plan.rows])  # refuses a lack of them
    with workers.at(store, [task.path for task in files.tasks(plan)]) as under_way:
        recordings = files.idealized(plan, under_way)
        study = study_of(plan, recordings, given, fitting, progress)
        tables, doubts = tables_of(study), doubts_about(study)
        under_way.writer.set_study(_files(study, tables, doubts))
    if study.left_out:
        warn(doubt("left_out", ("left out, wholly or in part: ", _omissions(study.left_out))))
    warn(*doubts)
    return {name: _frame(*table) for name, table in tables.items()}


def study_of(
    plan: Design,
    recordings: dict[Path, Idealized],
    given: TimeLimits,
    fitting: Fitting | None = None,
    progress: bool = False,
) -> Study:
    factors, observations, left_out = observations_of(plan, recordings)
    if not observations:
        raise BadInput((f"{plan.name}: every row was left out: ", _omissions(left_out)))
    # The kind that was given for all these files in their run holds for their study too.
    kinds = {x.entry.record.limits.get("kind") for x in recordings.values() if x.entry}
    if given.kind is None and len(kinds) == 1:
        given = replace(given, kind=kinds.pop())
    times = common_times(factors, observations, given)
    measured = measures_of(factors, observations, times)
    if fitting is None:
        return Study(plan, recordings, factors, times, measured, left_out)
    with working(progress):
        measured = with_rates(fitting, factors, measured)
        together = series_rates(fitting, factors, measured)
    return Study(plan, recordings, factors, times, measured, left_out, fitting, together)


def _omissions(left_out: list[LeftOut]) -> Words:
    return first_of((f"{what}, as ", x.words) for what, x in omissions(left_out))


def _design(given: Any, fitting: Fitting | None = None) -> Design:
    taken = reserved(fitting)
    if isinstance(given, str | os.PathLike):
        path = existing(given)
        return design_of(sheet_in(as_path(given)), path.name, path.parent, taken)
    return design_of(sheet_of(given), "the design", Path.cwd(), taken)


def _files(
    study: Study, tables: dict[str, tuple[list[str], list[Row]]], doubts: list[Finding]
) -> dict[str, bytes]:
    files = {f"{name}.csv": as_csv(rows, columns) for name, (columns, rows) in tables.items()}
    figures, methods = figures_of(study), methods_text(study)
    files |= {f"{x.name}.{kind}": content for x in figures for kind, content in x.files.items()}
    files |= hjcfit_files(study)
    if study.fitting:
        files["scheme.txt"] = str(study.fitting.scheme).encode(errors="replace")
    files["methods.md"] = methods.as_markdown().encode(errors="replace")
    files[INDEX] = page_of(study, tables, doubts, figures, methods, [*files]).encode(
        errors="replace"
    )
    return files


def _frame(columns: list[str], rows: list[Row]) -> "pd.DataFrame":
    import pandas as pd

    empty = [name for name in columns if all(row[name] is None for row in rows)]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(empty, float))
