import asyncio
import contextlib
import threading
from pathlib import Path

import pytest
from batch_support import FAST
from page_support import settle
from review_support import OUT

from neo_ai2 import batch
from neo_ai2._review.server import Server
from neo_ai2._review.session import Session


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def serve():
    """Starts a review of a folder in this process, and gives its server."""
    with contextlib.ExitStack() as stack:

        def start(out):
            server, loop = Server(Session(out)), asyncio.new_event_loop()
            serving = loop.create_task(server.serve())
            thread = threading.Thread(
                target=loop.run_until_complete, args=[asyncio.wait([serving])]
            )
            thread.start()
            for step in (server.session.finish, loop.close, thread.join):
                stack.callback(step)
            stack.callback(loop.call_soon_threadsafe, serving.cancel)
            return server

        yield start


@pytest.fixture
def review(page, serve):
    """Idealizes the folder "day", and opens its review."""

    def start(**options):
        batch.run("day", OUT, **FAST | options)
        page.goto(serve(OUT).address)
        settle(page)

    Path("day").mkdir()
    return start
