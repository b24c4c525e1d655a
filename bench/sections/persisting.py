"""The three reports of reports.py, after Spark's persist() and after Larder's, in one warmed Spark. Prints JSON."""

import json
import sys
import time
from collections.abc import Callable

from pyspark.sql import DataFrame, Row, SparkSession, functions

import larder
from larder._spark import jvm

year_filter, rounds = sys.argv[1], int(sys.argv[2])
spark = SparkSession.builder.getOrCreate()
spark.sparkContext.setLogLevel("ERROR")


def reports(table: DataFrame) -> list[list[Row]]:
    return [
        sorted(table.groupBy("l_shipmode").agg(functions.sum("l_extendedprice")).collect()),
        sorted(table.groupBy("l_returnflag").count().collect()),
        sorted(table.where("l_extendedprice > 100000").collect()),
    ]


def from_origin() -> DataFrame:
    return spark.read.parquet("s3a://lake/lineitem/").where(year_filter)


def timed(persist: Callable[[DataFrame], DataFrame]) -> tuple[float, DataFrame]:
    jvm._compiled.cache_clear()  # Every application compiles the client's Java once.
    started = time.perf_counter()
    table = persist(from_origin())
    answers = reports(table)
    took = time.perf_counter() - started
    if answers != expected:
        raise SystemExit("a report has a wrong answer")
    return took, table


def forget_s3_client(table: DataFrame) -> None:
    """A later application would have to make Hadoop's client for the dataset's bucket."""
    path = spark._jvm.org.apache.hadoop.fs.Path(table.inputFiles()[0])
    path.getFileSystem(spark._jsc.hadoopConfiguration()).close()


def one_round() -> dict[str, float]:
    own, cached = timed(lambda df: df.persist())
    cached.unpersist(blocking=True)
    first, shared = timed(larder.persist)
    if larder.name_of(shared) is None:
        raise SystemExit("larder.persist fell back on Spark's cache")
    forget_s3_client(shared)
    later, shared = timed(larder.persist)
    larder.unpersist(shared)
    return {"spark": own, "first": first, "later": later}


expected = reports(from_origin())
one_round()
print(json.dumps([one_round() for _ in range(rounds)]))
