"""The page's address, which is always on loopback."""

import asyncio
import secrets
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from distributed import Client, Scheduler
from distributed.http import get_handlers
from tornado import web
from tornado.httpserver import HTTPServer

from sweeps.clusters.local import DASHBOARD_PORT, LOOPBACK
from sweeps.dashboard.access import cookie_name, guard
from sweeps.dashboard.state import DashboardState

POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:; connect-src 'self'"
# In seconds, between a page's updates.
INTERVAL = 1
# Those that only show. Dask also has a proxy, and an API that retires workers.
DASK_ROUTES = [
    f"distributed.http.{name}"
    for name in ("scheduler.prometheus", "scheduler.info", "scheduler.json", "health", "statics")
]


@contextmanager
def served(dashboard: DashboardState, client: Client, owns_scheduler: bool, has_token: bool) -> Iterator[str]:
    """The link. A scheduler of fmsweep's own lends its port, so that one SSH tunnel also reaches Dask's pages."""
    token = secrets.token_urlsafe(24) if has_token else ""
    page = "sweep" + (f"?token={token}" if has_token else "")
    dask = "status" if owns_scheduler else client.dashboard_link
    routes: list[Any] = [
        ("/", web.RedirectHandler, {"url": "sweep", "permanent": False}),
        ("/sweep", _Page, {"token": token}),
        ("/sweep.json", _State, {"dashboard": dashboard, "dask": dask}),
    ]
    application = web.Application(routes, log_function=lambda handler: None)
    if owns_scheduler:
        scheduler = client.cluster.scheduler
        guard(scheduler.http_application, token)
        scheduler.http_application.add_application(application)
        scheduler.http_application.add_application(_DaskOnDemand(scheduler))
        yield f"http://{LOOPBACK}:{scheduler.http_server.port}/{page}"
        return

    async def listen() -> tuple[HTTPServer, int]:
        try:
            listener = socket.create_server((LOOPBACK, DASHBOARD_PORT))
        except OSError:
            listener = socket.create_server((LOOPBACK, 0))
        listener.setblocking(False)
        guard(application, token)
        server = HTTPServer(application)
        server.add_socket(listener)
        return server, listener.getsockname()[1]

    async def close() -> None:
        server.stop()
        await server.close_all_connections()

    server, port = client.sync(listen)
    try:
        yield f"http://{LOOPBACK}:{port}/{page}"
    finally:
        with suppress(Exception):  # a client that has lost its scheduler may have stopped its loop
            client.sync(close, callback_timeout=5)


class _Page(web.RequestHandler):
    def initialize(self, token: str) -> None:
        self._token = token

    def get(self) -> None:
        if self._token:  # so that the pages which it leads to need none in their links
            self.set_cookie(cookie_name(self._token), self._token, httponly=True, samesite="Strict")
        self.set_header("Referrer-Policy", "no-referrer")
        self.set_header("Content-Security-Policy", POLICY)
        self.write((Path(__file__).parent / "page.html").read_bytes())


class _State(web.RequestHandler):
    def initialize(self, dashboard: DashboardState, dask: str) -> None:
        self._dashboard, self._dask = dashboard, dask

    async def get(self) -> None:
        """With `wait`, the answer is held back. A page thus always has a request open on which to hear of the end."""
        due = time.monotonic() + (INTERVAL if "wait" in self.request.arguments else 0)
        while not self._dashboard.outcome and time.monotonic() < due:
            await asyncio.sleep(INTERVAL / 20)
        self.set_header("Cache-Control", "no-store")
        self.write(await asyncio.to_thread(self._dashboard.state) | {"dask": self._dask})


class _DaskOnDemand(web.Application):
    """Starts Dask's own pages when one is first asked for. Loading them takes as long as a small study."""

    def __init__(self, scheduler: Scheduler) -> None:
        super().__init__(
            [("/(?!favicon).+", _StartDask, {"scheduler": scheduler})], log_function=lambda handler: None
        )


class _StartDask(web.RequestHandler):
    def initialize(self, scheduler: Any) -> None:
        self._scheduler = scheduler

    async def get(self) -> None:
        pages = await asyncio.to_thread(import_module, "distributed.dashboard.scheduler")
        router = self._scheduler.http_application
        if self.application in router.applications:
            router.applications.remove(self.application)
            routes = get_handlers(self._scheduler, DASK_ROUTES)
            router.add_application(web.Application(routes, log_function=lambda handler: None))
            pages.connect(router, self._scheduler.http_server, self._scheduler)
        self.redirect("/" + (self.request.uri or "").lstrip("/\\"))
