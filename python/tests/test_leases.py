"""An application's lease keeps a dataset for as long as the application lives."""

import subprocess
import sys

import pytest
from pyspark.sql import SparkSession

import larder
from larder import _leases
from larder._leases import LEASE_PREFIX, Leases
from servers import LarderUp, eventually

HOLDER = """
import sys
from larder._leases import leases
from larder._runtime import connect
leases.hold(connect(), connect().dataset(sys.argv[1]))
print(flush=True)
sys.stdin.read()
"""


def holder_of(name: str) -> subprocess.Popen[bytes]:
    """Another process, which holds a lease until its `with` block ends."""
    process = subprocess.Popen([sys.executable, "-c", HOLDER, name], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    process.stdout.readline()
    return process


def leases_on(up: LarderUp, name: str) -> dict[str, str]:
    return {key: end for key, end in up.runtime.dataset(name).annotations.items() if key.startswith(LEASE_PREFIX)}


def test_unpersist_waits_for_another_application_to_end(up: LarderUp, spark: SparkSession) -> None:
    result = larder.persist(spark.range(301))
    name = larder.name_of(result)
    with holder_of(name):
        larder.unpersist(result)
        assert len(leases_on(up, name)) == 1
        assert result.count() == 301
    eventually(lambda: name not in up.names())


def test_a_later_hit_calls_off_a_waiting_unpersist(up: LarderUp, spark: SparkSession) -> None:
    name = larder.name_of(larder.persist(spark.range(302)))
    with holder_of(name):
        larder.unpersist(name)
        assert "larder.dev/unpersist" in up.runtime.dataset(name).annotations
        larder.persist(spark.range(302))
    assert "larder.dev/unpersist" not in up.runtime.dataset(name).annotations


def test_an_equal_dataframe_unpersists_at_once_past_a_lapsed_lease(up: LarderUp, spark: SparkSession) -> None:
    name = larder.name_of(larder.persist(spark.range(303)))
    up.runtime.annotate(up.runtime.dataset(name), {f"{LEASE_PREFIX}killed": "2020-01-01T00:00:00Z"})
    larder.unpersist(spark.range(303))
    assert name not in up.names()
    larder.unpersist(name)


def test_a_lease_is_renewed_and_clears_away_those_long_lapsed(up: LarderUp, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(_leases, "RENEWAL_S", 0.2)
    up.serve_files("leased", {"a.txt": b"a"})
    dataset = up.runtime.annotate(up.runtime.dataset("leased"), {f"{LEASE_PREFIX}killed": "2020-01-01T00:00:00Z"})
    leases = Leases()
    leases.hold(up.runtime, dataset)
    (first,) = leases_on(up, "leased").values()
    eventually(lambda: max(leases_on(up, "leased").values()) > first)
    leases.release(dataset)
    assert leases_on(up, "leased") == {}
