"""`neo-ai2 study`."""

from pathlib import Path
from typing import Any

import click

from neo_ai2._cli.collector import seldom_collecting
from neo_ai2._cli.common import METHODS, as_typed, reading_options, say
from neo_ai2._cli.runs import (
    channel_options,
    milliseconds,
    resumable,
    run_options,
    teller,
    with_units,
)
from neo_ai2._store.layout import DRAFT, INDEX, STUDY
from neo_ai2._words.errors import explain
from neo_ai2._words.messages import for_command_line


@click.command(short_help="Compare groups, drugs and doses over many patches.")
@click.argument("design", metavar="DESIGN|FOLDER")
@click.option("-o", "--out", required=True, metavar="DIR", help="The folder for the results.")
@click.option(
    "--dead-time",
    type=milliseconds,
    metavar="MS",
    help="For all patches. By default the longest that any needs.",
)
@click.option(
    "--critical-time",
    type=milliseconds,
    metavar="MS",
    help="A closure this long ends a burst or a cluster. By default from the closed times.",
)
@click.option(
    "--scheme",
    metavar="TEXT_OR_FILE",
    help="Fit its rates to each patch, and to all doses of a group. For example C1-C2-O.",
)
@click.option(
    "--fit-within",
    type=click.Choice(["bursts", "clusters"]),
    help="Fit the scheme to the dwells within those only.",
)
@reading_options
@channel_options
@click.option("--method", type=click.Choice(METHODS), help="By default refined.")
@click.option(
    "--polarity", type=click.Choice(["auto", "positive", "negative"]), help="Of an opening."
)
@run_options
def study(design: str, out: str, no_report: bool, quiet: bool, **given: Any) -> None:
    """Idealize the recordings of a table, and write statistics and figures to DIR/study.

    DESIGN is a CSV or Excel table with a row for each recording or period. Its columns are file,
    patch, start_s and stop_s (seconds or tags), n_channels, doses such as agonist_uM, voltage_mV
    or pH, and conditions under any other title. For a FOLDER, a first table is written to edit.

    What DIR has already is not idealized again, and corrections from `neo-ai2 review DIR` apply.
    """
    if given["columns"] == "auto":
        del given["columns"]
    run_study(design, out, quiet, report=not no_report, **given)


@resumable()
@seldom_collecting()
def run_study(design: str, out: str, quiet: bool, **given: Any) -> dict[str, Any]:
    """The tables, after telling the user of them."""
    from neo_ai2._store.store import Store
    from neo_ai2.study._run import run

    attic = Store(Path(out)).next_attic()
    try:
        tables = run(design, out, progress=not quiet, on_done=teller(quiet), **with_units(given))
    except (TypeError, ValueError, OSError, ImportError) as error:
        raise click.ClickException(for_command_line(explain(error))) from None
    if attic.exists():
        say(f"Outdated or edited files were moved to {attic}", err=True)
    if "design" in tables:
        command = as_typed("study", Path(out, DRAFT), "-o", Path(out))
        say(f"Wrote {Path(out, DRAFT)}, with {len(tables['design'])} rows.")
        say(f"Check its patches, conditions and periods, and then run: {command}")
        return tables
    if not quiet:
        patches = tables["patches"]
        ends = (f"{x:.3g}" for x in patches["dead_time_ms"].agg(["min", "max"]))
        count, dead = patches["patch"].nunique(), " to ".join(dict.fromkeys(ends))
        say(f"{count} patch{'es' * (count != 1)}, at a dead time of {dead} ms")
        if not given.get("kind") and patches["capture_rate_hz"].notna().any():
            say("They were taken for pores; --kind channel overrules that")
        if count := tables["comparisons"]["doubtful"].notna().sum():
            say(f"Doubtful comparisons: {count} of {len(tables['comparisons'])}")
        if len(tables.get("rates", ())):
            say(f"Rates from all doses: {Path(out, STUDY, 'rates.csv')}")
        say(f"Figures, tables and a methods text: {Path(out, STUDY, INDEX)}")
    if tables["left_out"]["failed"].any():
        raise SystemExit(1)
    return tables
