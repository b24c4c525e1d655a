"""What `persist` gives back, and what it shares."""

import os
import signal

import pytest
from pyspark import StorageLevel
from pyspark.errors import ArithmeticException
from pyspark.sql import SparkSession, functions

import larder
from larder._spark import store
from other_application import OtherApplication
from programs import Programs, contents
from servers import Lake, LarderUp, eventually, free_ports
from shapes import SHAPES


@pytest.mark.parametrize("program", SHAPES.values(), ids=SHAPES)
def test_the_result_has_the_same_rows_names_types_and_nullability(
    up: LarderUp, programs: Programs, program: str
) -> None:
    assert programs.persisted(program, key="shape")["contents"] == programs.computed(program)


def test_a_sorted_plan_keeps_its_order_over_files_of_uneven_size(up: LarderUp, programs: Programs) -> None:
    program = (
        "using('spark.sql.adaptive.enabled', 'false') and using('spark.sql.shuffle.partitions', '5').range(300)"
        ".orderBy(F.desc('id')).selectExpr('repeat(sha(string(id)), int(id % 170)) as text')"
    )
    with programs.built(program) as df:
        result = larder.persist(df)
        assert len(result.inputFiles()) == 5
        assert contents(result, ordered=True) == contents(df, ordered=True)


def test_columns_of_one_name_can_still_be_told_apart_by_their_table(up: LarderUp, programs: Programs) -> None:
    with programs.built(SHAPES["columns of one name"]) as df:
        assert sorted(larder.persist(df).select("a.id", "b.id").collect()) == [(2, 1), (3, 2), (4, 3)]


def test_a_dataset_is_eager_disposable_and_expires_after_a_day(up: LarderUp, spark: SparkSession) -> None:
    result = larder.persist(spark.range(101), StorageLevel.MEMORY_AND_DISK_2)
    spec = up.runtime.dataset(larder.name_of(result)).spec
    assert spec["source"]["written"] == {"disposable": True}
    assert (spec["materialization"], spec["deleteAfterLastRead"]) == ("Eager", "24h")
    assert (spec["storageLevel"], spec["cluster"]) == ("MEMORY_AND_DISK_2", "shared")
    assert larder.persist(result) is result

    kept = larder.persist(spark.range(102), "disk_only", delete_after_last_read=None)
    assert "deleteAfterLastRead" not in up.runtime.dataset(larder.name_of(kept)).spec


