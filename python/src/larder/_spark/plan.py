"""An analyzed plan, as PlanReader.java writes it out."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from .jvm import java_frame, jvm_failures, new_instance

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

# A string is a value with no parts, as `KIND:TEXT`. An integer is the index of a node. An Option is None or a list.
Value: TypeAlias = "str | int | list[Value] | None"


@dataclass(frozen=True)
class Node:
    """An operator, an expression or another object of the plan, with its constructor's arguments."""

    java_class: str
    # `plan`, `expression`, `value` for any other case class, or `opaque` for an object whose content is unknown.
    kind: str
    fields: dict[str, Value]
    # An expression's SQL type.
    type: str
    # For a scan of files, its index in `Plan.scans`.
    scan: int | None

    @property
    def name(self) -> str:
        return self.java_class.rpartition(".")[2].rstrip("$")

    def children(self, fields: dict[str, Value] | None = None) -> Iterator[int]:
        """The nodes that it refers to, in all of its fields or in those given."""
        return _indexes(list((self.fields if fields is None else fields).values()))


@dataclass(frozen=True)
class Plan:
    # Each comes after those that it refers to, so the root is last.
    nodes: list[Node]
    scans: list[dict[str, Any]]
    schema: dict[str, Any]
    # Versions, time zones and other facts of the driver that can change a result.
    runtime: dict[str, str]
    # The `spark.sql.*` settings that differ from their defaults.
    settings: dict[str, str]
    # In the session's time zone.
    today: str

    def node(self, value: Value) -> Node | None:
        return self.nodes[value] if isinstance(value, int) else None


def read_plan(df: "DataFrame") -> Plan:
    frame = java_frame(df)
    with jvm_failures("The plan or its inputs could not be read"):
        read = json.loads(new_instance(df, "PlanReader").read(frame))
    nodes = [
        Node(each["class"], each["kind"], each["fields"], each.get("type", ""), each.get("scan"))
        for each in read["nodes"]
    ]
    return Plan(nodes, read["scans"], json.loads(read["schema"]), read["runtime"], read["settings"], read["today"])


def _indexes(value: Value) -> Iterator[int]:
    if isinstance(value, int):
        yield value
    elif isinstance(value, list):
        for item in value:
            yield from _indexes(item)
