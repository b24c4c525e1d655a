"""Trying again, for a bounded time."""

import time
from collections.abc import Callable
from typing import TypeVar

from ._errors import LarderError, NotYetError, UnreachableError

T = TypeVar("T")

FIRST_PAUSE_S = 0.01
LONGEST_PAUSE_S = 0.5
# For about this long, status or a Service may still name an executor that has died.
FAILOVER_S = 5


def retry(attempt: Callable[[], T], timeout_s: float, on: tuple[type[LarderError], ...] = (NotYetError,)) -> T:
    """Repeats the attempt while it raises one of `on`. When the time is up, the last error is the caller's."""
    deadline = time.monotonic() + timeout_s
    pause_s = FIRST_PAUSE_S
    while True:
        try:
            return attempt()
        except on:
            if time.monotonic() >= deadline:
                raise
        time.sleep(pause_s)
        pause_s = min(pause_s * 1.4, LONGEST_PAUSE_S)


def with_failover(attempt: Callable[[], T]) -> T:
    """For an attempt that looks up the executors' endpoint and then sends a request there."""
    return retry(attempt, FAILOVER_S, on=(UnreachableError,))
