"""PageRank up to the round given. Every tenth round is persisted, and a later run goes on from there."""

import sys

from pyspark.sql import SparkSession
from pyspark.sql.functions import broadcast, col, expr, lit

import larder

SMALL_GRAPH = {
    "spark.sql.shuffle.partitions": 1,
    "spark.sql.adaptive.enabled": False,
    "spark.sql.codegen.wholeStage": False,
}
spark = SparkSession.builder.config(map=SMALL_GRAPH).getOrCreate()
spark.sparkContext.setLogLevel("WARN")
links = larder.read(spark, "links")
links = links.withColumn("count", expr("count(*) OVER (PARTITION BY origin)")).cache()

try:
    ranks = larder.read(spark, "ranks")
    done = ranks.first()["round"]
except larder.LarderError as error:
    if error.reason != "NotWritten":
        raise
    ranks, done = links.select(col("origin").alias("page"), lit(1.0).alias("rank")).distinct(), 0
print(f"starting after round {done}")

for number in range(done + 1, int(sys.argv[1]) + 1):
    shares = broadcast(links).join(ranks, col("origin") == col("page"))
    rank = expr("0.15D + 0.85D * sum(rank / count)")
    ranks = shares.groupBy(col("target").alias("page")).agg(rank.alias("rank"))
    if number % 10 == 0:
        with larder.write("ranks") as out:
            ranks.withColumn("round", lit(number)).write.options(**out.spark_options).parquet(out.spark_url, "append")
        # Reading it back cuts the plan, which has grown with each round.
        ranks = larder.read(spark, "ranks")

print(f"the home page has rank {ranks.where('page = 0').first()['rank']:.2f}")
