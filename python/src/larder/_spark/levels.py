"""Storage levels, by Larder's name and as Spark's object."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark import StorageLevel

# The arguments of PySpark's StorageLevel: disk, memory, off heap, deserialized, copies.
_FLAGS = {
    "MEMORY_ONLY": (False, True, False, False, 1),
    "MEMORY_ONLY_2": (False, True, False, False, 2),
    "MEMORY_ONLY_SER": (False, True, False, False, 1),
    "MEMORY_ONLY_SER_2": (False, True, False, False, 2),
    "MEMORY_AND_DISK": (True, True, False, False, 1),
    "MEMORY_AND_DISK_2": (True, True, False, False, 2),
    "MEMORY_AND_DISK_DESER": (True, True, False, True, 1),
    "MEMORY_AND_DISK_SER": (True, True, False, False, 1),
    "MEMORY_AND_DISK_SER_2": (True, True, False, False, 2),
    "DISK_ONLY": (True, False, False, False, 1),
    "DISK_ONLY_2": (True, False, False, False, 2),
    "DISK_ONLY_3": (True, False, False, False, 3),
    "OFF_HEAP": (True, True, True, False, 1),
}


def level_name(level: "str | StorageLevel") -> str:
    from pyspark import StorageLevel

    if isinstance(level, str) and level.upper() in _FLAGS:
        return level.upper()
    if isinstance(level, StorageLevel):
        place = (level.useDisk, level.useMemory, level.useOffHeap)
        alike = [name for name, flags in _FLAGS.items() if flags[:3] == place and flags[4] == level.replication]
        if alike:
            return next((name for name in alike if _FLAGS[name][3] == level.deserialized), alike[0])
    raise ValueError(f"{level!r} is not a storage level that stores. Use one of: {', '.join(_FLAGS)}.")


def spark_level(name: str) -> "StorageLevel":
    from pyspark import StorageLevel

    return StorageLevel(*_FLAGS[name])
