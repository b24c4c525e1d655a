"""Spark Connect, whose client has no JVM. It runs in a process of its own, since it changes how PySpark behaves."""

import json
import subprocess
import sys
from pathlib import Path

from servers import LarderUp, free_ports

PROGRAM = """
import json, sys, warnings
from pyspark.sql import SparkSession
import larder

settings = {"spark.ui.enabled": "false", "spark.connect.grpc.binding.address": "127.0.0.1"}
server = SparkSession.builder.master("local[1]").config(map={
    **settings,
    "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
    "spark.connect.grpc.binding.port": sys.argv[1],
}).getOrCreate()

from pyspark.sql.connect.session import SparkSession as RemoteSession
spark = RemoteSession(f"sc://127.0.0.1:{sys.argv[1]}")
with warnings.catch_warnings(record=True) as warned:
    df = larder.persist(spark.range(3), key="v1")
print(json.dumps({
    "warnings": [str(each.message) for each in warned if each.category is larder.FallbackWarning],
    "persisted": [df.count(), df.is_cached, larder.name_of(df)],
    "read": [row.n for row in larder.read(spark, "remote").collect()],
}))
"""


def test_persist_falls_back_and_read_works(up: LarderUp, tmp_path: Path) -> None:
    up.serve_files("remote", {"a.json": b'{"n": 1}'})
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM, str(free_ports(1))], cwd=tmp_path, text=True)
    result = json.loads(printed.splitlines()[-1])
    (warning,) = result["warnings"]
    assert "Spark Connect" in warning
    assert (result["persisted"], result["read"]) == ([3, True, None], [1])
