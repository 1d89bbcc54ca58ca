"""What `status` says of a task in the queue."""

import pytest

from mpispp.batch.reasons import _why_active
from mpispp.batch.slurm import ArrayTask


@pytest.mark.parametrize(
    ("reason", "text"),
    [("None", "the scheduler"), ("Resources", "free nodes (Resources)"), ("Licenses", "SLURM (Licenses)")],
)
def test_slurms_reason_is_quoted_if_it_has_one(reason, text):
    task = ArrayTask("folder", "1", 0, "PENDING", "", reason)
    assert _why_active(task) == f"is pending: it waits for {text}"
