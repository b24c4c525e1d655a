"""Keeps alive what Larder would otherwise take for abandoned."""

import logging
import threading
from collections.abc import Callable

from ._errors import LarderError

_log = logging.getLogger("larder")


class Heartbeat:
    """Calls `renew` at intervals until `stop`, on a thread that does not keep the process from ending."""

    def __init__(self, renew: Callable[[], None], interval_s: float) -> None:
        self._stopped = threading.Event()
        threading.Thread(target=self._run, args=(renew, interval_s), name="larder-heartbeat", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def _run(self, renew: Callable[[], None], interval_s: float) -> None:
        while not self._stopped.wait(interval_s):
            try:
                renew()
            except LarderError as error:
                _log.warning("A renewal failed, and will be tried again: %s", error)
