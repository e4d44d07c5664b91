"""The review's web server: on loopback only, and for requests that bring its token."""

import asyncio
import json
import logging
import secrets
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from tornado import httpserver, netutil, web

from neo_ai2._arguments import whole
from neo_ai2._review import answers
from neo_ai2._review.checking import Checked, checked
from neo_ai2._review.histograms import histograms
from neo_ai2._review.python_call import python_call
from neo_ai2._review.recording import Reviewed
from neo_ai2._review.session import Session
from neo_ai2._review.spreading import copy_for, spread
from neo_ai2._review.steps import Step
from neo_ai2._web.review import review_page
from neo_ai2._words.errors import explain
from neo_ai2._words.messages import Words, for_review

LOOPBACK = "127.0.0.1"
# Far more than any correction or note.
LARGEST_REQUEST = 2**20
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
        "img-src data: blob:; connect-src 'self'; frame-ancestors 'none'; form-action 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Server:
    """Listens from its creation on, and answers while `serve` runs. Port 0 takes a free one."""

    def __init__(self, session: Session, port: int = 0) -> None:
        self.session, self.token = session, secrets.token_urlsafe(24)
        self._sockets = netutil.bind_sockets(port, LOOPBACK)
        self.host, self.port = self._sockets[0].getsockname()
        self.address = f"http://{self.host}:{self.port}/?token={self.token}"
        # Apart, so that saving and zooming never wait for a fit.
        self.slow, self.quick = ThreadPoolExecutor(3), ThreadPoolExecutor(3)
        self.unanswered = 0

    async def serve(self) -> None:
        """Until it is cancelled."""
        one = r"/recordings/(\d{1,9})"
        routes: list[Any] = [
            ("/", _Page),
            ("/recordings", _List),
            (one, _Corrections),
            (f"{one}/(fit|sweep|samples|histograms|channels|python)", _Views),
            (f"{one}/(check|copy|spread|place|results)", _Tasks),
        ]
        # No log of requests, which would show the token.
        application = web.Application(
            routes, server=self, log_function=lambda handler: None, default_handler_class=_Unknown
        )
        listener = httpserver.HTTPServer(application, max_body_size=LARGEST_REQUEST)
        listener.add_sockets(self._sockets)
        try:
            await asyncio.Event().wait()
        finally:
            listener.stop()
            for pool in (self.slow, self.quick):
                pool.shutdown(wait=False, cancel_futures=True)
            await listener.close_all_connections()


class _Handler(web.RequestHandler):
    @property
    def server(self) -> Server:
        server: Server = self.settings["server"]
        return server

    def set_default_headers(self) -> None:
        for name, value in HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        request = self.request
        token = request.headers.get("X-Token") or self.get_query_argument("token", "")
        # Any port, as that of a tunnel may differ. Another name would be another site's.
        local = request.host_name in (LOOPBACK, "localhost")
        origin = f"http://{request.host}"
        if not local or request.headers.get("Origin", origin) != origin:
            self.refuse(403, "this server answers only its own page")
        elif not secrets.compare_digest(token.encode(), self.server.token.encode()):
            self.refuse(403, "open the address that neo-ai2 review printed, with its token")

    def log_exception(self, *raised: Any) -> None:
        """Tornado's own would print the request's address, and with it the token."""
        if not isinstance(raised[1], web.HTTPError):
            logging.getLogger("neo_ai2").error("a request failed", exc_info=raised)

    def refuse(self, status: int, words: Words) -> None:
        self.set_status(status)
        message = answers.told(words)
        self.finish({"error": message.pop("text"), **message})

    def recording(self, number: str) -> Reviewed:
        if int(number) >= len(self.server.session.recordings):
            raise web.HTTPError(404)
        return self.server.session.open(int(number))

    def whole(self, name: str) -> int:
        text = self.get_query_argument(name, "0")
        if not text.isdecimal() or len(text) > 18:
            raise web.HTTPError(400)
        return int(text)

    def step(self) -> Step:
        match json.loads(self.request.body):
            case dict(body):
                sweep = None if body.get("sweep") is None else whole("sweep", body["sweep"], 0)
                return Step(str(body.get("action") or ""), body.get("value"), sweep)
        raise ValueError("the request names no action")

    async def answer(self, pool: ThreadPoolExecutor, work: Callable[[], dict[str, Any]]) -> None:
        self.server.unanswered += 1
        try:
            self.finish(await asyncio.get_running_loop().run_in_executor(pool, work))
        except Exception as error:  # whatever it is, the page shows it and goes on
            logging.getLogger("neo_ai2").debug("%s failed", self.request.path, exc_info=True)
            self.refuse(422, explain(error))
        self.server.unanswered -= 1


