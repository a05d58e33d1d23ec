"""HTTP clients that follow the environment's proxy and certificate variables, where they apply."""

import os
import ssl
from functools import cache
from typing import Any, TypeVar
from urllib.request import proxy_bypass

import httpx

from aca_client.errors import ClientError

Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)

LOOPBACK = {"localhost": ("127.0.0.1", "::1"), "127.0.0.1": ("127.0.0.1",), "::1": ("::1",)}
"""This machine's hosts, with the addresses that each may mean."""


class UnusableVariableError(ClientError, ValueError):
    """An environment variable can't be followed. The message quotes no value: it may be secret."""


def open_http(kind: type[Http], address: httpx.URL, **options: Any) -> Http:
    """A client for calls to this address."""
    # Plain HTTP needs no authority, so a fault in their list must not stop it.
    trusted = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if address.scheme == "https":
        trusted = _authorities(os.environ.get("SSL_CERT_FILE"), os.environ.get("SSL_CERT_DIR"))
    # A proxy would reach its own loopback, not ours.
    is_direct = address.host in LOOPBACK or proxy_bypass(address.host)
    try:
        return kind(verify=trusted, trust_env=not is_direct, **options)
    except ImportError:
        fault = "is a SOCKS proxy, which needs `pip install socksio`"
    except (ValueError, httpx.InvalidURL):
        fault = "is not a URL like http://HOST:PORT"
    raise UnusableVariableError(
        f"The proxy in ALL_PROXY, HTTP_PROXY or HTTPS_PROXY {fault}. To go without it, unset the "
        "variable or add the host to NO_PROXY."
    )


@cache
def _authorities(file: str | None, folder: str | None) -> ssl.SSLContext:
    # Cached by the two variables that httpx reads, because loading outlasts most calls.
    try:
        return httpx.create_ssl_context()
    except OSError as error:
        raise UnusableVariableError(
            f"SSL_CERT_FILE names no readable file of certificates ({type(error).__name__}). "
            "Correct it, or unset it."
        ) from None
