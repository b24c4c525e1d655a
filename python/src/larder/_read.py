"""`read`: any dataset as a Spark DataFrame."""

from typing import TYPE_CHECKING

from ._bucket import Bucket
from ._dataset import Dataset
from ._errors import LarderError
from ._leases import leases
from ._options import hadoop_options
from ._origins import Origin, origins
from ._retry import retry, with_failover
from ._runtime import Runtime, connect, require_dataset
from ._spark.csv_dialect import csv_options
from ._spark.store import STRICT_READING
from ._spark.table_files import GLOB_CHARACTER, find_table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession
    from pyspark.sql.types import StructType

# A dataset with a transform may compute for this long before it has a snapshot.
SNAPSHOT_TIMEOUT_S = 300
SAMPLE_BYTES = 64 * 1024


def read(
    spark: "SparkSession",
    name: str,
    *,
    format: str | None = None,
    schema: "StructType | str | None" = None,
    **options: str | bool | int | float,
) -> "DataFrame":
    """The dataset's current snapshot. Once the dataset has another, the DataFrame fails rather than mix the two.

    The session needs no settings. The format goes by the files' extensions unless given. `schema` and `options` are
    those of Spark's reader.
    """
    runtime = connect()
    dataset, pinned, sizes = retry(lambda: _pin(runtime, name), SNAPSHOT_TIMEOUT_S)
    table = find_table(dataset, sizes, format)
    found = dict(table.options)
    if table.format == "csv":
        sample = pinned.send("GET", table.keys[0], headers={"range": f"bytes=0-{SAMPLE_BYTES - 1}"}).body
        found.update(csv_options(dataset, table.keys[0], sample, options))

    reader = spark.read.format(table.format).options(**found).options(**options)
    reader = reader.options(**hadoop_options(pinned), **STRICT_READING)
    url = f"s3a://{pinned.name}/{table.folder}"
    if schema is None and table.format == "csv" and any(map(GLOB_CHARACTER.search, table.keys)):
        # To infer the types of rows that may span lines, Spark takes each file's name for a pattern.
        schema = reader.option("multiLine", False).load(url).schema
        reader = reader.option("multiLine", True).options(**options)
    df = (reader if schema is None else reader.schema(schema)).load(url)
    if table.keys and not options and (seen := len(df.inputFiles())) != len(table.keys):
        message = f'Spark finds {seen} of the {len(table.keys)} files of "{name}", whose folders are uneven.'
        raise LarderError(
            "UnevenFolders", f"{message} To read them with no partition columns, give recursiveFileLookup=True."
        )
    origins[df] = Origin(name, "read")
    return df


def _pin(runtime: Runtime, name: str) -> tuple[Dataset, Bucket, dict[str, int]]:
    dataset = require_dataset(runtime, name)
    if dataset.written and dataset.commit is None:
        raise LarderError("NotWritten", f'Nothing has been written to the dataset "{name}". Write it first.')
    if dataset.stalled and not dataset.ready.holds:
        raise LarderError(dataset.stalled.reason, f'The dataset "{name}" cannot be read. {dataset.stalled.message}')
    try:
        leases.hold(runtime, dataset)
    except LarderError as error:
        if error.reason != "Forbidden":  # An account that may only read does without a lease.
            raise
    pinned = with_failover(lambda: _current_snapshot(runtime, dataset))
    return dataset, pinned, pinned.sizes()


def _current_snapshot(runtime: Runtime, dataset: Dataset) -> Bucket:
    bucket = runtime.reader(dataset)
    return bucket.pinned(dataset.uid, bucket.snapshot())
