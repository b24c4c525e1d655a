"""What is identified, what is refused, and what a key stands for."""

import os
from pathlib import Path

import pytest
from pyspark.sql import SparkSession

from larder import LarderError
from larder._spark import clock, inputs, jvm
from larder._spark.fingerprint import identify
from larder._spark.plan import read_plan
from other_application import OtherApplication
from programs import Programs
from servers import Lake

UNIDENTIFIABLE = {
    "spark.range(3).select(F.udf(lambda n: n, 'long')('id'))": "a Python function",
    "spark.range(3).mapInArrow(lambda batches: batches, 'id long')": "a Python function",
    "spark.range(3).select(F.rand().alias('x'))": "random numbers",
    "sql('select uuid() as x')": "random numbers",
    "sql('select id from range(3) where id in (select cast(rand(1) as long))')": "random numbers",
    "spark.range(3).sample(0.5)": "a sample",
    "spark.range(3).sample(0.5, seed=1)": "a sample",
    "sql('select current_date()')": "the current time",
    "sql('select unix_timestamp()')": "the current time",
    "sql(\"select cast('today' as date)\")": "the current time",
    "sql(\"select to_timestamp(concat('n', 'ow'))\")": "the current time",
    "sales().where(\"day < ' Yesterday'\")": "the current time",
    "sql('select current_user()')": "CurrentUser",
    "sql(\"select reflect('java.lang.System', 'getProperty', 'user.dir')\")": "CallMethodViaReflection",
    "sql(\"select aes_encrypt('a', '0123456789abcdef')\")": "AesEncrypt",
    "spark.range(3).select(F.monotonically_increasing_id())": "MonotonicallyIncreasingID",
    "spark.createDataFrame(spark.sparkContext.parallelize([(1,)]), 'x int')": "an RDD",
    "spark.range(3).localCheckpoint(eager=False)": "an RDD",
}


@pytest.mark.parametrize(("program", "cause"), UNIDENTIFIABLE.items())
def test_a_plan_that_cannot_be_identified_is_refused_unless_a_key_stands_for_it(
    other: OtherApplication, programs: Programs, program: str, cause: str
) -> None:
    with pytest.raises(LarderError, match=f"{cause}.*key="):
        programs.fingerprint(program)
    keyed = programs.fingerprint(program, "v1")
    assert keyed == other.call("fingerprint", program, "v1")
    assert keyed != programs.fingerprint(program, "v2")


@pytest.mark.parametrize(
    "template",
    [
        "spark.range($).select(F.udf(lambda n: n, 'long')('id'))",
        "spark.range(3).select(F.udf(lambda n: n, 'long')(F.col('id') + $).alias('x'))",
        "spark.read.text(saved('keyed.txt', '$')).mapInArrow(lambda batches: batches, 'value string')",
        "spark.range(3).sample(0.$)",
        "spark.range(0, 6, 1, $).select(F.spark_partition_id())",
        "spark.range(3).select(F.rand($).alias('x'))",
    ],
)
def test_the_rest_of_a_plan_still_counts_under_a_key(programs: Programs, template: str) -> None:
    one, two = (programs.fingerprint(template.replace("$", digit), "v1") for digit in "12")
    assert one != two


def test_a_setting_put_back_to_its_default_changes_nothing(programs: Programs) -> None:
    setting = "using('spark.sql.mapKeyDedupPolicy', '{}').range(3)"
    assert programs.fingerprint(setting.format("EXCEPTION")) == programs.fingerprint("spark.range(3)")
    assert programs.fingerprint(setting.format("LAST_WIN")) != programs.fingerprint("spark.range(3)")


def test_a_setting_that_an_expression_has_kept_counts_after_it_is_unset(programs: Programs) -> None:
    query = "select cast(named_struct('a', 1) as string) as x"
    with programs.built(f"using('spark.sql.legacy.castComplexTypesToString.enabled', 'true').sql({query!r})") as kept:
        pass
    usual = programs.spark.sql(query)
    assert kept.collect() != usual.collect()
    assert identify(kept).fingerprint != identify(usual).fingerprint


def test_a_setting_at_its_usual_default_counts_when_that_default_follows_another(programs: Programs) -> None:
    leader = "using('spark.sql.execution.arrow.fallback.enabled', 'false')"
    follower = "using('spark.sql.execution.arrow.pyspark.fallback.enabled', 'true')"
    with programs.built(f"{leader} and {follower}.range(3)") as df:
        assert read_plan(df).settings["spark.sql.execution.arrow.pyspark.fallback.enabled"] == "true"


