"""Telling the user that a folder also holds runs of their rule as it was before an edit."""

from contextlib import suppress

from mpispp.errors import InputError, RunError
from mpispp.job.job import Job
from mpispp.storage.reader import read_file, stored_attributes
from mpispp.storage.run import rule_label
from mpispp.units import counted
from mpispp.workflow.workspace import Workspace, listing


def edited_rule_notes(job: Job) -> list[str]:
    """Names tell the rules of finished runs apart, so this opens one file for each rule but the job's."""
    if not (rules := dict.fromkeys(run.model.rule for run in job.runs if run.model.rule)):
        return []
    own = {rule_label(run.name) for run in job.runs}
    others: dict[str, list[str]] = {}
    for name in listing(job.output / "runs"):
        if (label := rule_label(name)) and label not in own:
            others.setdefault(label, []).append(name)
    counts = dict.fromkeys((rule.name for rule in rules), 0)
    for names in others.values():
        with suppress(InputError, RunError, KeyError):  # another rule, or damage that is named elsewhere
            stored = read_file(Workspace(job.output).run_file(names[0]), stored_attributes)
            counts[stored["rule"]] += len(names)
    return [
        f"{job.output} also holds {counted(counts[rule.name], 'run')} of the rule {rule.name} with other "
        f"formulas; to analyse only the present ones, add --where rule_digest={rule.digest}"
        for rule in rules
        if counts[rule.name]
    ]
