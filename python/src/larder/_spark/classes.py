"""Which of Spark's classes give a result that follows from their arguments alone. Any other is not shared."""

import functools
from importlib import resources

from .plan import Node, Plan

_SPARK_SQL = "org.apache.spark.sql."
# Code that Spark's own functions call by name. A catalog's functions are called the same way, and can be anything.
_OWN_CODE = ("class:org.apache.spark.sql.catalyst.", "class:org.apache.spark.unsafe.")

_PLAIN_WORDS = {
    "a Python function": "PythonUDF PythonUDAF PythonUDTF TranspiledPythonUDF SimplePythonFunction",
    "a Scala or Java function": "ScalaUDF ScalaUDAF ScalaAggregator",
    "random numbers": "Rand Randn RandStr Shuffle Uniform Uuid",
    "a sample": "Sample",
    "the current time": "CurrentDate CurrentTime CurrentTimestamp LocalTimestamp Now",
    "an RDD (createDataFrame of a list, or a checkpoint)": "LogicalRDD ExternalRDD",
    "a JDBC table": "JDBCRelation",
}


@functools.cache
def _understood() -> frozenset[str]:
    names: set[str] = set()
    package = ""
    for line in resources.files(__package__).joinpath("classes.txt").read_text().splitlines():
        if line.startswith("["):
            package = line.strip("[]")
        elif not line.startswith("#"):
            names.update(f"{package}.{name}" for name in line.split())
    return frozenset(names)


def is_understood(node: Node, plan: Plan) -> bool:
    if node.kind == "value":
        return node.java_class.startswith((_SPARK_SQL, "scala.Tuple")) and node.name != "JDBCRelation"
    if node.name == "LogicalRelation":
        relation = plan.node(node.fields["relation"])
        return relation is not None and relation.scan is not None
    if node.name == "StaticInvoke":
        return str(node.fields["staticObject"]).startswith(_OWN_CODE)
    return node.kind != "opaque" and node.java_class.rstrip("$") in _understood()


def describe(nodes: list[Node]) -> str:
    """Names the likeliest culprit among nodes that are not understood, in a user's words where there are some."""
    names = {node.name for node in nodes}
    for words, classes in _PLAIN_WORDS.items():
        if names.intersection(classes.split()):
            return words
    return next((node for node in nodes if node.kind != "opaque"), nodes[0]).name
