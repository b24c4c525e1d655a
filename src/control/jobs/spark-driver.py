"""The Spark application of a transform. It runs query.json, and prints its verdict for job-log.ts as its last line."""

import json
import os
import re
import sys
from itertools import takewhile
from pathlib import Path
from typing import Any

from pyspark.errors import AnalysisException
from pyspark.errors.exceptions.captured import unwrap_spark_exception
from pyspark.sql import DataFrame, SparkSession, functions

EXTENSIONS = {"parquet": "parquet|parq|pq", "csv": "csv|tsv", "json": "json|jsonl|ndjson"}
TABLE_LOG = re.compile(r"(^|/)(_delta_log/|\.hoodie/|metadata/[^/]*\.metadata\.json(\.gz)?$)")
# Polars and others write é as %C3%A9, which Spark takes for two letters.
ESCAPED_UTF8 = re.compile(r"=.*%[89a-f][0-9a-f]", re.I)
REMEDY = "Give it a child whose transform is SELECT * FROM source, and name that child here."
MAX_MESSAGE_LENGTH = 2000
MAX_CAUSES = 10


class RefusalError(Exception):
    """Another attempt would meet it again."""

    def __init__(self, message: str, reason: str = "JobFailed") -> None:
        super().__init__(message)
        self.reason = reason


def list_files(spark: SparkSession, url: str) -> dict[str, int]:
    """Each file's size, by its key."""
    root = spark._jvm.org.apache.hadoop.fs.Path(url)
    found = root.getFileSystem(spark._jsc.hadoopConfiguration()).listFiles(root, True)
    sizes = {}
    while found.hasNext():
        status = found.next()
        sizes[status.getPath().toUri().getPath()[1:]] = status.getLen()
    return sizes


def is_hidden(key: str) -> bool:
    return any(name.startswith(".") or (name.startswith("_") and "=" not in name) for name in key.split("/"))


def format_of(key: str) -> str | None:
    matches = (name for name, endings in EXTENSIONS.items() if re.search(rf"\.({endings})(\.gz)?$", key, re.I))
    return next(matches, None)


def literal(url: str) -> str:
    """Spark takes a path for a glob."""
    return re.sub(r"[][{}*?\\]", r"\\\g<0>", url)


def text_options(spark: SparkSession, name: str, table_format: str, url: str) -> dict[str, Any]:
    """Going by the first line of one file. A row or a header that does not fit it fails the query."""
    first = spark.read.text(literal(url)).where("trim(value) != ''").first()
    line = first[0].lstrip("\ufeff \t" if table_format == "json" else "\ufeff") if first else ""
    if "\0" in line or "\ufffd" in line:
        raise RefusalError(f'The files of "{name}" are not UTF-8. {REMEDY}')
    if table_format == "json":
        return {"mode": "FAILFAST", "multiLine": line.startswith("[") or not line.rstrip().endswith("}")}
    separators = [mark for mark in ",;\t|" if mark in re.sub(r'"[^"]*"', "", line)] or [","]
    if len(separators) > 1:
        raise RefusalError(f'The header of "{name}" leaves its separator in doubt. {REMEDY}')
    quoting = {"multiLine": True, "escape": '"', "sep": separators[0]}
    return {"mode": "FAILFAST", "header": True, "inferSchema": True, "enforceSchema": False, **quoting}


def require_single_values(spark: SparkSession, name: str, paths: list[str], *, whole_files: bool) -> None:
    """Spark reads the first JSON value of each line, or of each file, and drops the rest without a word."""
    text = functions.regexp_replace(functions.regexp_replace("value", "^\ufeff", ""), "NaN|Infinity", "0")
    values = functions.json_array_length(functions.concat(functions.lit("["), text, functions.lit("]")))
    if not spark.read.text(paths, wholetext=whole_files).where(values.isNull() | (values > 1)).isEmpty():
        unit = "file" if whole_files else "line"
        raise RefusalError(f'"{name}" has a {unit} that is not one JSON value, so Spark would lose rows. {REMEDY}')


def partition_root(name: str, keys: list[str]) -> str | None:
    """The folder above those such as `year=2025`. Spark silently drops the files and columns that break the pattern."""
    layouts = set()
    for key in keys:
        folders = key.split("/")[:-1]
        if any(ESCAPED_UTF8.search(folder) for folder in folders):
            raise RefusalError(f'Spark would misread the % escapes in the folders of "{name}". {REMEDY}')
        root = tuple(takewhile(lambda folder: "=" not in folder, folders))
        columns = tuple(folder.split("=")[0] for folder in folders if "=" in folder)
        adjacent = all("=" in folder for folder in folders[len(root) : len(root) + len(columns)])
        layouts.add((root if columns else (), columns, adjacent))
    root, columns, adjacent = layouts.pop()
    if layouts or not adjacent:
        raise RefusalError(f'The files of "{name}" are not all in like folders of the form column=value. {REMEDY}')
    return "/".join(root) if columns else None


