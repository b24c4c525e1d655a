"""Runs small Spark programs, given as Python expressions, in whichever application imports this."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pyspark.ml.functions import array_to_vector
from pyspark.sql import DataFrame, SparkSession, Window, functions

import larder
from larder._spark.fingerprint import identify

FIXED_TIME_S = 1_700_000_000


def start_spark(folder: Path, name: str, cores: int, s3_endpoint: str) -> SparkSession:
    lake = {"endpoint": s3_endpoint, "path.style.access": "true", "access.key": "testing", "secret.key": "testing"}
    settings = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "OFF",
        "spark.sql.shuffle.partitions": str(cores),
        "spark.sql.warehouse.dir": str(folder / f"warehouse-{name}"),
        "spark.python.sql.dataFrameDebugging.enabled": "false",
        "spark.hadoop.fs.s3a.bucket.lake.endpoint.region": "us-east-1",
        **{f"spark.hadoop.fs.s3a.bucket.lake.{setting}": value for setting, value in lake.items()},
    }
    return SparkSession.builder.master(f"local[{cores}]").appName(name).config(map=settings).getOrCreate()


def contents(df: DataFrame, ordered: bool = False) -> dict[str, Any]:
    """All that a user can tell of a DataFrame, in a form that JSON carries."""
    rows = [repr(row) for row in df.collect()]
    return {"schema": df.schema.json(), "rows": rows if ordered else sorted(rows)}


class Programs:
    def __init__(self, spark: SparkSession, folder: Path) -> None:
        self.spark = spark
        self.folder = folder

    @contextlib.contextmanager
    def built(self, program: str) -> Iterator[DataFrame]:
        """The program's DataFrame. The settings that it makes last until the block ends."""
        with contextlib.ExitStack() as undo:

            def using(setting: str, value: str) -> SparkSession:
                self.spark.conf.set(setting, value)
                undo.callback(self.spark.conf.unset, setting)
                return self.spark

            names = {"spark": self.spark, "sql": self.spark.sql, "F": functions, "Window": Window, "larder": larder}
            given = {"using": using, "saved": self.saved, "view": self._view, "sales": self._sales}
            yield eval(program, {**names, **given, "array_to_vector": array_to_vector})

    def saved(self, name: str, text: str) -> str:
        """Writes a file as `cp -p` would, with a time that never changes."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists() or path.read_text() != text:
            path.write_text(text)
            os.utime(path, (FIXED_TIME_S, FIXED_TIME_S))
        return str(path)

    def fingerprint(self, program: str, key: str | None = None) -> str:
        with self.built(program) as df:
            return identify(df, key).fingerprint

    def computed(self, program: str) -> dict[str, Any]:
        with self.built(program) as df:
            return contents(df)

    def persisted(self, program: str, **arguments: Any) -> dict[str, Any]:
        """What `persist` gives, its dataset, and how many Spark jobs the call itself ran."""
        context = self.spark.sparkContext
        with self.built(program) as df, warnings.catch_warnings():
            warnings.simplefilter("error", larder.FallbackWarning)
            first_job = context._jsc.sc().dagScheduler().numTotalJobs()
            result = larder.persist(df, **arguments)
            jobs = context._jsc.sc().dagScheduler().numTotalJobs() - first_job
            return {"contents": contents(result), "dataset": larder.name_of(result), "jobs": jobs}

    def installation(self) -> dict[str, Any]:
        compiler = self.spark._jvm.javax.tools.ToolProvider.getSystemJavaCompiler()
        return {"client": larder.__file__, "javac": compiler is not None}

    def _sales(self) -> DataFrame:
        rows = "1,north,10,2025-01-31\n2,south,25,2025-02-01\n3,north,25,2025-03-15\n4,,7,2025-03-16\n"
        return self.spark.read.csv(self.saved("sales.csv", rows), "id int, region string, amount int, day date")

    def _view(self, name: str, df: DataFrame) -> SparkSession:
        df.createOrReplaceTempView(name)
        return self.spark
