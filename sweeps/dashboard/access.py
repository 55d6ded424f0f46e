"""Who may ask the HTTP port for what."""

import hashlib
import re
import secrets
from typing import Any

from tornado import web
from tornado.httputil import HTTPServerRequest

# Opening this page of Dask's starts a benchmark of every worker's disk, memory and network.
_ACTING = re.compile(r"/+hardware")


def guard(application: Any, token: str) -> None:
    """From now on it only shows, and if there is a `token`, only to those who give it."""
    find, refusing = application.find_handler, web.Application(log_function=lambda handler: None)

    def find_handler(request: HTTPServerRequest, **options: Any) -> Any:
        if token and not _gives(request, token):
            reason = "Open the link that the run printed, with its token."
        elif request.method not in ("GET", "HEAD") or _ACTING.match(request.path):
            reason = "This port only shows the run, and cannot act on it."
        else:
            return find(request, **options)
        return refusing.get_handler_delegate(request, _Refusal, {"reason": reason})

    application.find_handler = find_handler


def cookie_name(token: str) -> str:
    """A browser keeps one set of cookies for all ports, and so for all runs."""
    return f"fmsweep-{hashlib.sha256(token.encode()).hexdigest()[:8]}"


def _gives(request: HTTPServerRequest, token: str) -> bool:
    cookie = request.cookies.get(cookie_name(token))
    given = [*request.query_arguments.get("token", ()), cookie.value.encode() if cookie else b""]
    return any(secrets.compare_digest(each, token.encode()) for each in given)


class _Refusal(web.RequestHandler):
    def initialize(self, reason: str) -> None:
        self._reason_in_words = reason

    def prepare(self) -> None:
        self.set_status(403)
        self.finish(self._reason_in_words)
