"""Leases: annotations that keep a dataset from eviction, expiry and `unpersist` while this application lives."""

import atexit
import contextlib
import os
import re
import secrets
import socket
import threading
import time

from ._dataset import Dataset
from ._errors import LarderError
from ._heartbeat import Heartbeat
from ._runtime import Runtime
from ._timestamps import format_timestamp, parse_timestamp

LEASE_PREFIX = "lease.larder.dev/"
LEASE_S = 300
RENEWAL_S = 60
# A killed application leaves its annotation behind. This long after it lapses, its holder is surely not just late.
FORGOTTEN_AFTER_S = 3600


class Leases:
    """Those of one process."""

    def __init__(self) -> None:
        self._start_afresh()
        os.register_at_fork(after_in_child=self._start_afresh)
        atexit.register(self._release_all)

    def _start_afresh(self) -> None:
        host = re.sub("[^A-Za-z0-9]+", "-", socket.gethostname())[:40].strip("-") or "host"
        self._annotation = f"{LEASE_PREFIX}{host}-{os.getpid()}-{secrets.token_hex(4)}"
        self._held: dict[str, tuple[Runtime, Dataset]] = {}
        # Held across each request, or a renewal under way could bring back a lease that has just been released.
        self._lock = threading.RLock()
        self._heartbeat: Heartbeat | None = None

    def hold(self, runtime: Runtime, dataset: Dataset, remove: str | None = None) -> Dataset | None:
        """Takes a lease, and removes an annotation with it. Returns the dataset as it then is, unless it has gone."""
        with self._lock:
            has_time = _leases_of(dataset).get(self._annotation, 0) > time.time() + RENEWAL_S
            if dataset.uid in self._held and has_time and remove not in dataset.annotations:
                return dataset
            forgotten = [name for name, end in _leases_of(dataset).items() if end < time.time() - FORGOTTEN_AFTER_S]
            removed = dict.fromkeys([*forgotten, remove] if remove else forgotten)
            now = runtime.annotate(dataset, {**removed, **self._lease()})
            if now:
                self._held[dataset.uid] = (runtime, dataset)
                self._heartbeat = self._heartbeat or Heartbeat(self._renew_all, RENEWAL_S)
            return now

    def holds(self, dataset: Dataset) -> bool:
        return dataset.uid in self._held

    def release(self, dataset: Dataset) -> None:
        with self._lock:
            if held := self._held.pop(dataset.uid, None):
                held[0].annotate(dataset, {self._annotation: None})

    def held_by_others(self, dataset: Dataset) -> bool:
        return any(name != self._annotation and end > time.time() for name, end in _leases_of(dataset).items())

    def _lease(self) -> dict[str, str]:
        return {self._annotation: format_timestamp(time.time() + LEASE_S)}

    def _renew_all(self) -> None:
        failure = None
        for uid, (runtime, dataset) in list(self._held.items()):
            try:
                with self._lock:
                    if uid in self._held and runtime.annotate(dataset, self._lease()) is None:
                        del self._held[uid]
            except LarderError as error:
                failure = error
        if failure:
            raise failure

    def _release_all(self) -> None:
        # If Larder does not answer, the rest are left to lapse, so that the process ends promptly.
        with contextlib.suppress(LarderError):
            for _, dataset in list(self._held.values()):
                self.release(dataset)


def _leases_of(dataset: Dataset) -> dict[str, float]:
    """When each lease lapses, by its annotation."""
    annotations = dataset.annotations.items()
    return {name: parse_timestamp(end) or 0 for name, end in annotations if name.startswith(LEASE_PREFIX)}


leases = Leases()
