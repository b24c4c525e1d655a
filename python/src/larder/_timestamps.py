"""RFC 3339, as Kubernetes writes times."""

import re
from datetime import datetime, timezone


def format_timestamp(epoch_s: float) -> str:
    return datetime.fromtimestamp(epoch_s, timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")


def parse_timestamp(text: str) -> float | None:
    """Whole seconds since 1970, or None if the text is not a time."""
    try:
        return datetime.strptime(re.sub(r"\.[0-9]+", "", text), "%Y-%m-%dT%H:%M:%S%z").timestamp()
    except ValueError:
        return None
