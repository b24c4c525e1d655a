"""Finds Kubernetes or a `larder up`, and talks to it."""

from .discovery import connect, writer_in_environment
from .interface import STARTUP_TIMEOUT_S, Runtime, Writer, require_dataset

__all__ = ["STARTUP_TIMEOUT_S", "Runtime", "Writer", "connect", "require_dataset", "writer_in_environment"]
