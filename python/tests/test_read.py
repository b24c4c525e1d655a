"""`read`: any dataset, in a session that has no settings for it."""

import gzip

import pytest
from pyspark.sql import SparkSession

import larder
from servers import LarderUp

CLEAN = 'city,sold\n"Köln, West",3\nGraz,4\n'
SAVED = {
    "clean": {"a.csv": CLEAN.encode()},
    "semicolons": {"A.CSV": "city;sold\r\nKöln, West;3\r\n\r\nGraz;4\r\n".encode("utf-8-sig")},
    "unicode-text": {"a.tsv": "city\tsold\r\nKöln, West\t3\r\nGraz\t4\r\n".encode("utf-16")},
    "zipped-and-nested": {"x [1]/y/a.csv.gz": gzip.compress(CLEAN.encode()), "README.md": b"Sales", "_SUCCESS": b""},
    "partitioned": {"t/sold=3/a.jsonl": '{"city": "Köln, West"}'.encode(), "t/sold=4/a.jsonl": b'{"city": "Graz"}'},
}
REFUSED = {
    "latin": ({"a.csv": CLEAN.encode("latin-1")}, "is not UTF-8. Give encoding="),
    "titled": ({"a.csv": f"Sales in 2025\n{CLEAN}".encode()}, "title row"),
    "mixed": ({"a.csv": b"a\n1\n", "b.json": b"{}"}, r"several formats \(csv, json\)"),
    "iceberg": ({"metadata/v1.metadata.json": b"{}", "data/a.parquet": b"PAR1"}, "(?i)iceberg"),
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them_give_the_same_table(up: LarderUp, spark: SparkSession, name: str) -> None:
    up.serve_files(name, SAVED[name])
    df = larder.read(spark, name)
    assert sorted((row.city, row.sold) for row in df.collect()) == [("Graz", 4), ("Köln, West", 3)]
    assert larder.name_of(df) == name


@pytest.mark.parametrize("name", REFUSED)
def test_files_that_leave_doubt_are_refused_with_the_cause(up: LarderUp, spark: SparkSession, name: str) -> None:
    files, message = REFUSED[name]
    up.serve_files(name, files)
    with pytest.raises(larder.LarderError, match=message):
        larder.read(spark, name)


def test_a_line_that_is_not_json_is_an_error_and_not_a_row_of_nulls(up: LarderUp, spark: SparkSession) -> None:
    up.serve_files("cut-short", {"a.json": b'{"n": 1}\n{"n": '})
    with pytest.raises(Exception, match="MALFORMED_RECORD"):
        larder.read(spark, "cut-short").collect()


def test_options_and_a_schema_go_to_spark(up: LarderUp, spark: SparkSession) -> None:
    up.serve_files("told", {"a.dat": "Köln|007\n".encode("latin-1")})
    df = larder.read(
        spark, "told", format="csv", schema="city string, code string", encoding="iso-8859-1", header=False
    )
    assert [tuple(row) for row in df.collect()] == [("Köln", "007")]


def test_the_result_of_a_transform_is_read_as_parquet(up: LarderUp, spark: SparkSession) -> None:
    up.serve_files("queried", SAVED["clean"], transform={"sql": "SELECT city FROM source WHERE sold = 4"})
    assert [row.city for row in larder.read(spark, "queried").collect()] == ["Graz"]


def test_a_replaced_snapshot_fails_its_reader_even_if_told_to_skip_files(up: LarderUp, spark: SparkSession) -> None:
    lenient = spark.newSession()
    lenient.conf.set("spark.sql.files.ignoreMissingFiles", "true")
    lenient.conf.set("spark.sql.files.ignoreCorruptFiles", "true")

    def replace(rows: int) -> None:
        with larder.write("replaced") as out:
            spark.range(rows).write.options(**out.spark_options).mode("overwrite").parquet(out.spark_url)

    up.declare("replaced", {"written": {}})
    with pytest.raises(larder.LarderError, match="Nothing has been written"):
        larder.read(spark, "replaced")
    replace(3)
    before = larder.read(lenient, "replaced")
    assert before.count() == 3
    replace(5)
    with pytest.raises(Exception, match="FAILED_READ_FILE"):
        before.collect()
    assert larder.read(lenient, "replaced").count() == 5


def test_unpersist_of_a_dataframe_that_was_only_read_deletes_nothing(up: LarderUp, spark: SparkSession) -> None:
    up.serve_files("kept", SAVED["clean"])
    with pytest.raises(larder.LarderError, match="give its name"):
        larder.unpersist(larder.read(spark, "kept"))
    assert "kept" in up.names()
