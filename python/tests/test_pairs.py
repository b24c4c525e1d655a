"""Programs that differ subtly never share a dataset, and equal programs do, between two JVMs."""

import pytest

from other_application import OtherApplication
from pairs import PAIRS
from programs import Programs
from servers import LarderUp


@pytest.mark.parametrize(("program", "variant"), PAIRS.values(), ids=PAIRS)
def test_another_application_gets_the_dataset_of_an_equal_program_and_not_of_a_variant(
    up: LarderUp, other: OtherApplication, programs: Programs, program: str, variant: str
) -> None:
    first = programs.persisted(program)
    other.begin("persisted", program)
    expected = programs.computed(program)
    later = other.finish()
    assert first["contents"] == later["contents"] == expected
    assert (later["dataset"], later["jobs"]) == (first["dataset"], 0)

    assert programs.computed(variant) != expected, "A wrong hit would go unseen."
    recorded = up.runtime.dataset(first["dataset"])
    assert other.call("fingerprint", variant) == programs.fingerprint(variant) != recorded.commit.fingerprint
    up.runtime.delete(recorded)
