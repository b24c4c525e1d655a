"""Spark's part in a miss and in a hit: writing a DataFrame's files, and reading them back."""

import json
from typing import TYPE_CHECKING, Any

from .._bucket import Bucket
from .._errors import LarderError
from .._options import hadoop_options
from .._write import Write
from .jvm import java_frame, jvm_failures, new_instance
from .layout import Layout

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

# Whatever the session says, a reader of a snapshot fails rather than skip a file.
STRICT_READING = {"ignoreMissingFiles": "false", "ignoreCorruptFiles": "false"}

# These override the session's, some of which would round timestamps or move old dates.
_WRITE_SETTINGS = {
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
    "spark.sql.parquet.datetimeRebaseModeInWrite": "CORRECTED",
    "spark.sql.parquet.writeLegacyFormat": "false",
    "spark.sql.parquet.output.committer.class": "org.apache.parquet.hadoop.ParquetOutputCommitter",
    "spark.sql.sources.commitProtocolClass": (
        "org.apache.spark.sql.execution.datasources.SQLHadoopMapReduceCommitProtocol"
    ),
}
_WRITE_OPTIONS = {
    "compression": "snappy",
    "mapreduce.fileoutputcommitter.algorithm.version": "1",
    # The folder is private and new, so Hadoop need not look for what might be in the way of each file and folder.
    "fs.s3a.performance.flags": "create,mkdir",
    "mapreduce.fileoutputcommitter.marksuccessfuljobs": "false",
    "parquet.summary.metadata.level": "NONE",
}


def prepare(df: "DataFrame", layout: Layout) -> Any:
    """The JVM's DataFrame that `save` writes. Nothing is computed yet."""
    with jvm_failures("The DataFrame cannot be stored"):
        stored = new_instance(df, "Frames").toStored(java_frame(df), layout.stored_schema)
        # Spark matches its cache by path, so cached rows may be those of files that have since changed.
        if "InMemoryRelation" in stored.queryExecution().withCachedData().treeString():
            message = "Part of the plan is in Spark's own cache, which may be out of date. Unpersist that part first."
            raise LarderError("InSparkCache", message)
    return stored


def save(original: "DataFrame", stored: Any, write: Write) -> None:
    """An error in the query itself is raised as Spark raises it."""
    from pyspark.errors import AnalysisException, IllegalArgumentException, PySparkException, UnknownException

    options = json.dumps({**write.spark_options, **_WRITE_OPTIONS})
    try:
        with jvm_failures("The write failed"):
            new_instance(original, "Frames").save(stored, json.dumps(_WRITE_SETTINGS), options, write.spark_url)
    except LarderError as error:
        cause = error.__cause__
        of_the_write = (AnalysisException, IllegalArgumentException, UnknownException)
        if isinstance(cause, PySparkException) and not isinstance(cause, of_the_write):
            raise cause from None
        raise


def load(original: "DataFrame", layout: Layout, pinned: Bucket, files: int) -> "DataFrame":
    """A DataFrame like `original`, whose rows come from a snapshot of so many files."""
    from pyspark.sql import DataFrame

    options = json.dumps({**hadoop_options(pinned), **STRICT_READING})
    with jvm_failures("The dataset could not be read"):
        frames = new_instance(original, "Frames")
        frame = frames.fromStored(java_frame(original), layout.stored_schema, f"s3a://{pinned.name}/", options, files)
    return DataFrame(frame, original.sparkSession)
