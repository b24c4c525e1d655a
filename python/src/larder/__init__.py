"""Larder's client: `persist` shares a DataFrame between Spark applications, `read` and `write` reach any dataset."""

from ._errors import ConflictError, FallbackWarning, LarderError, UnreachableError
from ._options import StorageOptions, storage_options
from ._persist import name_of, persist, unpersist
from ._read import read
from ._write import Write, write

__all__ = [
    "ConflictError",
    "FallbackWarning",
    "LarderError",
    "StorageOptions",
    "UnreachableError",
    "Write",
    "name_of",
    "persist",
    "read",
    "storage_options",
    "unpersist",
    "write",
]
