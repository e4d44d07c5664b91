"""The options and the lines of progress that `idealize` and `study` share."""

import contextlib
import math
import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import click

from neo_ai2._cli.collector import set_survivors_aside
from neo_ai2._cli.common import complain, say, several_options
from neo_ai2._store.layout import SUMMARY
from neo_ai2._words.numbers import counted

if TYPE_CHECKING:
    from neo_ai2._store.status import Entry
    from neo_ai2.batch import Outcome

INTERRUPTED = 130  # as shells report Ctrl-C
# A file with something wrong in each of a thousand sweeps must not bury the other files.
MAX_WARNINGS = 10


def index_or_name(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?\d+", text) else text


def milliseconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= (time := float(text.strip().removesuffix("ms"))) < math.inf:
            return time
    raise click.BadParameter(f"{text!r} is not a time of 0 or more in milliseconds, such as 0.2")


channel_options = several_options(
    click.option(
        "--channel",
        type=index_or_name,
        metavar="NAME|N",
        help="Needed unless exactly one can be a current.",
    ),
    click.option(
        "--voltage",
        metavar="MV|NAME|none",
        help="A value, a channel, or none to ignore it. By default the recorded or commanded one.",
    ),
    click.option(
        "--n-channels",
        type=int,
        metavar="N",
        help="Like channels in the patch. By default the fewest that explain the record.",
    ),
    click.option(
        "--kind",
        type=click.Choice(["channel", "pore"]),
        help="Which measures and words are used. By default a guess, which is stated.",
    ),
)
run_options = several_options(
    click.option("--no-report", is_flag=True, help="Leave out the HTML report and the figure."),
    click.option(
        "--overwrite", is_flag=True, help="Redo finished files, and replace existing results."
    ),
    click.option(
        "-j", "--jobs", default=1, metavar="N", help="Files at a time; -1 for one per core."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors."),
)


def with_units(given: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, with the times and the voltage as the library takes them."""
    import quantities as pq

    options = {name: value for name, value in given.items() if value is not None}
    for name in options.keys() & {"dead_time", "critical_time"}:
        options[name] *= pq.ms
    if "voltage" in options:
        options["voltage"] = _voltage(options["voltage"])
    return options


def _voltage(text: str) -> Any:
    """In mV, unless volts are named; None; or else a channel's name."""
    import quantities as pq

    if match := re.fullmatch(r"\s*([-+−]?(?:\d+\.?\d*|\.\d+))\s*(m?V)?\s*", text):
        return pq.Quantity(float(match[1].replace("−", "-")), match[2] or "mV")
    return None if text.lower() == "none" else text


@contextlib.contextmanager
def resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say("Interrupted. Run the same command again to resume.", err=True)
        raise SystemExit(INTERRUPTED) from None


def teller(quiet: bool) -> Callable[["Outcome"], None]:
    from neo_ai2._store.records import Failure
    from neo_ai2._work.process import stored_of

    def tell(outcome: "Outcome") -> None:
        set_survivors_aside()
        if isinstance(stored := stored_of(outcome), Failure):
            return complain("error", outcome.file, stored.error)
        if not quiet:
            say(f"{outcome.file}: {_headline(stored, outcome.reused)}")
        doubts = [] if stored.verdict == "rejected" else stored.record.warnings
        for doubt in doubts[:MAX_WARNINGS]:
            complain("warning", outcome.file, doubt)
        if (more := len(doubts) - MAX_WARNINGS) > 0:
            complain("warning", outcome.file, f"{more} more are in {SUMMARY}")

    return tell


def _headline(entry: "Entry", reused: bool) -> str:
    if (verdict := entry.verdict) == "rejected":
        return "[rejected] in the review"
    rows = entry.kept
    shares = [row["p_open"] for row in rows if row["p_open"] is not None] or [math.nan]
    span = " to ".join(dict.fromkeys(f"{share:.3g}" for share in (min(shares), max(shares))))
    span += " (doubtful)" * any("p_open" in row.get("doubtful", ()) for row in rows)
    parts = [counted(sum(row["n_openings"] for row in rows), "opening"), f"open probability {span}"]
    if len(entry.sweeps) > 1:
        parts.insert(0, counted(len(rows), "sweep"))
    remarks = filter(None, [entry.review, "from an earlier run" * reused])
    return f"[{verdict}] " + ", ".join(parts) + "".join(f" ({remark})" for remark in remarks)
