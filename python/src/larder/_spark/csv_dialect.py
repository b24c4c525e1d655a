"""Options for Spark's CSV reader, which finds neither the separator nor the encoding by itself."""

import codecs
import csv
import io
import zlib
from collections.abc import Mapping

from .._dataset import Dataset
from .._errors import LarderError

_SEPARATORS = (",", ";", "\t", "|")
_SAMPLE_ROWS = 20
_MAX_SAMPLE_BYTES = 2**18
# Fields of `source.csv` that Spark's reader has no option for.
_FOR_TRANSFORMS_ONLY = ("skipRows", "skipUnitRows", "skipFooterRows")


def csv_options(dataset: Dataset, key: str, sample: bytes, given: Mapping[str, object]) -> dict[str, str]:
    """From the caller's options, else the dataset's `source`, else the first bytes of its first file."""
    source = dataset.spec["source"]
    declared = source.get("csv", {})
    chosen = {name.lower(): str(value) for name, value in given.items()}
    if key.lower().endswith(".gz"):
        sample = zlib.decompressobj(wbits=31).decompress(sample, _MAX_SAMPLE_BYTES)
    elif key.lower().endswith((".bz2", ".zst", ".lz4", ".snappy", ".deflate")):
        sample = b""
    if unsupported := [name for name in _FOR_TRANSFORMS_ONLY if declared.get(name)]:
        raise _needs_a_transform(dataset, f"sets csv.{unsupported[0]}, which Spark cannot follow")

    encoding = chosen.get("encoding") or chosen.get("charset") or _encoding(dataset, key, sample)
    separator = chosen.get("sep") or chosen.get("delimiter") or declared.get("delimiter")
    return {
        "header": str(declared.get("header", True)).lower(),
        "inferSchema": "true",
        # Each file's header is checked, a quoted field may span lines, and a row that does not fit is an error.
        "enforceSchema": "false",
        "multiLine": "true",
        "mode": "FAILFAST",
        "quote": declared.get("quote", '"'),
        "escape": declared.get("escape", '"'),
        "encoding": encoding,
        "sep": separator or _separator(dataset, key, sample.decode(encoding, errors="ignore")),
    }


def _encoding(dataset: Dataset, key: str, sample: bytes) -> str:
    if sample.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "UTF-16"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        if declared := dataset.spec["source"].get("encoding"):
            return str(declared)
        message = f'"{key}" in the dataset "{dataset.name}" is not UTF-8. Give encoding=, such as "iso-8859-1".'
        raise LarderError("UnknownEncoding", message) from None
    return "UTF-8"


def _separator(dataset: Dataset, key: str, text: str) -> str:
    """The one that gives every row the same number of fields, and more than one."""
    whole_lines = text[: text.rfind("\n") + 1] or text
    widths = {separator: _widths(whole_lines, separator) for separator in _SEPARATORS}
    fitting = [separator for separator, each in widths.items() if len(set(each)) == 1 and each[0] > 1]
    if len(fitting) == 1:
        return fitting[0]
    if not fitting and set(widths[","]) <= {1} and all(max(each, default=1) == 1 for each in widths.values()):
        return "\t" if ".tsv" in key.lower() else ","
    raise _needs_a_transform(dataset, f'has a file, "{key}", whose separator is in doubt or which has a title row')


def _widths(text: str, separator: str) -> list[int]:
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
    try:
        return [len(row) for row, _ in zip(rows, range(_SAMPLE_ROWS), strict=False) if row]
    except csv.Error:
        return []


def _needs_a_transform(dataset: Dataset, fault: str) -> LarderError:
    remedy = "Give sep= if that is all, or give the dataset the transform SELECT * FROM source, which makes it Parquet."
    return LarderError("UnclearCsv", f'The dataset "{dataset.name}" {fault}. {remedy}')
