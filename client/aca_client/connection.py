"""Requests to the service: safe to retry, and with errors as exceptions."""

import re
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any, Generic, Protocol, TypeVar
from urllib.parse import quote

import httpx
from pydantic import ValidationError

from aca_client.encoding import Body, as_query
from aca_client.errors import ApiError, NotFoundError, UnreachableError, error_of
from aca_client.files import FilePath, write_whole
from aca_client.local import LocalKey
from aca_client.network import open_http
from aca_client.records import Monitor, Record
from aca_client.retries import Backoff, is_passing, retry_after

T = TypeVar("T")
RecordT = TypeVar("RecordT", bound=Record)

_CONNECT_SECONDS = 10.0
_TIDYING_SECONDS = 10.0
# An address that has never answered is more likely wrong than restarting.
_RETRY_SECONDS_UNTIL_FIRST_ANSWER = 3.0
# httpx copies what is left of a piece after each write, so one large piece is slow.
_PIECE_BYTES = 1 << 18
_HOST = re.compile(r"[\w:-]{1,63}(\.[\w-]{1,63})*\.?")


class _Page(Record, Generic[T]):
    items: list[T]
    total: int


class _HasId(Protocol):
    @property
    def id(self) -> str: ...


def key_of(thing: str | Monitor | _HasId) -> str:
    if isinstance(thing, str):
        return thing
    return thing.name if isinstance(thing, Monitor) else thing.id


def path_of(folder: str, thing: str | Monitor | _HasId, *, under: str = "/v1") -> str:
    key = key_of(thing)
    # Even when quoted, these would lead to another route.
    if not key.strip(".") or "/" in key or not key.isprintable():
        noun = folder.replace("ies", "y").removesuffix("s")
        raise NotFoundError(f"There is no {noun} {key!r}.", 404)
    return f"{under}/{folder}/{quote(key, safe='@')}"


class Connection:
    def __init__(self, url: str, api_key: str | None, timeout: float, retry_seconds: float) -> None:
        address = _checked_address(url)
        api_key = (api_key or "").strip()
        if not (api_key.isascii() and api_key.isprintable()):
            raise ValueError("The API key holds characters that no key has. Copy it again.")
        self.url = str(address.copy_with(username=None, password=None)).rstrip("/")
        self.timeout = timeout
        self._retry_seconds = retry_seconds
        self._has_answered = False
        self._http = open_http(
            httpx.Client,
            address,
            base_url=address,
            headers={"Authorization": f"Bearer {api_key}"} if api_key else {},
            event_hooks={"request": [LocalKey()]},
            timeout=httpx.Timeout(timeout, connect=min(timeout, _CONNECT_SECONDS)),
        )

    def close(self) -> None:
        self._http.close()

    def get(self, kind: type[RecordT], path: str, **query: Any) -> RecordT:
        return self.call(kind, "GET", path, Body(b"", query=query))

    def call(
        self, kind: type[RecordT], method: str, path: str, body: Body | None = None
    ) -> RecordT:
        def parse(response: httpx.Response) -> RecordT:
            try:
                return kind.model_validate_json(response.read())
            except ValidationError as error:
                raise ApiError(
                    f"The answer from {self.url} is not the service's. Check the address.",
                    response.status_code,
                ) from error

        return self._exchange(method, path, body or Body(b""), parse)

    def items(
        self, kind: type[RecordT], path: str, page_size: int = 500, **query: Any
    ) -> Iterator[RecordT]:
        """Every item of a paged list. A page is fetched only when it is reached."""
        page_kind: type[_Page[RecordT]] = _Page[kind]  # type: ignore[valid-type]
        offset = 0
        while True:
            page = self.get(page_kind, path, limit=page_size, offset=offset, **query)
            yield from page.items
            offset += len(page.items)
            if offset >= page.total or not page.items:
                return

    def fetch(self, method: str, path: str, body: Body) -> bytes:
        return self._exchange(method, path, body, httpx.Response.read)

    def download(self, path: str, target: FilePath, **query: Any) -> None:
        def save(response: httpx.Response) -> None:
            write_whole(target, response.iter_bytes())

        self._exchange("GET", path, Body(b"", query=query), save)

    def try_once(self, method: str, path: str) -> bool:
        """For tidying up after a failure, which must neither hold up nor hide that failure."""
        try:
            return self._http.request(method, path, timeout=_TIDYING_SECONDS).is_success
        except httpx.RequestError:
            return False

    def delete(self, path: str, **query: Any) -> None:
        self._exchange("DELETE", path, Body(b"", query=query), httpx.Response.read)

    def _exchange(
        self, method: str, path: str, body: Body, receive: Callable[[httpx.Response], T]
    ) -> T:
        headers = {}
        if body.content:
            headers = {"Content-Type": body.media_type, "Content-Length": str(len(body.content))}
        if method == "POST":
            # One key for all tries, so that the service does the work once.
            headers["Idempotency-Key"] = str(uuid.uuid4())
        backoff = Backoff()
        may_have_arrived = False
        while True:
            try:
                with self._stream(method, path, headers, body) as response:
                    self._has_answered = True
                    is_gone = method == "DELETE" and response.status_code == 404
                    if response.is_success or (is_gone and may_have_arrived):
                        return receive(response)
                    response.read()
            except httpx.RequestError as error:
                never_left = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
                may_have_arrived |= not never_left
                seconds = self._retry_seconds
                if never_left and not self._has_answered:
                    seconds = min(seconds, _RETRY_SECONDS_UNTIL_FIRST_ANSWER)
                if not backoff.wait(seconds):
                    raise self._unreachable(error) from error
            else:
                may_have_arrived |= response.status_code in (502, 504)
                pause = retry_after(response)
                if not (is_passing(response) and backoff.wait(self._retry_seconds, pause)):
                    raise error_of(response, self.url)

    def _stream(
        self, method: str, path: str, headers: Mapping[str, str], body: Body
    ) -> AbstractContextManager[httpx.Response]:
        starts = range(0, len(body.content), _PIECE_BYTES)
        pieces = (body.content[start : start + _PIECE_BYTES] for start in starts)
        return self._http.stream(
            method,
            path,
            params=as_query(body.query),
            headers=headers,
            content=pieces if body.content else None,
        )

    def _unreachable(self, error: httpx.RequestError) -> UnreachableError:
        cause = str(error).rstrip(".") or type(error).__name__
        return UnreachableError(
            f"No answer from the service at {self.url} ({cause}). Check that it is running, "
            "and that the address is right."
        )


def _checked_address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url.strip())
        is_http = address.scheme in ("http", "https")
        if is_http and _HOST.fullmatch(address.host) and (address.port or 0) < 2**16:
            return address
    except httpx.InvalidURL:
        pass
    raise ValueError("The service's address must look like http://127.0.0.1:8000.")
