"""Which dataset each of this process's DataFrames has to do with."""

from dataclasses import dataclass
from typing import Literal
from weakref import WeakKeyDictionary


@dataclass(frozen=True)
class Origin:
    # None when `persist` fell back on Spark's cache.
    dataset: str | None
    # The DataFrame was given to `persist`, returned by it, or returned by `read`.
    role: Literal["argument", "result", "read"]


origins: WeakKeyDictionary[object, Origin] = WeakKeyDictionary()
