"""How a DataFrame is kept in Parquet, which loses the order of rows and refuses some names and types."""

import json
import re
from dataclasses import dataclass
from typing import Any

from .._errors import LarderError
from .plan import Plan

ROW_NUMBER = {"name": "_larder_row", "type": "long", "nullable": False, "metadata": {}}

_STORABLE = re.compile(
    r"void|boolean|byte|short|integer|long|float|double|decimal\([0-9]+,[0-9]+\)|string( collate .*)?|binary|date|"
    r"timestamp|timestamp_ntz|time\([0-6]\)|interval (year|month|day|hour|minute|second).*|variant"
)
# Operators whose output has no order, whatever that of their input.
_UNORDERING = ("Aggregate", "Join")


@dataclass(frozen=True)
class Layout:
    # As Spark's JSON: the DataFrame's columns in order, then ROW_NUMBER if its plan is sorted.
    stored_schema: str


def layout_of(plan: Plan) -> Layout:
    schema = _stored_type(plan.schema, "the DataFrame")
    if _is_sorted(plan):
        schema["fields"].append(ROW_NUMBER)
    return Layout(json.dumps(schema))


def _is_sorted(plan: Plan) -> bool:
    ordered: list[bool] = []
    for node in plan.nodes:
        inherits = node.kind == "plan" and node.name not in _UNORDERING
        ordered.append(node.name == "Sort" or (inherits and any(ordered[child] for child in node.children())))
    return ordered[-1]


def _stored_type(data_type: Any, where: str) -> Any:
    kind = data_type if isinstance(data_type, str) else data_type["type"]
    if kind == "struct" and data_type["fields"]:
        return {**data_type, "fields": _stored_fields(data_type["fields"])}
    if kind in ("array", "map"):
        parts = (part for part in ("elementType", "keyType", "valueType") if part in data_type)
        return {**data_type, **{part: _stored_type(data_type[part], where) for part in parts}}
    if kind == "udt" or _STORABLE.fullmatch(kind):
        return data_type
    fault = "has no fields" if kind == "struct" else f"has the type {kind}"
    raise LarderError("Unstorable", f"Parquet cannot hold {where}, which {fault}. Cast it, or leave it out.")


def _stored_fields(fields: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Names stay where they can, for other readers of the dataset. Those that start with `_` are Spark's and ours."""
    taken = set()
    stored = []
    for position, field in enumerate(fields):
        name = field["name"]
        folded = name.upper().casefold()
        usable = name and not name.startswith("_") and folded not in taken
        taken.add(folded)
        stored_name = name if usable else f"_{position}"
        stored_type = _stored_type(field["type"], f'the column "{name}"')
        metadata = _collations(field, stored_name)
        stored.append({"name": stored_name, "type": stored_type, "nullable": field["nullable"], "metadata": metadata})
    return stored


def _collations(field: dict[str, Any], stored_name: str) -> dict[str, Any]:
    """Spark's JSON keeps the collations of a field's strings in its metadata, by paths that start with its name."""
    collations = field["metadata"].get("__COLLATIONS", {})
    renamed = {stored_name + path.removeprefix(field["name"]): name for path, name in collations.items()}
    return {"__COLLATIONS": renamed} if renamed else {}
