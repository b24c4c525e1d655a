"""A PersistedDataset as the client sees it."""

import re
from dataclasses import dataclass
from typing import Any

API_VERSION = "larder.dev/v1alpha1"
MADE_BY_PERSIST = {"larder.dev/made-by": "persist"}

_LABEL = r"[a-z0-9]([-a-z0-9]*[a-z0-9])?"
_NAME = re.compile(rf"{_LABEL}(\.{_LABEL})*")
_IP_ADDRESS = re.compile(r"[0-9]+(\.[0-9]+){3}")


def check_name(name: str, noun: str = "dataset", shortest: int = 3) -> str:
    if (
        isinstance(name, str)
        and shortest <= len(name) <= 63
        and _NAME.fullmatch(name)
        and not _IP_ADDRESS.fullmatch(name)
    ):
        return name
    raise ValueError(
        f"{name!r} cannot name a {noun}. Use {shortest} to 63 lower-case letters, digits, hyphens and dots, "
        "with a letter or digit at each end."
    )


@dataclass(frozen=True)
class Commit:
    snapshot: str
    fingerprint: str | None
    files: int


@dataclass(frozen=True)
class Condition:
    holds: bool
    reason: str
    message: str


class Dataset:
    def __init__(self, resource: dict[str, Any]) -> None:
        self.metadata: dict[str, Any] = resource["metadata"]
        self.spec: dict[str, Any] = resource["spec"]
        self.status: dict[str, Any] = resource.get("status") or {}
        self.name: str = self.metadata["name"]
        self.uid: str = self.metadata["uid"]
        self.annotations: dict[str, str] = self.metadata.get("annotations") or {}
        self.deleting: bool = "deletionTimestamp" in self.metadata
        self.written: bool = "written" in self.spec["source"]
        # A dataset with executors of its own has a cluster of its own name.
        self.cluster: str = self.spec.get("cluster", self.name)

    @property
    def made_by_persist(self) -> bool:
        return self.written and MADE_BY_PERSIST.items() <= (self.metadata.get("labels") or {}).items()

    @property
    def commit(self) -> Commit | None:
        commit = self.status.get("commit")
        return Commit(commit["snapshot"], commit.get("fingerprint"), commit["files"]) if commit else None

    @property
    def ready(self) -> Condition:
        return self._condition("Ready") or Condition(False, "Starting", "The operator has yet to see the dataset.")

    @property
    def stalled(self) -> Condition | None:
        """What needs a person, if anything does."""
        condition = self._condition("Stalled")
        if condition is None or not condition.holds:
            return None
        # A commit is recorded before the conditions follow it, so a loss may be that of the commit before.
        lost = (self.status.get("missing") or {}).get("commitNumber")
        if condition.reason == "DataLost" and lost != (self.status.get("commit") or {}).get("number"):
            return None
        return condition

    @property
    def has_lost_data(self) -> bool:
        return self.stalled is not None and self.stalled.reason == "DataLost"

    def _condition(self, kind: str) -> Condition | None:
        for condition in self.status.get("conditions", []):
            if condition["type"] == kind:
                return Condition(condition["status"] == "True", condition["reason"], condition["message"])
        return None