def test_with_no_cluster_to_go_by_a_dataset_gets_executors_of_its_own(
    up: LarderUp, spark: SparkSession, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.delenv("LARDER_CLUSTER")
    result = larder.persist(spark.range(103))
    assert result.count() == 103
    assert "cluster" not in up.runtime.dataset(larder.name_of(result)).spec
    larder.unpersist(result)


def test_a_sessions_settings_for_its_own_s3_do_not_reach_larder(up: LarderUp, spark: SparkSession) -> None:
    session = spark.newSession()
    settings = {
        "acl.default": "BucketOwnerFullControl",
        "change.detection.source": "versionid",
        "create.storage.class": "intelligent_tiering",
        "encryption.algorithm": "SSE-KMS",
        "encryption.key": "alias/lake",
        "endpoint.fips": "true",
        "proxy.host": "127.0.0.1",
        "proxy.port": str(free_ports(1)),
        "requester.pays.enabled": "true",
        "server-side-encryption-algorithm": "SSE-KMS",
        "session.token": "of-the-lake",
    }
    for name, value in settings.items():
        session.conf.set(f"fs.s3a.{name}", value)
    assert contents(larder.persist(session.range(106))) == contents(spark.range(106))


def test_a_scan_of_s3_is_shared_until_an_object_changes(
    up: LarderUp, programs: Programs, other: OtherApplication, lake: Lake
) -> None:
    program = "spark.read.text('s3a://lake/events/')"
    lake.put("events/a.txt", "old")
    first = programs.persisted(program)
    assert other.call("persisted", program) == {**first, "jobs": 0}
    lake.put("events/a.txt", "new")
    assert programs.persisted(program)["contents"]["rows"] == ["Row(value='new')"]


@pytest.mark.parametrize("scan", ["larder.read(spark, 'input')", "larder.persist(sales())"])
def test_a_scan_of_larder_is_shared(up: LarderUp, programs: Programs, other: OtherApplication, scan: str) -> None:
    if "input" not in up.names():
        up.serve_files("input", {"a.json": b'{"id": 1}\n{"id": 2}\n'})
    program = f"{scan}.where('id = 2').select('id')"
    first = programs.persisted(program)
    assert first["contents"]["rows"] == ["Row(id=2)"]
    assert other.call("persisted", program) == {**first, "jobs": 0}


def test_a_key_shares_a_python_function(up: LarderUp, programs: Programs, other: OtherApplication) -> None:
    program = "spark.range(2).select(F.udf(lambda n: n + 1, 'long', useArrow=False)('id').alias('n'))"
    first = programs.persisted(program, key="v1")
    assert first["contents"]["rows"] == ["Row(n=1)", "Row(n=2)"]
    assert other.call("persisted", program, key="v1") == {**first, "jobs": 0}


def test_the_loser_of_a_race_reads_the_winners_copy(
    up: LarderUp, programs: Programs, other: OtherApplication, monkeypatch: pytest.MonkeyPatch
) -> None:
    program = "spark.range(3).select(F.rand().alias('x'))"
    winner = {}
    save = store.save

    def save_and_be_overtaken(*arguments: object) -> None:
        save(*arguments)
        winner.update(other.call("persisted", program, key="race"))

    monkeypatch.setattr(store, "save", save_and_be_overtaken)
    before = up.names()
    loser = programs.persisted(program, key="race")
    assert loser["contents"] == winner["contents"]
    assert up.names() - before == {winner["dataset"]}


def test_two_applications_that_start_together_both_get_the_rows(
    up: LarderUp, programs: Programs, other: OtherApplication
) -> None:
    other.begin("persisted", "spark.range(104)")
    here, there = programs.persisted("spark.range(104)"), other.finish()
    assert here["contents"] == there["contents"] == programs.computed("spark.range(104)")
    assert here["dataset"] == there["dataset"]


def test_under_a_name_another_plan_is_a_miss_and_the_earlier_result_then_fails(
    up: LarderUp, spark: SparkSession
) -> None:
    earlier = larder.persist(spark.range(3), name="named")
    assert larder.persist(spark.range(5), name="named").count() == 5
    with pytest.raises(Exception, match="FAILED_READ_FILE"):
        earlier.collect()


def test_a_name_that_is_used_again_gets_its_new_key_past_hadoops_cache(up: LarderUp, spark: SparkSession) -> None:
    for _ in range(2):
        assert larder.persist(spark.range(3), name="reused").count() == 3
        larder.unpersist("reused")
        assert "reused" not in up.names()


def test_a_dataset_that_persist_did_not_make_is_left_alone(up: LarderUp, spark: SparkSession) -> None:
    up.declare("features", {"written": {}})
    with pytest.raises(larder.LarderError, match="was not made by persist"):
        larder.persist(spark.range(3), name="features")
    dataset = up.runtime.dataset("features")
    assert (dataset.commit, dataset.annotations, dataset.deleting) == (None, {}, False)


def test_a_dataset_that_has_lost_its_data_is_computed_again(up: LarderUp, programs: Programs) -> None:
    arguments = {"level": "MEMORY_ONLY", "cluster": "tiny"}
    first = programs.persisted("spark.range(105)", **arguments)
    (executor,) = up.call("processes", name="tiny")
    os.kill(executor["redisPid"], signal.SIGKILL)
    lost = eventually(lambda: (dataset := up.runtime.dataset(first["dataset"])).has_lost_data and dataset)
    again = programs.persisted("spark.range(105)", **arguments)
    assert again["contents"] == first["contents"]
    assert again["jobs"] > 0

    # As Kubernetes shows it for a moment. A third application must not replace the new rows.
    lost.status["commit"] = up.runtime.dataset(first["dataset"]).status["commit"]
    assert not lost.has_lost_data


def test_two_copies_are_a_hit_just_after_an_executor_has_died(up: LarderUp, programs: Programs) -> None:
    first = programs.persisted("spark.range(108)", level="MEMORY_AND_DISK_2")
    os.kill(up.call("processes", name="shared")[0]["pid"], signal.SIGKILL)
    assert programs.persisted("spark.range(108)", level="MEMORY_AND_DISK_2") == {**first, "jobs": 0}
    up.wait()


def test_a_dataset_that_has_been_cleared_is_computed_again(up: LarderUp, programs: Programs) -> None:
    first = programs.persisted("spark.range(107)")
    up.command("clear-cache", first["dataset"], "--discard")
    again = programs.persisted("spark.range(107)")
    assert (again["dataset"], again["contents"]) == (first["dataset"], first["contents"])
    assert again["jobs"] > 0


def test_an_error_in_the_query_is_raised_and_leaves_no_dataset(up: LarderUp, spark: SparkSession) -> None:
    before = up.names()
    with pytest.raises(ArithmeticException, match="DIVIDE_BY_ZERO"):
        larder.persist(spark.range(3).select(1 / functions.col("id")))
    assert up.names() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"level": "NONE"}, "not a storage level that stores"),
        ({"level": StorageLevel.NONE}, "not a storage level that stores"),
        ({"name": "My Data"}, "cannot name a dataset"),
        ({"cluster": "../x"}, "cannot name a cluster"),
        ({"key": ""}, "key must be text"),
        ({"delete_after_last_read": "1 day"}, "must be a duration"),
    ],
)
def test_a_bad_argument_is_refused(spark: SparkSession, arguments: dict[str, object], message: str) -> None:
    with pytest.raises(ValueError, match=message):
        larder.persist(spark.range(1), **arguments)
