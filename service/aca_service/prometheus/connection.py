"""One request to Prometheus' HTTP API. No message quotes the address: it may hold credentials."""

from typing import Any

import httpx
import orjson

from aca_client.network import UnusableVariableError, open_http
from aca_service.errors import ConflictError, InvalidRequestError, TooLargeError, UpstreamError
from aca_service.settings import Settings

_MAX_ANSWER_BYTES = 128 * 1024 * 1024


def ensure_configured(settings: Settings) -> str:
    if settings.prometheus_url is None:
        raise ConflictError(
            "No Prometheus server is set. The operator sets ACA_PROMETHEUS_URL.",
            code="no_prometheus",
        )
    return settings.prometheus_url.get_secret_value()


def connect(settings: Settings) -> httpx.AsyncClient:
    try:
        url = httpx.URL(ensure_configured(settings))
        http = open_http(httpx.AsyncClient, url, timeout=None)
    except httpx.InvalidURL:
        raise UpstreamError("ACA_PROMETHEUS_URL is not a valid URL.") from None
    except UnusableVariableError as error:
        raise UpstreamError(f"Prometheus is out of reach. {error}") from None
    http.base_url = url
    if settings.prometheus_tenant:
        http.headers["X-Scope-OrgID"] = settings.prometheus_tenant
    if settings.prometheus_token:
        http.headers["Authorization"] = f"Bearer {settings.prometheus_token.get_secret_value()}"
    elif settings.prometheus_username:
        password = settings.prometheus_password
        secret = password.get_secret_value() if password else ""
        http.auth = httpx.BasicAuth(settings.prometheus_username, secret)
    return http


async def ask(
    http: httpx.AsyncClient, call: str, name: str, form: dict[str, str]
) -> dict[str, Any]:
    """The document of a successful answer to an API call. `name` is the query's, for errors."""
    body = bytearray()
    # A query may be too long for an address, and the other calls take only GET.
    method, data, params = ("POST", form, None) if "query" in form else ("GET", None, form)
    try:
        async with http.stream(method, f"api/v1/{call}", data=data, params=params) as response:
            async for piece in response.aiter_bytes():
                body += piece
                if len(body) > _MAX_ANSWER_BYTES:
                    raise TooLargeError(
                        "Prometheus' answer is too large. Aggregate, or raise step."
                    )
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise UpstreamError(
            f"Prometheus is out of reach ({type(error).__name__}). Check ACA_PROMETHEUS_URL."
        ) from None
    try:
        answer = orjson.loads(body)
    except orjson.JSONDecodeError:
        answer = None
    document = answer if isinstance(answer, dict) else {}
    if response.is_success and document.get("status") == "success":
        return document
    raise _refusal(name, response.status_code, document)


def foreign_answer(status: int = 200) -> UpstreamError:
    return UpstreamError(
        f"The answer (HTTP {status}) is not from Prometheus' API. Check ACA_PROMETHEUS_URL."
    )


def _refusal(name: str, status: int, answer: dict[str, Any]) -> Exception:
    reason = str(answer.get("error", ""))[:500]
    because = f" It says: {reason}" if reason else ""
    if status in (401, 403):
        return UpstreamError(
            f"Prometheus refused the operator's credentials (HTTP {status}). Mimir and Cortex "
            "also need ACA_PROMETHEUS_TENANT, and Amazon's and Google's a proxy that signs "
            "requests.",
            code="upstream_refused_credentials",
        )
    if 300 <= status < 400:
        return UpstreamError(
            f"Prometheus answered with a redirect (HTTP {status}), which is not followed. Set "
            "ACA_PROMETHEUS_URL to the final address, and give credentials if it is a login page.",
            code="upstream_redirected",
        )
    if status == 429:
        return UpstreamError(
            f"Prometheus has too many requests (HTTP 429), and turned query {name!r} away. Try "
            f"later, or raise its rate limit.{because}",
            code="upstream_rate_limited",
            query=name,
        )
    if answer.get("errorType") == "timeout":
        return UpstreamError(
            f"Query {name!r} timed out in Prometheus. Make it cheaper.{because}",
            code="query_timed_out",
            query=name,
        )
    if status in (502, 503, 504):
        return UpstreamError(
            f"Prometheus is unavailable (HTTP {status}): it may be starting or overloaded. Try "
            f"later.{because}",
            code="upstream_unavailable",
        )
    if not reason:
        return foreign_answer(status)
    kind = InvalidRequestError if status in (400, 422) else UpstreamError
    return kind(f"Prometheus refused query {name!r}: {reason}", code="query_refused", query=name)
