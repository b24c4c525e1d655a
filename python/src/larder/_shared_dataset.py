"""The PersistedDataset in which `persist` keeps one DataFrame: finding it, making it and giving it up."""

import contextlib
from dataclasses import dataclass
from typing import Any

from ._bucket import Bucket
from ._dataset import API_VERSION, MADE_BY_PERSIST, Commit, Dataset
from ._errors import LarderError, NotYetError
from ._leases import leases
from ._retry import retry, with_failover
from ._runtime import STARTUP_TIMEOUT_S, Runtime

UNPERSIST = "larder.dev/unpersist"
# How long a committed dataset may be unreadable, as while an executor restarts, before `persist` does without it.
READABLE_TIMEOUT_S = 15


class ForeignDatasetError(LarderError):
    """The one failure of Larder's that `persist` raises, since falling back would hide a clash of names."""


@dataclass(frozen=True)
class Declaration:
    name: str
    level: str
    cluster: str | None
    delete_after_last_read: str | None


@dataclass(frozen=True)
class Hit:
    pinned: Bucket
    files: int


class SharedDataset:
    def __init__(self, runtime: Runtime, declaration: Declaration) -> None:
        self._runtime = runtime
        self._declaration = declaration
        self._newly_leased: Dataset | None = None

    def look_up(self, fingerprint: str, just_committed: str | None = None) -> Hit | Dataset | None:
        """A hit, or else the dataset that lacks the rows, if there is one. Either way it is now leased.

        The snapshot `just_committed` is known to be whole, so there is no wait for status to say so.
        """
        return retry(lambda: self._look_up(fingerprint, just_committed), READABLE_TIMEOUT_S)

    def declare(self) -> None:
        """Makes the dataset unless another application has just done so, and leases it."""

        def attempt() -> None:
            self._runtime.create(self._manifest())
            if self._leased() is None:
                raise NotYetError("Deleting", f'The dataset "{self._declaration.name}" is still being deleted.')

        retry(attempt, STARTUP_TIMEOUT_S)

    def give_up(self) -> None:
        """After a failure, leaves neither a lease nor an empty dataset behind."""

        def attempt(leased: Dataset) -> None:
            dataset = self._runtime.dataset(leased.name)
            if dataset and dataset.uid == leased.uid and not dataset.commit and not leases.held_by_others(dataset):
                self._runtime.delete(dataset)

        if leased := self._newly_leased:
            with contextlib.suppress(LarderError):  # The lease lapses, and the dataset expires.
                leases.release(leased)
                retry(lambda: attempt(leased), READABLE_TIMEOUT_S)

    def _look_up(self, fingerprint: str, just_committed: str | None) -> Hit | Dataset | None:
        dataset = self._leased()
        commit = dataset.commit if dataset else None
        if dataset is None or commit is None or commit.fingerprint != fingerprint:
            return dataset
        if commit.snapshot != just_committed and not dataset.ready.holds:
            if dataset.has_lost_data:
                return dataset
            ready = dataset.ready
            raise NotYetError(ready.reason, f'The dataset "{dataset.name}" is not ready. {ready.message}')
        return with_failover(lambda: self._hit(dataset, commit))

    def _hit(self, dataset: Dataset, commit: Commit) -> Hit:
        pinned = self._runtime.reader(dataset).pinned(dataset.uid, commit.snapshot)
        # Status may be a moment old, and Hadoop would take minutes to give up on an endpoint that is out of reach.
        pinned.snapshot()
        return Hit(pinned, commit.files)

    def _leased(self) -> Dataset | None:
        """The dataset as it is once the lease has been taken, so that no eviction can come after the look."""
        dataset = self._runtime.dataset(self._declaration.name)
        if dataset is None or dataset.deleting:
            return None
        if not dataset.made_by_persist:
            message = f'The dataset "{dataset.name}" was not made by persist, so it is left alone. Give another name=.'
            raise ForeignDatasetError("NotMadeByPersist", message)
        if not leases.holds(dataset):
            self._newly_leased = dataset
        leased = leases.hold(self._runtime, dataset, remove=UNPERSIST)
        return None if leased is None or leased.deleting else leased

    def _manifest(self) -> dict[str, Any]:
        declaration = self._declaration
        spec = {
            "source": {"written": {"disposable": True}},
            "storageLevel": declaration.level,
            "materialization": "Eager",
            "cluster": declaration.cluster or self._runtime.default_cluster(),
            "deleteAfterLastRead": declaration.delete_after_last_read,
        }
        return {
            "apiVersion": API_VERSION,
            "kind": "PersistedDataset",
            "metadata": {"name": declaration.name, "namespace": self._runtime.namespace, "labels": MADE_BY_PERSIST},
            "spec": {field: value for field, value in spec.items() if value is not None},
        }


def remove(runtime: Runtime, name: str) -> None:
    """Deletes the dataset, or has the operator do so once no other application holds a lease."""

    def attempt() -> None:
        dataset = runtime.dataset(name)
        if dataset is None or dataset.deleting:
            return
        if leases.held_by_others(dataset):
            runtime.annotate(dataset, {UNPERSIST: "requested"})
        else:
            runtime.delete(dataset)
        leases.release(dataset)

    retry(attempt, STARTUP_TIMEOUT_S)
