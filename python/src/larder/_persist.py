"""`persist`, `unpersist` and `name_of`."""

import contextlib
import os
import re
import warnings
from typing import TYPE_CHECKING

from ._dataset import check_name
from ._errors import ConflictError, FallbackWarning, LarderError, UnreachableError
from ._origins import Origin, origins
from ._runtime import Runtime, connect
from ._shared_dataset import Declaration, ForeignDatasetError, Hit, SharedDataset, remove
from ._spark import store
from ._spark.fingerprint import Identity, identify
from ._spark.levels import level_name, spark_level
from ._write import committing, open_write

if TYPE_CHECKING:
    from pyspark import StorageLevel
    from pyspark.sql import DataFrame

_DURATION = re.compile(r"[1-9][0-9]*(ms|s|m|h|d)([0-9]+(ms|s|m|h))*")


def persist(
    df: "DataFrame",
    level: "str | StorageLevel" = "MEMORY_AND_DISK",
    *,
    key: str | None = None,
    name: str | None = None,
    cluster: str | None = None,
    delete_after_last_read: str | None = "24h",
) -> "DataFrame":
    """Returns a DataFrame with the rows of `df`, read from Larder. The first application to ask computes them, now.

    If the plan cannot be identified, or Larder cannot take the rows, it warns and returns Spark's `df.persist(level)`.

    Args:
        level: A storage level, by name or as PySpark's object.
        key: Stands for the parts of the plan that cannot be identified, such as a UDF. The rest still counts.
        name: The dataset's name, in place of one made from the fingerprint. Another plan under it replaces the rows.
        cluster: The shared CacheCluster for a new dataset, in place of LARDER_CLUSTER.
        delete_after_last_read: A duration such as `12h` or `7d`, or None to keep the dataset.
    """
    cluster = cluster or os.environ.get("LARDER_CLUSTER") or None
    _check_arguments(df, key, name, cluster, delete_after_last_read)
    level = level_name(level)
    origin = origins.get(df)
    if origin and origin.role == "result" and key is None and name in (None, origin.dataset):
        return df

    try:
        runtime = connect()
        identity = identify(df, key)
        declaration = Declaration(name or identity.dataset_name, level, cluster, delete_after_last_read)
        result = _share(df, key, identity, runtime, declaration)
    except ForeignDatasetError:
        raise
    except LarderError as error:
        warnings.warn(_fallback_message(error), FallbackWarning, stacklevel=2)
        origins[df] = Origin(None, "argument")
        return df.persist(spark_level(level))
    origins[result] = Origin(declaration.name, "result")
    if origin is None or origin.role != "result":
        origins[df] = Origin(declaration.name, "argument")
    return result


def name_of(df: "DataFrame") -> str | None:
    """The PersistedDataset behind a DataFrame of `persist` or `read`. None if `persist` fell back on Spark's cache."""
    origin = origins.get(df)
    return origin.dataset if origin else None


def unpersist(target: "DataFrame | str") -> None:
    """Deletes a dataset, once no other application holds a lease on it. DataFrames that read it then fail.

    The target is a dataset's name, or a DataFrame that `persist` took or returned, in this application or another.
    """
    if isinstance(target, str):
        remove(connect(), check_name(target))
        return
    _check_frame(target)
    origin = origins.get(target)
    if origin and origin.role == "read":
        message = (
            f'This DataFrame was not persisted: it reads the dataset "{origin.dataset}". To delete that, give its name.'
        )
        raise LarderError("NotMadeByPersist", message)
    name = origin.dataset if origin else _name_by_fingerprint(target)
    if name:
        remove(connect(), name)
    origins.pop(target, None)
    target.unpersist()


def _share(
    df: "DataFrame", key: str | None, identity: Identity, runtime: Runtime, declaration: Declaration
) -> "DataFrame":
    shared = SharedDataset(runtime, declaration)
    try:
        found = shared.look_up(identity.fingerprint)
        if not isinstance(found, Hit):
            stored = store.prepare(df, identity.layout)
            if found is None:
                shared.declare()
            replaced = found.commit.snapshot if found and found.commit else None
            write = open_write(runtime, declaration.name)
            # On a conflict another application has committed first, and its rows will do if its fingerprint is ours.
            terms = {"ifSnapshot": replaced, "fingerprint": identity.fingerprint}
            with contextlib.suppress(ConflictError), committing(write, terms):
                store.save(df, stored, write)
                if identify(df, key) != identity:
                    raise LarderError("InputChanged", "An input or a setting changed while the rows were computed.")
            found = shared.look_up(identity.fingerprint, just_committed=write.snapshot)
        if not isinstance(found, Hit):
            raise LarderError("Replaced", f'Another application has just replaced the dataset "{declaration.name}".')
        return store.load(df, identity.layout, found.pinned, found.files)
    except BaseException:
        shared.give_up()
        raise


def _name_by_fingerprint(df: "DataFrame") -> str | None:
    try:
        return identify(df).dataset_name
    except LarderError:
        return None


def _fallback_message(error: LarderError) -> str:
    hint = ""
    if isinstance(error, UnreachableError) and error.reason == "Unreachable":
        hint = " If that is the executors' address and Spark runs outside their cluster, set LARDER_ENDPOINT."
    return f"Using Spark's own persist(), so this DataFrame is not shared. {error}{hint}"


def _check_arguments(df: object, key: object, name: str | None, cluster: str | None, lifetime: object) -> None:
    _check_frame(df)
    if key is not None and not (isinstance(key, str) and key):
        raise ValueError(f'key must be text that is not empty, such as "model-v3", not {key!r}.')
    if name is not None:
        check_name(name)
    if cluster is not None:
        check_name(cluster, "cluster", shortest=1)
    if lifetime is not None and not (isinstance(lifetime, str) and _DURATION.fullmatch(lifetime)):
        raise ValueError(f'delete_after_last_read must be a duration such as "90m" or "7d", or None, not {lifetime!r}.')


def _check_frame(df: object) -> None:
    from pyspark.sql import DataFrame

    if not isinstance(df, DataFrame):
        kind = f"{type(df).__module__}.{type(df).__name__}"
        raise TypeError(f"Expected a Spark DataFrame, not {kind}. Other libraries write with larder.write().")
