"""`write` and `storage_options`, with the libraries that they are for."""

import deltalake
import pandas
import polars
import pytest

import larder
from larder import _write
from servers import LarderUp, eventually


def numbers_in(name: str) -> list[int]:
    table = polars.read_parquet(f"s3://{name}/*.parquet", storage_options=larder.storage_options(name))
    return sorted(table["n"])


def put(out: larder.Write, number: int) -> None:
    polars.DataFrame({"n": [number]}).write_parquet(f"{out.url}{number}.parquet", storage_options=out.storage_options)


@pytest.fixture
def name(up: LarderUp, request: pytest.FixtureRequest) -> str:
    """A written dataset that holds the number 1."""
    name = request.node.name.replace("_", "-")[:60].strip("-")
    up.declare(name, {"written": {}})
    with larder.write(name) as out:
        put(out, 1)
    return name


def test_a_write_replaces_the_files_only_when_its_block_ends(up: LarderUp, name: str) -> None:
    with larder.write(name) as out:
        put(out, 2)
        assert numbers_in(name) == [1]
    assert numbers_in(name) == [2]
    assert out.snapshot == up.runtime.dataset(name).commit.snapshot


def test_a_block_that_raises_commits_nothing_and_ends_its_write(name: str) -> None:
    write = larder.write(name)
    out = write.__enter__()
    put(out, 2)
    assert not write.__exit__(KeyboardInterrupt, KeyboardInterrupt(), None)
    assert numbers_in(name) == [1]
    with pytest.raises(larder.LarderError):
        out._renew()


def test_of_two_appends_the_second_to_commit_is_a_conflict(name: str) -> None:
    def race() -> None:
        with larder.write(name, append=True) as slow, larder.write(name, append=True) as quick:
            put(slow, 2)
            put(quick, 3)

    with pytest.raises(larder.ConflictError):
        race()
    assert numbers_in(name) == [1, 3]


def test_an_open_write_is_renewed(name: str, monkeypatch: pytest.MonkeyPatch) -> None:
    renewed = []
    renew = larder.Write._renew
    monkeypatch.setattr(_write, "RENEWAL_S", 0.01)
    monkeypatch.setattr(larder.Write, "_renew", lambda self: renewed.append(renew(self)))
    with larder.write(name):
        eventually(lambda: len(renewed) > 1)


def test_the_variables_of_a_writers_secret_are_enough(up: LarderUp, name: str, monkeypatch: pytest.MonkeyPatch) -> None:
    access = up.call("writerAccess", name=name)
    with monkeypatch.context() as pod:
        pod.delenv("LARDER_STATE")
        pod.setenv("LARDER_ENDPOINT", access["endpoint"])
        pod.setenv("LARDER_DATASET", name)
        pod.setenv("LARDER_WRITER_TOKEN", access["token"])
        with larder.write(name) as out:
            put(out, 2)
    assert numbers_in(name) == [2]


def test_pandas_writes_and_reads(name: str) -> None:
    table = pandas.DataFrame({"n": [4, 5]})
    with larder.write(name) as out:
        table.to_parquet(f"{out.url}a.parquet", storage_options=out.storage_options)
        table.to_csv(f"{out.url}a.csv", index=False, storage_options=out.storage_options)
    options = larder.storage_options(name)
    assert pandas.read_parquet(f"s3://{name}/a.parquet", storage_options=options).equals(table)
    assert pandas.read_csv(f"s3://{name}/a.csv", storage_options=options).equals(table)


def test_deltalake_writes_appends_and_reads(name: str) -> None:
    for number in (4, 5):
        with larder.write(name, append=number == 5) as out:
            rows = polars.DataFrame({"n": [number]})
            deltalake.write_deltalake(out.url, rows, mode="append", storage_options=out.storage_options)
    table = deltalake.DeltaTable(f"s3://{name}/", storage_options=larder.storage_options(name))
    assert sorted(table.to_pyarrow_table()["n"].to_pylist()) == [4, 5]


def test_options_merge_like_any_dictionary_and_print_no_secret(name: str) -> None:
    options = larder.storage_options(name)
    assert {**options} == dict(options.items())
    assert options["aws_secret_access_key"] not in repr(options)


def test_only_a_written_dataset_can_be_written(up: LarderUp) -> None:
    up.serve_files("sourced", {"a.txt": b"a"})
    for name, message in (("sourced", "larder persist NAME --written"), ("missing", 'no dataset "missing"')):
        with pytest.raises(larder.LarderError, match=message), larder.write(name):
            pytest.fail("The write was opened.")
