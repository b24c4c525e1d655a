"""A digest of a plan that is the same in every JVM that builds it."""

import hashlib
import json
import re
from typing import Any

from .plan import Node, Plan, Value

# Arguments that differ between runs and cannot change the rows.
_IGNORED = {
    # The catalog's record has times and statistics. What it means for the rows is in the relation, or the view's plan.
    "LogicalRelation": ("catalogTable",),
    "View": ("desc",),
    "CTERelationRef": ("statsOpt",),
    # PySpark numbers these names with a counter. The variable's id is what binds it.
    "NamedLambdaVariable": ("name", "value"),
    # The number of cores, unless the program gives one.
    "Range": ("numSlices",),
    "LogicalRDD": ("otherCopyArgs", "outputPartitioning", "outputOrdering"),
}
# Arguments that come from a counter of the JVM, as expression ids do, and the counter of each.
_COUNTED = {
    ("CTERelationDef", "id"): "cte",
    ("CTERelationRef", "cteId"): "cte",
    ("UnionLoop", "id"): "cte",
    ("UnionLoopRef", "loopId"): "cte",
    ("CommonExpressionId", "id"): "common",
}
# Spark marks a column with the number of its DataFrame, only to warn of an ambiguous self-join.
_SELF_JOIN_MARKS = ("__dataset_id", "__col_position")
_SEEDS = {
    "Rand": "child",
    "Randn": "child",
    "RandStr": "seedExpression",
    "Uniform": "seedExpression",
    "Uuid": "randomSeed",
    "Shuffle": "randomSeed",
    "Sample": "seed",
}
# Where a program gives no seed, Spark draws one of 64 bits. People choose smaller ones.
_LARGEST_CHOSEN_SEED = 2**48


def sha256_of(document: Any) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def significant_fields(node: Node) -> dict[str, Value]:
    ignored = _IGNORED.get(node.name, ())
    return {name: value for name, value in sorted(node.fields.items()) if name not in ignored}


def significant_nodes(plan: Plan) -> list[int]:
    """The indexes of the nodes that the root reaches through significant fields, children first."""
    reached = {len(plan.nodes) - 1}
    for index in reversed(range(len(plan.nodes))):
        if index in reached:
            node = plan.nodes[index]
            reached.update(node.children(significant_fields(node)))
    return sorted(reached)


class PlanDigest:
    """Ids are numbered in the order that they appear. An opaque object counts only as being there."""

    def __init__(self, plan: Plan, scan_digests: list[str]) -> None:
        self._plan = plan
        self._numbers: dict[str, int] = {}
        self._digests: dict[int, str] = {}
        for index in significant_nodes(plan):
            node = plan.nodes[index]
            fields = {name: self._field(node, name, value) for name, value in significant_fields(node).items()}
            files = None if node.scan is None else scan_digests[node.scan]
            self._digests[index] = sha256_of(None if node.kind == "opaque" else [node.java_class, fields, files])
        self.value = self._digests[len(plan.nodes) - 1]

    def _field(self, node: Node, name: str, value: Value) -> Any:
        if counter := _COUNTED.get((node.name, name)):
            return self._number(f"{counter}:{value}")
        if _SEEDS.get(node.name) == name and self._is_drawn(value):
            return "drawn"
        if name == "name" and node.name in ("Alias", "AttributeReference"):
            # Spark puts ids in the names that it makes up. Ids bind columns, and the schema has the names that show.
            return re.sub("#[0-9]+", "#", str(value))
        return self._value(value)

    def _value(self, value: Value) -> Any:
        if isinstance(value, list):
            return [self._value(item) for item in value]
        if isinstance(value, int):
            return {"node": self._digests[value]}
        if value and value.startswith("metadata:"):
            metadata = json.loads(value.removeprefix("metadata:"))
            return {"metadata": {name: item for name, item in metadata.items() if name not in _SELF_JOIN_MARKS}}
        return self._number(value) if value and value.startswith("id:") else value

    def _number(self, identifier: str) -> int:
        return self._numbers.setdefault(identifier, len(self._numbers))

    def _is_drawn(self, seed: Value) -> bool:
        if isinstance(seed, list) and len(seed) == 1:
            return self._is_drawn(seed[0])
        if literal := self._plan.node(seed):
            return self._is_drawn(literal.fields.get("value"))
        kind, _, number = str(seed).partition(":")
        return kind == "Long" and abs(int(number)) > _LARGEST_CHOSEN_SEED