def test_the_number_of_partitions_counts_only_where_rows_are_sorted_within_each(programs: Programs) -> None:
    for sort, distinct in (("orderBy", 1), ("sortWithinPartitions", 2)):
        sliced = (f"spark.range(0, 6, 1, {slices}).{sort}(F.desc('id'))" for slices in (2, 3))
        assert len(set(map(programs.fingerprint, sliced))) == distinct


@pytest.mark.parametrize(
    ("program", "depends"),
    [
        ("sales().select(F.col('region').cast('timestamp'))", True),
        ("spark.read.csv(saved('times.csv', '10:30:00'), 'at timestamp')", True),
        ("spark.read.csv(saved('times.csv', '10:30:00'), 'at timestamp', timestampFormat='HH:mm:ss')", False),
        ("sales().select(F.to_timestamp('region', 'HH:mm'), F.to_date('region'))", False),
        ("sales().where(\"cast(day as timestamp) > '2025-01-01 10:00'\")", False),
    ],
)
def test_the_day_counts_where_a_bare_time_would_become_one_of_today(
    programs: Programs, program: str, depends: bool
) -> None:
    with programs.built(program) as df:
        assert clock.depends_on_today(read_plan(df)) == depends


def test_an_s3_object_rewritten_at_the_same_size_is_noticed_through_an_old_listing(
    spark: SparkSession, lake: Lake
) -> None:
    lake.put("same-size/a.txt", "old")
    folder, file = spark.read.text("s3a://lake/same-size/"), spark.read.text("s3a://lake/same-size/a.txt")
    before = [identify(df).fingerprint for df in (folder, file)]
    assert before == [identify(df).fingerprint for df in (folder, file)]
    lake.put("same-size/a.txt", "new")
    assert not {identify(df).fingerprint for df in (folder, file)} & set(before)


def test_many_named_s3_objects_are_each_identified(spark: SparkSession, lake: Lake) -> None:
    for number in range(10):
        lake.put(f"many/{number} +%é.txt", "old")
    df = spark.read.text("s3a://lake/many/*.txt")
    before = identify(df).fingerprint
    lake.put("many/7 +%é.txt", "new")
    assert identify(df).fingerprint != before


def test_a_listing_that_is_out_of_date_is_refused_even_under_a_key(programs: Programs) -> None:
    df = programs.spark.read.text(programs.saved("grown 100% é.txt", "short"))
    identify(df)
    programs.saved("grown 100% é.txt", "rather longer")
    with pytest.raises(LarderError, match="has changed since Spark listed it"):
        identify(df, "v1")


def test_local_files_too_large_to_hash_go_by_their_change_time(
    programs: Programs, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(inputs, "MAX_HASHED_BYTES", 0)
    program = "spark.read.text(saved('large.txt', '{}'))"
    before = programs.fingerprint(program.format("old"))
    assert programs.fingerprint(program.format("old")) == before
    assert programs.fingerprint(program.format("new")) != before


def test_a_pipe_among_the_files_is_not_opened(programs: Programs) -> None:
    folder = Path(programs.saved("piped/a.txt", "a")).parent
    os.mkfifo(folder / "pipe")
    assert identify(programs.spark.read.text(str(folder))).fingerprint


def test_a_partitioned_table_of_the_catalog_changes_with_its_partitions(programs: Programs) -> None:
    spark = programs.spark
    table = Path(programs.saved("table/day=1/a.csv", "1")).parents[1]
    programs.saved("table/day=2/a.csv", "2")
    spark.sql(f"create table days (x int, day int) using csv partitioned by (day) location '{os.fspath(table)}'")
    spark.sql("alter table days add partition (day = 1)")
    before = identify(spark.table("days")).fingerprint
    assert identify(spark.table("days")).fingerprint == before
    spark.sql("alter table days add partition (day = 2)")
    assert identify(spark.table("days")).fingerprint != before


def test_the_java_may_be_compiled_twice_in_one_driver(programs: Programs) -> None:
    before = programs.fingerprint("spark.range(3)")
    jvm._compiled.cache_clear()
    assert programs.fingerprint("spark.range(3)") == before


def test_a_stream_is_refused_even_under_a_key(spark: SparkSession) -> None:
    with pytest.raises(LarderError, match="stream"):
        identify(spark.readStream.format("rate").load(), "v1")
