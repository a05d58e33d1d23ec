"""Emptying the outbox. Every API process does it, and claims keep them apart."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import httpx

from aca_client.network import UnusableVariableError, open_http
from aca_service.backend import Backend
from aca_service.db.base import utc_now
from aca_service.db.connection import DATABASE_DOWN, Database
from aca_service.logs import log
from aca_service.notifications.outbox import claim_due, settle
from aca_service.notifications.receivers import Receiver, Request, receivers_of

_POLL_SECONDS = 0.5
_TIMEOUT_SECONDS = 10


def send_next(db: Database, receiver: Receiver) -> bool:
    """Make one request if any is due, and say whether the receiver took it."""
    if (claim := claim_due(db, receiver)) is None:
        return False
    fault = _post(receiver.url, receiver.request(claim.events, utc_now()))
    settle(db, receiver, claim, delivered=fault is None)
    if fault:
        log("notification failed", level=logging.WARNING, receiver=receiver.name, cause=fault)
    return fault is None


def _post(url: str, request: Request) -> str | None:
    """What went wrong, in words that don't quote the address. No redirect is followed."""
    headers = {"Content-Type": "application/json", "User-Agent": "aca-service"} | request.headers
    try:
        with (
            open_http(httpx.Client, httpx.URL(url), timeout=_TIMEOUT_SECONDS) as http,
            http.stream("POST", url, content=request.body, headers=headers) as response,
        ):
            return None if response.is_success else f"HTTP {response.status_code}"
    except UnusableVariableError as error:
        return str(error)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return type(error).__name__


@contextmanager
def sending(backend: Backend, own_url: str) -> Iterator[None]:
    """A thread for each receiver, so that one that hangs delays no other."""
    stop = threading.Event()

    def repeat(receiver: Receiver) -> None:
        while not stop.wait(_POLL_SECONDS):
            try:
                while not stop.is_set() and send_next(backend.db, receiver):
                    pass
            except DATABASE_DOWN:
                continue  # The sweep logs it.
            except Exception as error:
                log("notification failed", level=logging.ERROR, error=error, receiver=receiver.name)

    public_url = backend.settings.public_url or own_url
    receivers = receivers_of(backend.settings.model_copy(update={"public_url": public_url}))
    secret = backend.settings.webhook_secret
    if secret and not secret.get_secret_value().startswith("whsec_"):
        advice = "Give a Standard Webhooks library whsec_ and the secret in base64: the same key."
        log("the webhook's secret is plain text", advice=advice)
    for receiver in receivers:
        threading.Thread(target=repeat, args=[receiver], name=receiver.name, daemon=True).start()
    try:
        yield
    finally:
        stop.set()
