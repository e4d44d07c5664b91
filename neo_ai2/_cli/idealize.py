"""`neo-ai2 idealize`."""

import contextlib
import re
from pathlib import Path
from typing import Any

import click

from neo_ai2._cli.collector import seldom_collecting
from neo_ai2._cli.common import METHODS, as_typed, complain, reading_options, say
from neo_ai2._cli.runs import (
    MAX_WARNINGS,
    channel_options,
    index_or_name,
    milliseconds,
    resumable,
    run_options,
    teller,
    with_units,
)
from neo_ai2._store.layout import BY_VOLTAGE, FAILED, INDEX, SUMMARY
from neo_ai2._words.errors import explain
from neo_ai2._words.messages import for_command_line
from neo_ai2._words.numbers import counted


def _sweeps(text: str) -> list[int]:
    sweeps: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,6})(?:-(\d{1,6}))?\s*", part)
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            raise click.BadParameter(f"{text!r} is not a list of sweeps such as 0,3-7")
        sweeps += span
    return sweeps


def _numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


@click.command(short_help="Idealize recordings, and write results, reports and summary.csv.")
@click.argument("paths", nargs=-1, required=True, metavar="FILE_OR_FOLDER...")
@click.option("-o", "--out", required=True, metavar="DIR", help="The folder for the results.")
@reading_options
@channel_options
@click.option("--sweeps", type=_sweeps, metavar="LIST", help="From 0; for instance 0,3-7.")
@click.option("--start", type=float, metavar="S", help="Seconds from the start of each sweep.")
@click.option("--stop", type=float, metavar="S", help="Likewise.")
@click.option(
    "--exclude",
    type=(float, float),
    multiple=True,
    metavar="FROM TO",
    help="Leave out these seconds, as the report's time axis counts them. Repeatable.",
)
@click.option(
    "--closed",
    type=(float, float),
    multiple=True,
    metavar="FROM TO",
    help="Nothing is open in these seconds. Repeatable.",
)
@click.option(
    "--breaks",
    type=_numbers,
    metavar="LIST",
    help="Seconds at which baseline, noise and amplitudes may change at once.",
)
@click.option(
    "--baseline", metavar="X", help="The closed current: 0.2pA, or 0.2 in the recording's unit."
)
@click.option("--levels", metavar="LIST", help="The signed amplitudes, from 0: 0,-2,-4pA.")
@click.option("--method", type=click.Choice(METHODS), default="refined", show_default=True)
@click.option(
    "--detrend", type=click.Choice(["auto", "linear", "none"]), default="auto", help="The baseline."
)
@click.option(
    "--polarity",
    type=click.Choice(["auto", "positive", "negative"]),
    default="auto",
    help="The direction of an opening.",
)
@click.option("--n-levels", type=index_or_name, metavar="auto|N", help="Closed included.")
@click.option("--kappas", type=_numbers, metavar="LIST", help="For 'paper': the values to try.")
@click.option("--seed", type=int, metavar="N", help="For 'paper': that of the detrend.")
@click.option("--cutoff", type=float, metavar="HZ", help="For 'threshold': that of the filter.")
@click.option("--min-length", type=int, metavar="N", help="For 'mdl': in samples.")
@click.option(
    "--posterior",
    flag_value=True,
    default=None,
    help="For 'refined': keep each sample's open probability in the NIX file.",
)
@click.option(
    "--dead-time",
    type=milliseconds,
    metavar="MS",
    help="For the dwell-time analysis: briefer dwells are removed. By default each record's own.",
)
@click.option(
    "--critical-time",
    type=milliseconds,
    metavar="MS",
    help="A closure this long ends a burst. By default it follows from the closed times.",
)
@click.option(
    "-f",
    "--format",
    "formats",
    type=click.Choice(["nix", "csv", "dwt", "scn", "atf"]),
    multiple=True,
    default=["nix", "csv"],
    show_default=True,
    help="Of the results. Repeatable.",
)
@run_options
@resumable()
@seldom_collecting()
def idealize(paths: tuple[str, ...], out: str, no_report: bool, quiet: bool, **given: Any) -> None:
    """Idealize recordings, and write each one's results, report, summary.csv and index.html.

    Folders are searched at every depth. A bad file is named, the others are finished, and the exit
    status is 1. Run the command again to resume: finished files are skipped unless they or the
    options have changed, in which case their old results go to DIR/previous_results.
    Corrections made with `neo-ai2 review DIR` are always applied.
    """
    from neo_ai2 import batch
    from neo_ai2._store.store import Store

    store = Store(Path(out))
    attic = store.next_attic()
    try:
        outcomes = batch.run(
            paths,
            out,
            report=not no_report,
            progress=not quiet,
            on_done=teller(quiet),
            **_options(given),
        )
    except (TypeError, ValueError) as error:
        raise click.UsageError(for_command_line(explain(error))) from None
    except (OSError, ImportError) as error:
        raise click.ClickException(for_command_line(explain(error))) from None
    failed = sum(outcome.error is not None for outcome in outcomes)
    if attic.exists():
        say(f"Outdated results were moved to {attic}", err=True)
    _tell_of_files(
        [(x.record.rows[0]["file"], x.file_status) for x in store.entries() if x.file_status]
    )
    if not quiet:
        say(f"{len(outcomes) - failed} of {len(outcomes)} done: {Path(out, SUMMARY)}")
        if Path(out, BY_VOLTAGE).exists():
            say(f"By voltage: {Path(out, BY_VOLTAGE)}")
        say(f"Look through them in {Path(out, INDEX)}, or with: {as_typed('review', Path(out))}")
    if failed:
        say(f"{failed} failed: {Path(out, FAILED)}", err=True, colour="red")
        raise SystemExit(1)
    if others := len(store.failures()):
        say(f"{counted(others, 'file')} of earlier runs failed: {Path(out, FAILED)}", err=True)


def _tell_of_files(marked: list[tuple[str, str]]) -> None:
    """Of the rows in summary.csv that may not be meant to count."""
    for file, status in marked[:MAX_WARNINGS]:
        complain(
            "warning", file, f"{status}; {SUMMARY} keeps its rows, and marks them in file_status"
        )
    if (more := len(marked) - MAX_WARNINGS) > 0:
        complain("warning", SUMMARY, f"{more} more files are marked in file_status")


def _options(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `batch.run`."""
    from neo_ai2._convert.to_neo import epoch_of

    options = with_units(given)
    if options["detrend"] == "none":
        options["detrend"] = None
    for name in ("exclude", "closed"):
        if stretches := options.pop(name):
            if not all(begin < end for begin, end in stretches):
                raise ValueError(f"--{name} takes an earlier time and then a later one")
            options[name] = epoch_of(stretches)
    for name in options.keys() & {"baseline", "levels"}:
        options[name] = _currents(name, options[name])
    return options


def _currents(option: str, text: str) -> Any:
    """One number or several, as a Quantity if a unit follows them."""
    import numpy as np

    from neo_ai2.io._units import unit_named

    name = re.split(r"[\d.]", text)[-1].strip()
    unit = unit_named(name) if name else 1
    with contextlib.suppress(ValueError):
        if unit is not None:
            return np.squeeze(_numbers(text.strip().removesuffix(name))) * unit
    raise ValueError(f"--{option} takes numbers and perhaps one unit after them, not {text!r}")
