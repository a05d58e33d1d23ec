"""When to try a request again, and after how long."""

import random
import time
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx

from aca_client.errors import problem_in

_FIRST_PAUSE = 0.1
_LONGEST_PAUSE = 4.0


class Backoff:
    """Pauses that double, for up to `seconds` from a request's first failure."""

    def __init__(self) -> None:
        self._first_failure: float | None = None
        self._pause = _FIRST_PAUSE

    def wait(self, seconds: float, at_least: float = 0) -> bool:
        """Pause before the next try, or say that there is no time for one."""
        now = time.monotonic()
        if self._first_failure is None:
            self._first_failure = now
        left = self._first_failure + seconds - now
        if left <= at_least:
            return False
        # Jitter keeps clients that failed together from returning together.
        time.sleep(min(left, at_least + self._pause * random.uniform(0.5, 1)))
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        return True


def is_passing(response: httpx.Response) -> bool:
    """Whether the same request may soon succeed."""
    if response.status_code == 502:
        # The service's own 502 is its verdict on Prometheus; a proxy's means it is restarting.
        return problem_in(response) is None
    return response.status_code in (429, 503, 504)


def retry_after(response: httpx.Response) -> float:
    """The seconds that the Retry-After header asks for, in either of its forms."""
    header = response.headers.get("retry-after", "").strip()
    if header.isdecimal():
        return float(header)
    try:
        return max(0, (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds())
    except (TypeError, ValueError):
        return 0