class _Unknown(_Handler):
    def prepare(self) -> None:
        raise web.HTTPError(404)


class _Page(_Handler):
    def get(self) -> None:
        self.finish(review_page(self.server.session.store.path.name).encode(errors="replace"))


class _List(_Handler):
    async def get(self) -> None:
        session = self.server.session
        await self.answer(
            self.server.quick,
            lambda: {"lines": [answers.line(session, x) for x in session.recordings]},
        )


class _Corrections(_Handler):
    async def get(self, number: str) -> None:
        session, recording = self.server.session, self.recording(number)
        await self.answer(self.server.quick, lambda: answers.saved(session, recording))

    async def post(self, number: str) -> None:
        session, recording = self.server.session, self.recording(number)

        def save() -> dict[str, Any]:
            if not (step := self.step()).action:
                raise ValueError("the request names no action")
            changed = recording.edit(*step)
            session.update_tables_soon()
            return answers.saved(session, recording) | {"changed": len(changed)}

        await self.answer(self.server.quick, save)


class _Views(_Handler):
    """They change no file."""

    async def get(self, number: str, view: str) -> None:
        recording, text = self.recording(number), partial(self.get_query_argument, default="")
        start, stop = self.whole("start"), self.whole("stop")
        sweep = self.whole("sweep") if text("sweep") else None
        known, group, samples = text("known"), text("group"), text("view")

        def work() -> dict[str, Any]:
            task = recording.task
            match view:
                case "fit":
                    return {"effect": recording.fitted().review.effect}
                case "sweep":
                    return answers.sweep(recording, sweep, known)
                case "samples":
                    return answers.stretch(recording, sweep or 0, samples, start, stop)
                case "histograms":
                    fitted = recording.latest()
                    return histograms(fitted, task.settings_with(fitted.review).limits, group)
                case "channels":
                    return answers.channels(recording)
            return {"call": python_call(task, recording.fitted())}

        await self.answer(
            self.server.quick if view in ("sweep", "samples") else self.server.slow, work
        )


class _Tasks(_Handler):
    """They may take a while."""

    async def post(self, number: str, name: str) -> None:
        session, recording = self.server.session, self.recording(number)

        def work() -> dict[str, Any]:
            step = self.step()
            match name, value := step.value:
                case "check", _:
                    seen = whole("seen", json.loads(self.request.body).get("seen", 0), 0)
                    return _as_answer(checked(recording, step, seen))
                case "copy", [int(origin), dict(change)]:
                    return _as_answer(copy_for(change, session.open(origin), recording))
                case "spread", list():
                    refused = spread({session.recordings[i]: x for i, x in value}, recording)
                    session.update_tables_soon()
                    return answers.saved(session, recording) | {
                        "refused": [*map(for_review, refused)]
                    }
                case "place", str():
                    session.relink(recording, value)
                    return answers.saved(session, recording)
                case "results", None:
                    session.write_results(recording)
                    return answers.line(session, recording)
            raise ValueError(f"cannot do {name!r} with {value!r}")

        await self.answer(self.server.slow, work)


def _as_answer(found: Checked) -> dict[str, Any]:
    return vars(found) | {"step": found.step._asdict()}
