"""Which of a dataset's files make its table, and how Spark is to be pointed at them."""

import re
from dataclasses import dataclass, field
from itertools import takewhile

from .._dataset import Dataset
from .._errors import LarderError

GLOB_CHARACTER = re.compile(r"[][{}*?\\]")

_EXTENSIONS = {
    "parquet": "parquet|parq|pq",
    "orc": "orc",
    "csv": "csv|tsv",
    "json": "json|jsonl|ndjson",
}
_COMPRESSION = r"(\.(gz|bz2|zst|lz4|snappy|deflate))?"


@dataclass(frozen=True)
class Table:
    format: str
    # The files that Spark must find. Empty where a table's log decides.
    keys: list[str] = field(default_factory=list)
    # As a glob, relative to the bucket.
    folder: str = ""
    options: dict[str, str] = field(default_factory=dict)


def find_table(dataset: Dataset, sizes: dict[str, int], given_format: str | None) -> Table:
    # Read as plain Parquet, such a folder would also give the rows that have been deleted.
    if given_format is None and any(key.startswith("_delta_log/") for key in sizes):
        return Table("delta")
    if given_format is None and any(re.fullmatch(r"metadata/.*\.metadata\.json(\.gz)?", key) for key in sizes):
        message = (
            f'"{dataset.name}" is an Iceberg table. Read it through your catalog, with the settings of: larder env'
        )
        raise LarderError("UnsupportedTable", message)
    if given_format == "delta":
        return Table("delta")

    visible = [key for key, size in sizes.items() if size > 0 and not any(map(_is_hidden, key.split("/")))]
    if not visible:
        raise LarderError("NoFiles", f'The dataset "{dataset.name}" has no files that Spark would read.')
    chosen = (given_format or _only_format(dataset, visible)).lower()
    keys = [key for key in visible if _ending(key, chosen)] or visible

    # Spark's default makes a row of nulls of any line that it cannot read.
    options = {"mode": "FAILFAST"} if chosen == "json" else {}
    if len(keys) < len(sizes) and (endings := sorted({_ending(key, chosen) for key in keys} - {""})):
        options["pathGlobFilter"] = f"*{{{','.join(endings)}}}"
    folders = [key.split("/")[:-1] for key in keys]
    if not any("=" in name for folder in folders for name in folder):
        options["recursiveFileLookup"] = "true"
    levels = (set(names) for names in zip(*folders, strict=False))
    common = (names.pop() for names in takewhile(lambda names: len(names) == 1, levels))
    above_partitions = takewhile(lambda name: "=" not in name, common)
    folder = "".join(GLOB_CHARACTER.sub(r"\\\g<0>", name) + "/" for name in above_partitions)
    return Table(chosen, keys, folder, options)


def _only_format(dataset: Dataset, keys: list[str]) -> str:
    declared = "parquet" if "transform" in dataset.spec else dataset.spec["source"].get("format", "auto")
    if declared != "auto":
        return str(declared)
    formats = [name for name in _EXTENSIONS if any(_ending(key, name) for key in keys)]
    if len(formats) == 1:
        return formats[0]
    found = f"has files of several formats ({', '.join(formats)})" if formats else "has no file with a known extension"
    raise LarderError("UnknownFormat", f'The dataset "{dataset.name}" {found}. Give format=.')


def _ending(key: str, table_format: str) -> str:
    """The key's extensions, if they are those of the format."""
    extensions = _EXTENSIONS.get(table_format)
    match = extensions and re.search(rf"\.({extensions}){_COMPRESSION}$", key, re.IGNORECASE)
    return match[0] if match else ""


def _is_hidden(name: str) -> bool:
    """Spark's own rule, for a file or a folder."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name) or name.endswith("._COPYING_")
