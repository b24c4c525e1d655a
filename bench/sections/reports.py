"""Three reports on one year of lineitem, in one warmed Spark, from each place in turn. Prints JSON."""

import json
import statistics
import sys
import time

from pyspark.sql import SparkSession, functions as F

year_filter, rounds = sys.argv[1], int(sys.argv[2])
spark = SparkSession.builder.getOrCreate()
spark.sparkContext.setLogLevel("ERROR")


def reports(table):
    return [
        sorted(table.groupBy("l_shipmode").agg(F.sum("l_extendedprice")).collect()),
        sorted(table.groupBy("l_returnflag").count().collect()),
        sorted(table.where("l_extendedprice > 100000").collect()),
    ]


def timed(open_table):
    started = time.perf_counter()
    answers = reports(open_table())
    took = time.perf_counter() - started
    if answers != expected:
        raise SystemExit("a report has a wrong answer")
    return took


def from_origin():
    return spark.read.parquet("s3a://lake/lineitem/").where(year_filter)


def one_round():
    # Whichever goes first pays for collecting the last round's cache, so each does in turn, and the median counts.
    times = {"larder": [], "nginx": []}
    for name in ("larder", "nginx", "nginx", "larder", "larder", "nginx"):
        times[name].append(timed(lambda: spark.read.parquet(f"s3a://{name}/")))
    figures = {name: statistics.median(each) for name, each in times.items()}
    persisted = []
    figures["first"] = timed(lambda: persisted.append(from_origin().persist()) or persisted[0])
    figures["warm"] = timed(lambda: persisted[0])
    figures["heldBytes"] = sum(rdd.memSize() + rdd.diskSize() for rdd in spark.sparkContext._jsc.sc().getRDDStorageInfo())
    persisted[0].unpersist(blocking=True)
    return figures


expected = reports(from_origin())
for _ in range(2):
    for bucket in ("larder", "nginx"):
        timed(lambda: spark.read.parquet(f"s3a://{bucket}/"))
one_round()
print(json.dumps([one_round() for _ in range(rounds)]))
