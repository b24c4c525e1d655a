"""When `persist` cannot share a DataFrame, it says why, uses Spark's cache and leaves nothing in Larder."""

from pathlib import Path

import pytest
from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

import larder
from larder import _retry
from larder._spark import store
from programs import Programs
from servers import Lake, LarderUp, free_ports

pytestmark = pytest.mark.usefixtures("programs")


def falls_back(up: LarderUp, df: DataFrame, why: str, **arguments: str) -> DataFrame:
    before = up.names()
    with pytest.warns(larder.FallbackWarning, match=why) as warned:
        result = larder.persist(df, **arguments)
    assert [each.filename for each in warned if each.category is larder.FallbackWarning] == [__file__]
    assert (result.is_cached, larder.name_of(result)) == (True, None)
    assert up.names() == before
    return result


def test_a_plan_that_cannot_be_identified_is_cached_at_its_level_until_unpersist(
    up: LarderUp, spark: SparkSession
) -> None:
    result = falls_back(up, spark.sql("select rand()"), "random numbers", level="DISK_ONLY_2")
    assert result.storageLevel == StorageLevel.DISK_ONLY_2
    larder.unpersist(result)
    assert result.storageLevel == StorageLevel.NONE


@pytest.mark.parametrize("column", ["make_interval(1, 2)", "struct()"])
def test_a_type_that_parquet_cannot_hold(up: LarderUp, spark: SparkSession, column: str) -> None:
    falls_back(up, spark.sql(f"select {column} as odd"), 'cannot hold the column "odd"')


def test_no_larder_up(up: LarderUp, spark: SparkSession, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("LARDER_STATE", str(tmp_path))
    assert falls_back(up, spark.range(201), "No larder up answers").count() == 201


def test_an_endpoint_out_of_reach_on_a_miss_and_on_a_hit(
    up: LarderUp, spark: SparkSession, monkeypatch: pytest.MonkeyPatch
) -> None:
    larder.persist(spark.range(202))
    monkeypatch.setattr(_retry, "FAILOVER_S", 0)
    monkeypatch.setenv("LARDER_ENDPOINT", f"http://127.0.0.1:{free_ports(1)}")
    for rows in (202, 203):
        assert falls_back(up, spark.range(rows), "Cannot reach.*LARDER_ENDPOINT").count() == rows


def test_a_cluster_that_is_missing_or_too_small(up: LarderUp, spark: SparkSession) -> None:
    falls_back(up, spark.range(204), "nowhere", cluster="nowhere")
    falls_back(up, spark.range(205), "2 copies need 2 executors", cluster="tiny", level="MEMORY_ONLY_2")


def test_no_room(up: LarderUp, spark: SparkSession) -> None:
    large = spark.range(0, 200_000, 1, 1).selectExpr("sha2(string(id), 256) as text")
    assert falls_back(up, large, "(?i)room", cluster="tiny", level="MEMORY_ONLY").count() == 200_000


def test_rows_in_sparks_own_cache_are_not_stored_under_newer_files(up: LarderUp, programs: Programs) -> None:
    reader = programs.spark.read
    reader.text(programs.saved("cached.txt", "old")).cache().count()
    stale = reader.text(programs.saved("cached.txt", "new")).where("value <> ''")
    assert stale.first().value == "old"
    falls_back(up, stale, "Spark's own cache")
    stale.createOrReplaceTempView("stale")
    falls_back(up, programs.spark.sql("select (select max(value) from stale)"), "Spark's own cache")


@pytest.mark.parametrize("place", ["local", "local, and put back", "s3"])
def test_an_input_replaced_between_the_listing_and_the_write(
    up: LarderUp, programs: Programs, lake: Lake, monkeypatch: pytest.MonkeyPatch, place: str
) -> None:
    def put(text: str) -> str:
        if place != "s3":
            return programs.saved("replaced.txt", text)
        lake.put("replaced.txt", text)
        return "s3a://lake/replaced.txt"

    save = store.save

    def replace_and_save(*arguments: object) -> None:
        put("new")
        save(*arguments)
        if "put back" in place:
            put("old")

    monkeypatch.setattr(store, "save", replace_and_save)
    falls_back(up, programs.spark.read.text(put("old")), "changed while the rows were computed")
