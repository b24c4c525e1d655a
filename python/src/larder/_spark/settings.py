"""Which of a session's settings count in a fingerprint: all of `spark.sql.*` but those known to be harmless."""

from .plan import Node, Plan, Value

# These decide how a query runs, or where it is shown, and not which rows it has.
_HARMLESS_PREFIXES = tuple(
    f"spark.sql.{name}"
    for name in (
        "adaptive.",
        "autoBroadcastJoinThreshold",
        "broadcastTimeout",
        "catalogImplementation",
        "cbo.",
        "codegen.",
        "debug.",
        "execution.arrow.pyspark.",
        "inMemoryColumnarStorage.",
        "join.preferSortMergeJoin",
        "parquet.compression.codec",
        "parquet.output.committer.class",
        "queryExecutionListeners",
        "repl.",
        "shuffle.partitions",
        "sources.commitProtocolClass",
        "sources.partitionOverwriteMode",
        "streaming.",
        "ui.",
        "warehouse.dir",
    )
)
# The plan has the values that are in force, whether they were set or are the machine's defaults.
_COUNTED_ELSEWHERE = ("spark.sql.session.timeZone", "spark.sql.ansi.enabled", "spark.sql.caseSensitive")


def significant_settings(settings: dict[str, str]) -> dict[str, str]:
    return {
        name: value
        for name, value in settings.items()
        if not name.startswith(_HARMLESS_PREFIXES) and name not in _COUNTED_ELSEWHERE
    }


def significant_partitioning(plan: Plan) -> list[Value] | None:
    """The numbers of partitions follow a machine's cores, so they count only where the rows show them."""
    if not any(map(_shows_partitions, plan.nodes)):
        return None
    slices = [node.fields["numSlices"] for node in plan.nodes if node.name == "Range"]
    return [plan.settings.get("spark.sql.shuffle.partitions"), *slices]


def _shows_partitions(node: Node) -> bool:
    return node.name == "SparkPartitionID" or (node.name == "Sort" and node.fields["global"] == "Boolean:false")