def read_table(spark: SparkSession, table: dict[str, Any]) -> DataFrame:
    name, url = table["name"], table["url"]
    sizes = list_files(spark, url)
    # Read as plain files, such a folder would also give the rows that have been deleted.
    if any(TABLE_LOG.search(key) for key in sizes):
        message = f'"{name}" is a Delta, Iceberg or Hudi table, which Spark is not given here. {REMEDY}'
        raise RefusalError(message, "UnsupportedTable")
    if table["hasOptions"]:
        raise RefusalError(f'"{name}" has options for reading, which Spark would not follow. {REMEDY}')
    keys = [key for key, size in sizes.items() if size > 0 and not is_hidden(key)]
    formats = {format_of(key) if table["format"] == "auto" else table["format"] for key in keys}
    table_format = formats.pop() if len(formats) == 1 else None
    if table_format is None:
        raise RefusalError(f'The files of "{name}" must be all Parquet, all CSV or all JSON. {REMEDY}')

    options = (
        {"mergeSchema": True} if table_format == "parquet" else text_options(spark, name, table_format, url + keys[0])
    )
    paths = [literal(url + key) for key in keys]
    root = partition_root(name, keys)
    if table_format == "json":
        require_single_values(spark, name, paths, whole_files=options["multiLine"])
    reader = spark.read.format(table_format).options(**options, ignoreMissingFiles=False, ignoreCorruptFiles=False)
    if root is None:
        return reader.load(paths)
    if table_format != "csv":
        # A folder's column that the files have too keeps their type, or the text 007 would become the number 7.
        reader = reader.schema(reader.load(paths).schema)
    return reader.option("basePath", url + root).load(paths)


def run(spark: SparkSession, query: dict[str, Any], output: str) -> dict[str, Any]:
    sql = query["sql"].rstrip("; \t\r\n")
    # spark.sql would carry out any other statement at once.
    with unwrap_spark_exception():
        spark._jsparkSession.sessionState().sqlParser().parseQuery(sql)
    for table in query["tables"]:
        rows = read_table(spark, table)
        for name in [table["name"], "source"] if len(query["tables"]) == 1 else [table["name"]]:
            rows.createOrReplaceTempView(f"`{name}`")
    result = spark.sql(sql)
    result.write.mode("append").parquet(output)
    columns = [{"name": field.name, "type": field.dataType.simpleString()} for field in result.schema]
    return {"rows": spark.read.schema(result.schema).parquet(output).count(), "columns": columns}


def root_cause(exception: Any) -> str:
    """Spark's "error while reading file" leaves what is wrong with the file to its cause."""
    text = ""
    for _ in range(MAX_CAUSES):
        exception = exception.getCause()
        if exception is None:
            break
        text = exception.toString()
    return text


def describe(error: Exception) -> dict[str, Any]:
    """Spark's message, without the JVM's stack."""
    cause = getattr(error, "java_exception", None)
    text = str(error) if cause is None else f"{cause.toString()}\n{root_cause(cause)}"
    message = "\n".join(line for line in text.splitlines() if line.strip() and not re.match(r"\s+(at |\.\.\. )", line))
    return {
        "reason": error.reason if isinstance(error, RefusalError) else "JobFailed",
        "message": message[:MAX_MESSAGE_LENGTH],
        "final": isinstance(error, RefusalError | AnalysisException),
    }


def main() -> int:
    query = json.loads(Path(os.environ["LARDER_SETTINGS"], "query.json").read_text(encoding="utf-8"))
    spark = None
    try:
        spark = SparkSession.builder.appName("larder-transform").getOrCreate()
        verdict = {"table": run(spark, query, os.environ["LARDER_OUTPUT_S3A"])}
    except Exception as error:  # noqa: BLE001 - the verdict tells of every failure.
        verdict = {"error": describe(error)}
    if spark is not None:
        spark.stop()
    print(f"\nlarder-result: {json.dumps(verdict)}", flush=True)
    return int("error" in verdict)


if __name__ == "__main__":
    sys.exit(main())
