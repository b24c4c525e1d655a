"""Where a plan reads the clock without saying so.

Spark takes the constant text `today` or `now` for the current time. It also takes any text that is only a time of
day, such as `10:30`, for that time today.
"""

import re

from .plan import Node, Plan

_COLUMNS = ("AttributeReference", "NamedLambdaVariable")
_STARTS_WITH_YEAR = re.compile(rb"\s*[+-]?[0-9]{4}")
_TEXT_OR_TIME = re.compile(r"string|char|variant|\btime\b")
# The field that holds the text, for each expression that parses one.
_PARSED_FIELD = {
    "Cast": "child",
    "CsvToStructs": "child",
    "JsonToStructs": "child",
    "ParseToDate": "left",
    "ParseToTimestamp": "left",
    "VariantGet": "child",
}


def reads_current_time(plan: Plan) -> bool:
    """Whether a constant that is made a date or timestamp may be `today` or `now`."""
    return any(
        constant and node.type.startswith(("date", "timestamp")) and not _is_a_date(text)
        for node, text, constant in _parsers(plan)
    )


def depends_on_today(plan: Plan) -> bool:
    """Whether text that may be only a time of day is made a timestamp."""
    in_files = any(
        "timestamp" in scan["types"]
        and not scan["format"].endswith(("ParquetFileFormat", "OrcFileFormat", "BinaryFileFormat"))
        and "timestampformat" not in map(str.lower, scan["options"])
        for scan in plan.scans
    )
    return in_files or any("timestamp" in node.type and not _is_a_date(text) for node, text, _ in _parsers(plan))


def _parsers(plan: Plan) -> list[tuple[Node, Node, bool]]:
    """Each expression that parses text with no pattern given, the text, and whether that is a constant."""
    constant: list[bool] = []
    found = []
    for node in plan.nodes:
        constant.append(node.name not in _COLUMNS and all(constant[child] for child in node.children()))
        text = node.fields.get(_PARSED_FIELD.get(node.name, ""))
        if isinstance(text, int) and node.fields.get("format") is None and _TEXT_OR_TIME.search(plan.nodes[text].type):
            found.append((node, plan.nodes[text], constant[text]))
    return found


def _is_a_date(text: Node) -> bool:
    if text.name != "Literal":
        return False
    kind, _, content = str(text.fields["value"]).partition(":")
    return text.fields["value"] is None or (kind == "utf8" and bool(_STARTS_WITH_YEAR.match(bytes.fromhex(content))))
