"""What identifies the files that a scan reads."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from .._bucket import PIN_PREFIX
from .._errors import LarderError
from .digest import sha256_of

# A scan of more local bytes than this goes by each file's inode and change time, which no program can set.
MAX_HASHED_BYTES = 256 * 2**20

_SOURCES = "org.apache.spark.sql.execution.datasources."
_FORMATS = {
    f"{_SOURCES}binaryfile.BinaryFileFormat",
    f"{_SOURCES}csv.CSVFileFormat",
    f"{_SOURCES}json.JsonFileFormat",
    f"{_SOURCES}orc.OrcFileFormat",
    f"{_SOURCES}parquet.ParquetFileFormat",
    f"{_SOURCES}text.TextFileFormat",
}
_CREDENTIAL_OPTION = re.compile(r"fs\.s3a\..*(access\.key|secret\.key|session\.token|credentials\.provider)", re.I)


@dataclass(frozen=True)
class Inputs:
    digest: str
    # Changes with any write to a file, even one that puts the same bytes back. It means nothing on another machine.
    stamp: str
    # What keeps the digest from standing for the rows, if anything does.
    unidentified: str | None


@dataclass(frozen=True)
class _Version:
    size: int
    content: Any
    stamp: Any = None
    certain: bool = True


def identify_inputs(scan: dict[str, Any]) -> Inputs:
    """Raises if Spark's listing is out of date, since it would then read a file only up to its old size."""
    files = sorted(scan["files"], key=lambda file: file["url"])
    by_content = sum(file["size"] for file in files) <= MAX_HASHED_BYTES
    versions = []
    for file in files:
        version = _version_now(file, by_content)
        if version is None or version.size != file["size"]:
            message = f"{file['url']} has changed since Spark listed it. Read the input again, or refresh its table."
            raise LarderError("InputChanged", message)
        versions.append(version)

    listing = [
        [file["url"], file["size"], file["modifiedMs"], now.content] for file, now in zip(files, versions, strict=True)
    ]
    options = {name: value for name, value in scan["options"].items() if not _CREDENTIAL_OPTION.fullmatch(name)}
    digest = sha256_of([scan["format"], scan["index"], options, scan["settings"], listing])
    return Inputs(digest, sha256_of([version.stamp for version in versions]), _unidentified(scan, versions))


def _unidentified(scan: dict[str, Any], versions: list[_Version]) -> str | None:
    if scan["format"] not in _FORMATS:
        return f"files read by {scan['format']}"
    if scan["index"] != f"{_SOURCES}InMemoryFileIndex":
        return f"files listed by {scan['index']}"
    return None if all(version.certain for version in versions) else "files in a store that gives no ETag"


def _version_now(file: dict[str, Any], by_content: bool) -> _Version | None:
    url = urlsplit(file["url"])
    if url.scheme == "file":
        return _local_version(Path(unquote(url.path)), by_content)
    if url.scheme == "s3a" and url.netloc.startswith(PIN_PREFIX):
        return _Version(file["size"], None)
    now = file["now"]
    if now is None:
        return None
    return _Version(
        now["size"], [now["endpoint"], now["etag"] or now["modifiedMs"]], now["modifiedMs"], bool(now["etag"])
    )


def _local_version(path: Path, by_content: bool) -> _Version | None:
    """Size and modification time are not enough: `cp -p`, rsync and tar keep both."""
    try:
        status = path.stat()
        stamp = [status.st_ino, status.st_ctime_ns, status.st_mtime_ns]
        if status.st_size == 0:  # Spark does not open it, and it may be a pipe.
            return _Version(0, None, stamp)
        return _Version(status.st_size, _sha256_of_file(path) if by_content else stamp, stamp)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise LarderError("InputUnreadable", f"Cannot read {path}: {error.strerror}.") from error


def _sha256_of_file(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(2**20):
            digest.update(block)
    return digest.hexdigest()
