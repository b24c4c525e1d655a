"""One `larder up`, one S3 server and two Spark applications serve the whole run."""

import os
from collections.abc import Iterator
from pathlib import Path

import pytest
from pyspark.sql import SparkSession

from installing import wheel
from other_application import OtherApplication
from programs import Programs, start_spark
from servers import ROOT, Lake, LarderUp, cache_cluster


@pytest.fixture(scope="session", autouse=True)
def folder(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Path]:
    """Also keeps every test away from the Larder, and the Kubernetes, of whoever runs it."""
    path = tmp_path_factory.mktemp("larder")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("LARDER_", "KUBERNETES_", "AWS_"))]:
            patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("KUBECONFIG", str(path / "no-kubeconfig"))
        patch.setenv("LARDER_STATE", str(path / "state"))
        patch.setenv("LARDER_CLUSTER", "shared")
        patch.setenv("PYTHONPATH", str(ROOT / "python" / "src"))
        yield path


@pytest.fixture(scope="session")
def up(folder: Path) -> Iterator[LarderUp]:
    started = LarderUp(
        folder,
        cache_cluster("shared", replicas=2, memory="128Mi"),
        cache_cluster("tiny", replicas=1, memory="4Mi", lostAfter="2s"),
    )
    try:
        started.wait()
        yield started
    finally:
        started.stop()


@pytest.fixture(scope="session")
def lake() -> Iterator[Lake]:
    started = Lake()
    yield started
    started.stop()


@pytest.fixture(scope="session")
def other(folder: Path, lake: Lake) -> Iterator[OtherApplication]:
    started = OtherApplication(folder, lake.endpoint, wheel(folder))
    yield started
    started.stop()


@pytest.fixture(scope="session")
def spark(folder: Path, lake: Lake) -> Iterator[SparkSession]:
    session = start_spark(folder, "first", 2, lake.endpoint)
    yield session
    session.stop()


@pytest.fixture
def programs(spark: SparkSession, folder: Path) -> Iterator[Programs]:
    yield Programs(spark, folder)
    spark.catalog.clearCache()
