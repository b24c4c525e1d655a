"""Where executors are reached from this machine."""

import os
import re

from .._errors import LarderError

_ORIGIN = re.compile(r"https?://([\w.-]+|\[[0-9a-fA-F:]+\])(:[0-9]{1,5})?")


def endpoint_for(dataset: str, published: str) -> str:
    """LARDER_ENDPOINT overrides the endpoint that Larder publishes, which only the cluster's pods may reach."""
    override = os.environ.get("LARDER_ENDPOINT", "").strip().rstrip("/")
    # A writer's Secret sets both variables, and says nothing of other datasets.
    if not override or (os.environ.get("LARDER_DATASET") or dataset) != dataset:
        return published
    if not _ORIGIN.fullmatch(override):
        raise LarderError(
            "InvalidEndpoint", "LARDER_ENDPOINT must be a URL with no path, such as http://localhost:7070."
        )
    return override
