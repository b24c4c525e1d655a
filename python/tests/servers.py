"""A real `larder up`, and an S3 server that shares no code with it."""

import contextlib
import json
import random
import socket
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from larder._bucket import Bucket
from larder._errors import LarderError
from larder._runtime.local import LocalRuntime
from larder._signature import Key

T = TypeVar("T")

ROOT = Path(__file__).parents[2]
LARDER = ["node", str(ROOT / "bin" / "larder.js")]
TIMEOUT_S = 120


def eventually(probe: Callable[[], T]) -> T:
    """The probe's first true result. Until then it may also fail to reach Larder."""
    deadline = time.monotonic() + TIMEOUT_S
    while time.monotonic() < deadline:
        with contextlib.suppress(LarderError):
            if result := probe():
                return result
        time.sleep(0.05)
    result = probe()
    assert result, "The condition never held."
    return result


def free_ports(count: int) -> int:
    """The first of so many in a row, below those that the kernel hands out."""
    for _ in range(100):
        first = random.randrange(10_000, 15_000)
        with contextlib.suppress(OSError), contextlib.ExitStack() as sockets:
            for port in range(first, first + count):
                sockets.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return first
    raise RuntimeError("No ports are free.")


def cache_cluster(name: str, **spec: Any) -> dict[str, Any]:
    return {"apiVersion": "larder.dev/v1alpha1", "kind": "CacheCluster", "metadata": {"name": name}, "spec": spec}


class LarderUp:
    def __init__(self, folder: Path, *clusters: dict[str, Any]) -> None:
        self.state = folder / "state"
        self.runtime = LocalRuntime(self.state, "default")
        manifests = folder / "clusters.yaml"
        manifests.write_text("\n---\n".join(map(json.dumps, clusters)))
        flags = ["-f", str(manifests), "--state", str(self.state), "--port", str(free_ports(8)), "--ui-port", "0"]
        with (folder / "up.log").open("w") as log:
            self._process = subprocess.Popen([*LARDER, "up", *flags], stdout=log, stderr=log)

    def wait(self) -> None:
        def all_ready() -> bool:
            clusters = self.call("clusters")
            conditions = [each.get("status", {}).get("conditions", []) for each in clusters]
            ready = [c for each in conditions for c in each if (c["type"], c["status"]) == ("Ready", "True")]
            return 0 < len(clusters) == len(ready)

        eventually(all_ready)

    def call(self, call: str, **arguments: Any) -> Any:
        return self.runtime._call(call, {"namespace": "default", **arguments})

    def names(self) -> set[str]:
        return {
            each["metadata"]["name"] for each in self.call("datasets") if "deletionTimestamp" not in each["metadata"]
        }

    def declare(self, name: str, source: dict[str, Any], **spec: Any) -> None:
        resource = {"apiVersion": "larder.dev/v1alpha1", "kind": "PersistedDataset", "metadata": {"name": name}}
        manifest = {**resource, "spec": {"source": source, "cluster": "shared", **spec}}
        self.call("apply", manifest=manifest, baseDir=str(self.state))

    def serve_files(self, name: str, files: dict[str, bytes], **spec: Any) -> Path:
        """Declares a dataset whose source is a new folder with these files."""
        folder = self.state.parent / "sources" / name
        for key, content in files.items():
            (folder / key).parent.mkdir(parents=True, exist_ok=True)
            (folder / key).write_bytes(content)
        self.declare(name, {"volume": {"path": str(folder)}}, **spec)
        return folder

    def command(self, *arguments: str) -> str:
        return subprocess.check_output([*LARDER, *arguments, "--state", str(self.state)], text=True)

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait(TIMEOUT_S)


class Lake:
    """moto, with the bucket `lake`."""

    def __init__(self) -> None:
        port = free_ports(1)
        self.endpoint = f"http://127.0.0.1:{port}"
        self._bucket = Bucket("lake", self.endpoint, Key("testing", "testing"))
        command = ["moto_server", "--host", "127.0.0.1", "--port", str(port)]
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def put(self, key: str, text: str) -> None:
        eventually(lambda: self._bucket.send("PUT"))
        self._bucket.send("PUT", key, body=text.encode(), headers={"content-type": "text/plain"})

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait(TIMEOUT_S)
