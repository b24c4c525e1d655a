"""Loads the client's two Java classes into Spark's driver, and words the driver's failures."""

import contextlib
import functools
import re
import secrets
from collections.abc import Iterator
from importlib import resources
from typing import TYPE_CHECKING, Any

from .._errors import LarderError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

MAX_CAUSE_LENGTH = 400


def java_frame(df: "DataFrame") -> Any:
    if type(df).__module__.startswith("pyspark.sql.connect"):
        raise LarderError("SparkConnect", "Spark Connect does not show a plan's files and settings to its client.")
    return df._jdf


def new_instance(df: "DataFrame", name: str) -> Any:
    """Of the class in NAME.java."""
    return _compiled(df.sparkSession.sparkContext._gateway, name).newInstance()


@functools.lru_cache(maxsize=4)
def _compiled(gateway: Any, name: str) -> Any:
    # py4j remembers methods by their class's name, and two threads or a reloaded module may each compile the file.
    unique = f"{name}_{secrets.token_hex(4)}"
    source = resources.files(__package__).joinpath(f"{name}.java").read_text()
    compiler = gateway.jvm.org.codehaus.janino.SimpleCompiler()
    compiler.setParentClassLoader(gateway.jvm.org.apache.spark.util.Utils.getSparkClassLoader())
    with jvm_failures("This version of Spark is not supported (4.0 or later is needed)"):
        compiler.cook(source.replace(f"public class {name} ", f"public class {unique} ", 1))
    return compiler.getClassLoader().loadClass(unique)


@contextlib.contextmanager
def jvm_failures(what_failed: str) -> Iterator[None]:
    """Turns any exception of the JVM into a `LarderError`."""
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkException

    try:
        yield
    except (Py4JError, PySparkException) as error:
        raise LarderError("SparkFailed", f"{what_failed}: {_cause(str(error))}") from error


def _cause(trace: str) -> str:
    if "org.apache.hadoop.fs.s3a.S3AFileSystem not found" in trace:
        return "Spark has no s3a. Add hadoop-aws to its packages, at the version of its own Hadoop jars."
    deepest = re.findall(r"^(?:Caused by)?: (.*)", trace, re.MULTILINE) or [trace.strip().partition("\n")[0]]
    return str(deepest[-1])[:MAX_CAUSE_LENGTH]
