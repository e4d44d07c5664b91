"""The options and the messages that the commands share."""

import re
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import click

from neo_ai2._findings.warning import AI2Warning
from neo_ai2._words.errors import explain
from neo_ai2._words.messages import Words, for_command_line

F = TypeVar("F", bound=Callable[..., Any])

# Named again here, because the table of methods would make the help wait for numpy.
METHODS = ("refined", "paper", "threshold", "mdl")


def several_options(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def add(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return add


reading_options = several_options(
    click.option(
        "--sampling-rate",
        type=float,
        metavar="HZ",
        help="For files that have none of their own.",
    ),
    click.option("--units", metavar="U", help="Likewise; for instance pA."),
    click.option(
        "--columns",
        type=click.Choice(["auto", "channels", "sweeps"]),
        default="auto",
        help="What the columns of a table are.",
    ),
    click.option("--gain", type=float, metavar="X", help="Scales numbers with no believable unit."),
    click.option("--offset", type=float, metavar="X", help="Is then added to them."),
    click.option(
        "--dtype", metavar="TYPE", help='Of raw binary: "<f4", or "<i2,<i2" for two channels.'
    ),
    click.option("--header-bytes", type=int, metavar="N", help="Before its first sample."),
)


def say(text: str, *, err: bool = False, colour: str | None = None) -> None:
    """Print text from a file, which neither steers the terminal nor trips over its encoding."""
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    click.secho(text.encode(encoding, "backslashreplace").decode(encoding), err=err, fg=colour)


def as_typed(*arguments: object) -> str:
    """A command to copy into the user's shell. Windows's Command Prompt knows no single quotes."""
    words = ["neo-ai2", *map(str, arguments)]
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(x if re.fullmatch(r"[\w.:\\/-]+", x) else f'"{x}"' for x in words)


def complain(kind: str, file: str, message: Words) -> None:
    colour = "red" if kind == "error" else "yellow"
    say(f"{kind}: {file}: {for_command_line(message)}", err=True, colour=colour)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show the package's warnings that concern no one file without Python's file and line."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if isinstance(message, AI2Warning):
            say(f"warning: {for_command_line(explain(message))}", err=True, colour="yellow")
        else:
            usual(message, category, *place)

    with warnings.catch_warnings(action="always", category=AI2Warning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield
