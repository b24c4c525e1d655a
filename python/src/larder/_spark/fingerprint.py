"""What makes two DataFrames the same: their plans, inputs and settings. It fails closed."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._errors import LarderError
from .classes import describe, is_understood
from .clock import depends_on_today, reads_current_time
from .digest import PlanDigest, sha256_of, significant_nodes
from .inputs import Inputs, identify_inputs
from .layout import Layout, layout_of
from .plan import Plan, read_plan
from .settings import significant_partitioning, significant_settings

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

# Raise this when the fingerprint or the stored layout changes. Older datasets are then misses, and expire.
FORMAT = 1


@dataclass(frozen=True)
class Identity:
    fingerprint: str
    layout: Layout
    # Differs once any input has been written to, even if the same bytes were then put back.
    input_stamp: str

    @property
    def dataset_name(self) -> str:
        return f"df-{self.fingerprint[-20:]}"


def identify(df: "DataFrame", key: str | None = None) -> Identity:
    """`key` stands for the parts that cannot be identified. Without one, any such part raises `LarderError`."""
    plan = read_plan(df)
    if df.isStreaming:
        raise LarderError("Unidentifiable", "The DataFrame is a stream.")
    inputs = [identify_inputs(scan) for scan in plan.scans]
    if key is None and (part := _unidentified_part(plan, inputs)):
        remedy = "To share it all the same, give a key= that changes whenever that part does."
        raise LarderError("Unidentifiable", f"The plan depends on {part}, which Larder cannot identify. {remedy}")

    digest = sha256_of(
        {
            "format": FORMAT,
            "plan": PlanDigest(plan, [each.digest for each in inputs]).value,
            "schema": plan.schema,
            "runtime": plan.runtime,
            "settings": significant_settings(plan.settings),
            "partitioning": significant_partitioning(plan),
            "today": plan.today if depends_on_today(plan) else None,
            "key": key,
        }
    )
    return Identity(f"{FORMAT}:{digest}", layout_of(plan), sha256_of([each.stamp for each in inputs]))


def _unidentified_part(plan: Plan, inputs: list[Inputs]) -> str | None:
    nodes = (plan.nodes[index] for index in significant_nodes(plan))
    if unknown := [node for node in nodes if not is_understood(node, plan)]:
        return describe(unknown)
    if reads_current_time(plan):
        return "text that Spark may take for the current time"
    return next((each.unidentified for each in inputs if each.unidentified), None)
