"""`neo-ai2 review`."""

import contextlib
import os
import sys
from pathlib import Path

import click

from neo_ai2._cli.common import say
from neo_ai2._words.errors import explain
from neo_ai2._words.messages import for_command_line
from neo_ai2._words.numbers import counted


@click.command(short_help="Look at a run's results in a browser, and correct them.")
@click.argument("folder", metavar="DIR")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="By default, a free one."
)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def review(folder: str, port: int, no_browser: bool) -> None:
    """Look at the results in DIR, correct them, and accept or reject them.

    Each correction is saved at once in DIR/NAME_corrections.json, and `neo-ai2 idealize` applies
    it on every later run. The page is served to this computer only. Ctrl-C ends the review.
    """
    import asyncio

    from neo_ai2._review.answers import line
    from neo_ai2._review.server import Server
    from neo_ai2._review.session import Session

    try:
        session = Session(Path(folder))
    except OSError as error:
        raise click.ClickException(for_command_line(explain(error))) from None
    try:
        server = Server(session, port)
    except OSError as error:
        raise click.ClickException(
            f"port {port}: {for_command_line(explain(error))}; choose another with --port"
        ) from None
    recordings = counted(len(session.recordings), "recording")
    if session.outdated:
        names = ", ".join(session.outdated)
        say(f"Left out until they are idealized again with this version: {names}", err=True)
    say(f"Reviewing {recordings}. Open this address; Ctrl-C ends.")
    say(server.address)
    if not no_browser:
        _open_browser(server.address)
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(server.serve())
    session.finish()
    if pending := sum(line(session, recording)["pending"] for recording in session.recordings):
        say(
            f"Corrections of {counted(pending, 'recording')} are saved, but not yet in the results."
        )
        say("Run the same neo-ai2 idealize command again to apply them.")
    if server.unanswered:  # Python would wait for a fit that nobody will see
        os._exit(0)


def _open_browser(address: str) -> None:
    """Without a display, the browser found would be one for text that takes over the terminal."""
    import threading
    import webbrowser

    if sys.platform in ("darwin", "win32") or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
